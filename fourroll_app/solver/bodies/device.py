"""Puts a case's bodies on its grid, or refuses them with the cause and the remedy."""

import functools
import itertools
import math
from typing import Any

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import formula
from fourroll_app.solver.bodies import picture
from fourroll_app.solver.bodies.setting import Body, body_label
from fourroll_app.solver.case import Case
from fourroll_app.solver.machine import available_memory, byte_size
from fourroll_app.solver.values import by, listed
from fourroll_kernels.backend import Report
from fourroll_kernels.bodies import shapes, topology
from fourroll_kernels.bodies.flaws import AMPLE, THINNEST, Flaw, find_flaws
from fourroll_kernels.bodies.images import estimate_cost
from fourroll_kernels.bodies.outline import Outline
from fourroll_kernels.bodies.shapes import Solid
from fourroll_kernels.bodies.walls import Walls
from fourroll_kernels.cpu.walled import WalledBackend, WalledBackend2D, WalledBackend3D
from fourroll_kernels.lattice import AXES, Array, Lattice
from fourroll_kernels.problem import Problem

_MOST_OPERATIONS = 3e13  # about ten minutes of one core
_NEGLIGIBLE = 1e-6


def solid_of(body: Body, box: tuple[float, ...]) -> Solid:
    def padded(entries: tuple[float, ...], filler: float) -> tuple[float, ...]:
        return (*entries, filler)[: len(box)]

    shape: shapes.Shape
    center, angle = padded(body.center, 0.0), math.radians(body.angle)
    if body.shape == "slab":
        across = [AXES[axis] == body.axis for axis in range(len(box))]
        half = tuple(body.thickness / 2 if flag else math.inf for flag in across)
        center = tuple(
            body.center[0] if flag else side / 2 for flag, side in zip(across, box, strict=True)
        )
        shape = shapes.Block(center, half)
    elif body.shape == "box":
        sides = zip(padded(body.size, math.inf), box, strict=True)
        # A box that is as long as the periodic one has no ends.
        half = tuple(math.inf if own >= side and not angle else own / 2 for own, side in sides)
        shape = shapes.Block(center, half if min(half) < math.inf else box, angle)
    elif body.shape == "polygon":
        middle = (np.min(body.vertices, axis=0) + np.max(body.vertices, axis=0)) / 2
        corners = tuple((x, y) for x, y in (body.vertices - middle).tolist())
        shape = shapes.Polygon(padded(tuple(middle.tolist()), 0.0), corners)
    elif body.shape == "image":
        pixels = picture.decode(body.pixels)
        shape = shapes.Bitmap(box, pixels.shape[1], pixels.tobytes())
    else:
        radii = body.radii or (body.radius,) * len(body.center)
        shape = shapes.Ellipsoid(center, padded(radii, math.inf), angle)
    return Solid(shape, body.outside, body.surface == "free-slip")


def outline_of(case: Case) -> Outline:
    """Where the case's solids are on its grid. It makes no check, and is kept for the next call."""
    solids = tuple(solid_of(body, case.box) for body in case.bodies)
    for index, solid in enumerate(solids):
        extents = zip(solid.shape.extents, case.box, strict=True)
        if any(3 * side < extent < math.inf for extent, side in extents):
            raise _refusal(case, [index], f"is far larger than the {by(case.box)} box. Shrink it.")
    return _outline(Lattice(case.grid, case.box, case.order), solids)


def solid_mask(case: Case) -> Any:
    """True at the sites in a solid, shaped like a field, and to be read only."""
    return np.broadcast_to(outline_of(case).solid, case.grid[::-1])


_outline = functools.lru_cache(maxsize=2)(Outline)
_cost = functools.lru_cache(maxsize=2)(estimate_cost)


