"""The arrows on bodies that show which way their surfaces spin or slide."""

import functools
import math

import numpy as np

from fourroll_app.gui.model.body_handles import tiled
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.overlays import joined
from fourroll_app.solver.bodies.setting import Body
from fourroll_app.solver.case import Case
from fourroll_kernels.bodies.shapes import wrapped
from fourroll_kernels.lattice import AXES, Array

_ARROWS = 4  # along each face of a slab
_HEAD, _RIM = (
    0.018,
    0.03,
)  # of the plane's side: an arrow's head, and its distance from a cup's wall


def motion_marks(case: Case, time: float, cut: Cut) -> Array:
    """For the part of each motion that lies in the plane."""
    from fourroll_app.solver.bodies.device import motion  # which loads SciPy

    handedness, signs = -1 if cut.axes == (0, 2) else 1, []
    for body, velocity, spin in zip(case.bodies, *motion(case, time), strict=True):
        speed = handedness * spin[cut.normal]
        if body.velocity and (axis := AXES.index(body.axis)) in cut.axes:
            speed = velocity[sum(cut.axes) - axis]
        signs.append(int(np.sign(np.nan_to_num(speed))))
    return _marks(case.bodies, tuple(signs), cut)


@functools.lru_cache(maxsize=8)
def _marks(bodies: tuple[Body, ...], signs: tuple[int, ...], cut: Cut) -> Array:
    paths = [
        path
        for body, sign in zip(bodies, signs, strict=True)
        if sign
        for path in (_sliding_paths if body.velocity else _spinning_paths)(body, sign, cut)
    ]
    return joined(tiled(_with_head(path, _HEAD * max(cut.sides)), cut) for path in paths)


def _spinning_paths(body: Body, sign: int, cut: Cut) -> list[Array]:
    """An arc inside the circle that the plane cuts, or outside it if the solid is."""
    depth = 0.0
    if len(body.center) == 3:
        depth = float(wrapped(np.array(body.center[cut.normal] - cut.depth), cut.box[cut.normal]))
    if abs(depth) >= body.radius:
        return []
    radius, middle, reach = math.sqrt(body.radius**2 - depth**2), math.pi / 2, 2.2
    if body.outside:  # There is most room toward a corner of the box.
        radius, middle, reach = radius + _RIM * min(cut.sides), math.pi / 4, 0.2
    angles = middle + sign * np.linspace(-reach, reach, 40)
    arc = radius * (1 if body.outside else 0.6) * np.c_[np.cos(angles), np.sin(angles)]
    return [np.array([body.center[axis] for axis in cut.axes]) + arc]


def _sliding_paths(body: Body, sign: int, cut: Cut) -> list[Array]:
    """A row of straight paths under each face of a slab."""
    across = cut.axes.index(AXES.index(body.axis))
    side, length = cut.sides[across], cut.sides[1 - across]
    middle, thickness = body.center[0], body.thickness
    if body.outside:
        middle, thickness = middle + side / 2, side - thickness
    paths = np.empty((2, _ARROWS, 5, 2))
    paths[..., across] = (middle + thickness / 4 * np.array([-1, 1]))[:, None, None]
    steps = np.arange(_ARROWS)[:, None] + 0.5 + sign * np.linspace(-0.2, 0.2, 5)
    paths[..., 1 - across] = steps * length / _ARROWS
    return list(paths.reshape(-1, 5, 2))


def _with_head(path: Array, largest_head: float) -> Array:
    length = np.hypot(*np.diff(path, axis=0).T).sum()
    back = min(largest_head, length / 5) * (path[-1] - path[-3]) / math.dist(path[-1], path[-3])
    across = 0.5 * back[::-1] * (1, -1)
    return np.vstack([path, path[-1] - back + across, path[-1], path[-1] - back - across])
