"""The solids in the plane of a view: how they are drawn, and what keeps overlays out of them."""

import functools
import math
from typing import TYPE_CHECKING, Any

import contourpy
import numpy as np

from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.messages import Pane, SolidShapes
from fourroll_app.gui.model.motion_marks import motion_marks
from fourroll_app.gui.model.overlays import joined, sample
from fourroll_app.solver.bodies.setting import Body
from fourroll_app.solver.case import Case
from fourroll_kernels.lattice import Array, Lattice

if TYPE_CHECKING:
    from fourroll_kernels.bodies.outline import Outline

_FINE_POINTS = 512  # at least, along the longer side


def section_of(case: Case, pane: Pane) -> "SolidSection | None":
    return _section(case.bodies, Cut.of(case, pane)) if case.bodies else None


@functools.lru_cache(maxsize=4)
def _section(bodies: tuple[Body, ...], cut: Cut) -> "SolidSection":
    from fourroll_app.solver.bodies.device import outline_of  # which loads SciPy

    case = Case(bodies=bodies, grid=cut.grid, box=cut.box)
    return SolidSection(outline_of(case), cut)


class SolidSection:
    """It knows the distance from the solids on a grid that is fine enough for a smooth outline."""

    def __init__(self, outline: "Outline", cut: Cut) -> None:
        self._cut = cut
        longest = max(cut.sides)
        self._factors = [
            math.ceil(_FINE_POINTS * side / longest / n)
            for side, n in zip(cut.sides, cut.points, strict=True)
        ]
        points = tuple(n * k for n, k in zip(cut.points, self._factors, strict=True))
        self._fine = fine = Lattice(points, cut.sides, 2)
        levels = outline.levels_at(cut.in_box(fine.coordinates(0), fine.coordinates(1)[:, None]))
        self._distance = levels.distance
        # Between the fine points, a distance may be less than its interpolant by this much.
        self._doubt = math.hypot(*fine.spacing) / 2
        sites = np.s_[:: self._factors[1], :: self._factors[0]]
        owner = np.where(outline.is_solid(levels.distance[sites]), levels.owner[sites], -1)
        self._shapes = SolidShapes(owner, *self._contours(1e-6 * cut.cell))

    def shapes(self, case: Case, time: float) -> SolidShapes:
        """With arrows for the way in which the surfaces move at `time`."""
        if not any(body.moves for body in case.bodies):
            return self._shapes
        return self._shapes._replace(marks=motion_marks(case, time, self._cut))

    def in_solid(self, points: Array) -> Any:
        """For points (..., 2). One on a surface is in the fluid."""
        return self._distance_at(points) < -1e-6 * self._cut.cell

    def fluid_sites(self, columns: int, rows: int) -> Any:
        """Which points of an even grid are in the fluid. It includes the far edges of the box."""
        i, j = (
            np.linspace(0, n, count).round().astype(int) % n
            for n, count in zip(self._fine.points, (columns, rows), strict=True)
        )
        return self._distance.take(j, axis=0).take(i, axis=1) > 0

    def is_clear(self, starts: Array, ends: Array) -> Any:
        """Whether each straight line lies wholly in the fluid. With a NaN end, it does not."""
        whole: Any = np.isfinite(starts + ends).all(axis=-1)
        starts, steps = starts[whole], (ends - starts)[whole]
        lengths = np.hypot(*steps.T)
        clear = self._distance_at(starts) > lengths + self._doubt
        near = ~clear  # Only these need a closer look.
        count = math.ceil(lengths[near].max(initial=0) / (2 * self._doubt)) or 1
        along = (np.arange(count)[:, None, None] + 0.5) / count
        distances = self._distance_at(starts[near] + along * steps[near])
        clear[near] = (distances > lengths[near] / (2 * count) + self._doubt).all(axis=0)
        whole[whole] = clear
        return whole

    def fluid_points(self, count: int, dice: np.random.Generator) -> Array:
        """Points at random in the fluid, or NaN if the plane has none."""
        if not len(self._fluid):
            return np.full((count, 2), np.nan)
        rows, columns = np.divmod(dice.choice(self._fluid, count), self._fine.points[0])
        return np.asarray(np.c_[columns, rows] * self._fine.spacing)

    @functools.cached_property
    def _fluid(self) -> Any:
        return np.flatnonzero(self._distance > 2 * self._doubt)

    def _distance_at(self, points: Array) -> Array:
        return sample([self._distance], points, self._fine)[..., 0]

    def _contours(self, level: float) -> tuple[tuple[Array, ...], Array]:
        """The solids' rings and their edges. Both reach a cell beyond the box, as a view may."""
        x, y = (
            np.arange(-k, n + k) * h
            for k, n, h in zip(self._factors, self._fine.points, self._fine.spacing, strict=True)
        )
        distance = np.pad(self._distance, [(k, k) for k in self._factors[::-1]], "wrap")
        contours: Any = contourpy.contour_generator(
            x, y, distance, line_type="Separate", fill_type="OuterOffset"
        )
        regions = zip(*contours.filled(min(distance.min(), 0) - 1, level), strict=True)
        rings = (ring for points, starts in regions for ring in np.split(points, starts[1:-1]))
        return tuple(rings), joined(contours.lines(level))