@functools.lru_cache(maxsize=1)
def _first_flaws(outline: Outline) -> tuple[Flaw | None, Flaw | None]:
    """One that is refused, and one that is only just resolved. A slab may be thin without harm."""
    marginal = find_flaws(outline, AMPLE)
    if (first := next(marginal, None)) is None:
        return None, None
    if refused := next(find_flaws(outline), None):
        return refused, None
    slabs = [sum(map(math.isfinite, solid.shape.extents)) == 1 for solid in outline.solids]
    flaws = itertools.chain([first], marginal)
    return None, next((f for f in flaws if f.kind == "gap" or not slabs[f.owners[0]]), None)


@functools.lru_cache(maxsize=1)
def _walls(outline: Outline, by_flow: bytes) -> Walls:
    return Walls(outline, np.frombuffer(by_flow).reshape(outline.lattice.dim, -1))


def check_bodies(case: Case) -> Array:
    """Raises SettingError if they cannot be run. Gives the projector that `Images` needs."""
    outline = outline_of(case)
    if not outline.evolved.any():
        raise _refusal(case, range(len(case.bodies)), "leaves no room for fluid. Make it smaller.")
    _require_affordable(case, outline, roughly=True)
    if flaw := _first_flaws(outline)[0]:
        raise _too_thin(case, flaw)
    _require_affordable(case, outline, roughly=False)
    return _directions_set_by_flow(case, outline)


def resolution_warnings(case: Case) -> dict[str, str]:
    """A warning, by kind, of a body or a gap that is only just resolved."""
    if (flaw := _first_flaws(outline_of(case))[1]) is None:
        return {}
    part = "The gap at " * (flaw.kind == "gap") + _labels(case, flaw.owners)
    return {
        "coarse-body": f"{part[0].upper()}{part[1:]} is only {_cells(flaw)} across, so the forces "
        f"may be wrong by a few per cent. Give it {AMPLE[flaw.kind]} cells or more."
    }


def walled_backend(
    case: Case, problem: Problem, probe: Array, threads: int, report: Report
) -> WalledBackend:
    """Its surfaces move as they do at t = 0."""
    report("Finding the image forces")
    by_flow = check_bodies(case)
    walls = _walls(outline_of(case), by_flow.tobytes())
    kind = WalledBackend2D if len(case.grid) == 2 else WalledBackend3D
    backend = kind(problem, probe, threads, report)
    backend.build(walls)
    backend.set_motion(*motion(case, 0.0))
    if case.mean_velocity:
        backend.set_mean_flow(by_flow @ _vector(case, case.mean_velocity))
    else:
        gradient = _vector(case, case.pressure_gradient)
        backend.set_mean_flow(gradient - by_flow @ gradient)
    return backend


def motion(case: Case, time: float) -> tuple[Array, Array]:
    """The velocity of each body's surface, and its spin about the three axes."""
    velocities, spins = np.zeros((2, len(case.bodies), 3))
    for index, body in enumerate(case.bodies):
        ends = velocities[index, : len(body.velocity)], spins[index, 3 - len(body.spin) :]
        for target, speeds in zip(ends, (body.velocity, body.spin), strict=True):
            target[:] = [
                formula.evaluate(s, {"t": time}) if isinstance(s, str) else s for s in speeds
            ]
    return velocities[:, : len(case.grid)], spins


def require_held(case: Case, force: Array) -> None:
    """Refuse a force whose mean nothing resists, unless a set mean velocity takes it up."""
    if not case.mean_velocity:
        lattice = outline_of(case).lattice
        _require_held(case, "forcing", lattice.means(force), lattice.largest(force))


def _vector(case: Case, given: tuple[float, ...] | None) -> Array:
    return np.array((*(given or ()), 0.0, 0.0, 0.0)[: len(case.grid)])


def _directions_set_by_flow(case: Case, outline: Outline) -> Array:
    """Those that are open, if the mean velocity is set; or else those in which nothing holds."""
    if not case.mean_velocity:
        gradient = _vector(case, case.pressure_gradient)
        _require_held(case, "pressure_gradient", gradient, np.abs(gradient).max())
        return np.eye(len(case.grid)) - topology.held_directions(outline)
    passable, velocity = topology.open_directions(outline), _vector(case, case.mean_velocity)
    if axes := _axes_of(velocity - passable @ velocity, np.abs(velocity).max()):
        raise SettingError(
            "mean_velocity",
            f"mean_velocity has a component along {axes}, but no fluid can pass that way: it is "
            f"blocked by {_labels(case, _blocking(outline))}. Open a passage, or set that "
            "component to 0.",
        )
    return passable


def _blocking(outline: Outline) -> list[int]:
    """The bodies in the solids that reach right across the box."""
    regions = topology.regions(outline, outline.solid)
    endless = np.isin(regions.label, [label for label, found in regions.periods.items() if found])
    return list(np.unique(outline.levels.owner[endless if endless.any() else outline.solid]))


def _require_held(case: Case, setting: str, force: Array, scale: float) -> None:
    held = topology.held_directions(outline_of(case))
    if axes := _axes_of(force - held @ force, scale):
        walls = _labels(case, range(len(case.bodies)))
        raise SettingError(
            setting,
            f"{setting} pushes the fluid along {axes}, and nothing holds it, as it slips freely "
            f"along {walls}. Make a surface no-slip, or set mean_velocity instead.",
        )


def _axes_of(vector: Array, scale: float) -> str:
    return " and ".join(AXES[a] for a in np.flatnonzero(np.abs(vector) > _NEGLIGIBLE * scale))


def _require_affordable(case: Case, outline: Outline, roughly: bool) -> None:
    (needed, operations), free = _cost(outline, roughly), available_memory()
    if needed <= free and operations <= _MOST_OPERATIONS:
        return
    across, uniform = len(outline.axes) - 1, len(outline.uniform_axes)
    shrink = min(
        (free / needed) ** (1 / (2 * across + uniform)),
        (_MOST_OPERATIONS / operations) ** (1 / (3 * across + uniform)),
    )
    owners = np.concatenate([outline.levels.owner[outline.crossed(a)] for a in outline.axes])
    cost = (
        f"{byte_size(needed)} of memory, and {byte_size(free)} is free"
        if needed > free
        else f"{byte_size(needed)} of memory and over ten minutes to find"
    )
    raise SettingError(
        "bodies",
        f"bodies have too large a surface on the {by(case.grid)} grid, most of all "
        f"{body_label(case.bodies, int(np.bincount(owners).argmax()))}: the image forces need "
        f"{cost}. Use at most {by(tuple(int(n * shrink) for n in case.grid))} points, or smaller "
        "or fewer bodies.",
    )


def _too_thin(case: Case, flaw: Flaw) -> SettingError:
    least, place = THINNEST[flaw.kind], ", ".join(f"{x:.3g}" for x in flaw.position % case.box)
    width = _cells(flaw)
    finer = "use a finer grid"
    if flaw.width:
        points = (8 * math.ceil(n * least / flaw.width / 8 - 1e-9) for n in case.grid)
        finer = f"use a grid of {by(tuple(points))} or finer"
    if flaw.kind == "solid":
        fault = f"is {width} thick near ({place}), and a solid needs {least}. Thicken it"
    else:
        fault = (
            f"leaves a gap of {width} near ({place}), and a gap needs {least}. Widen or close it"
        )
    return _refusal(case, flaw.owners, f"{fault}, or {finer}.")


def _cells(flaw: Flaw) -> str:
    """Rounded down, so that it never reads as the width that is asked for."""
    tenths = math.floor(10 * flaw.width + 1e-6)
    return f"{tenths / 10:g} cells" if tenths >= 10 else "under a cell"


def _labels(case: Case, indices: Any) -> str:
    labels = [body_label(case.bodies, int(index)) for index in indices]
    return listed(labels if len(labels) < 5 else [*labels[:3], "others"], "and")


def _refusal(case: Case, indices: Any, fault: str) -> SettingError:
    """`fault` begins with a verb for one body, which is made plural for several."""
    if len(indices) > 1:
        fault = fault.replace("leaves", "leave", 1).replace("Make it", "Make them")
    labels = _labels(case, indices)
    return SettingError("bodies", f"{labels[0].upper()}{labels[1:]} {fault}", int(indices[0]))
