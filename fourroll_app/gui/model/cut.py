"""The plane of the box that a view shows."""

from typing import Any, NamedTuple

from fourroll_app.gui.model.messages import Pane
from fourroll_app.solver.case import Case


class Cut(NamedTuple):
    """All of a 2D box, or the plane of grid points that a slice of a 3D one shows."""

    box: tuple[float, ...]
    grid: tuple[int, ...]
    axes: tuple[int, int]
    """The horizontal and the vertical one."""
    layer: int
    """The index of the plane along the third axis."""

    @classmethod
    def of(cls, case: Case, pane: Pane) -> "Cut":
        if len(case.grid) == 2:
            return cls(case.box, case.grid, (0, 1), 0)
        n = case.grid[pane.axis]
        return cls(case.box, case.grid, pane.in_plane, round(pane.position * n) % n)

    @property
    def normal(self) -> int:
        """The axis that it lies across, which is z in 2D."""
        return 3 - sum(self.axes)

    @property
    def depth(self) -> float:
        """Its coordinate along the normal."""
        return self.layer and self.layer * self.box[self.normal] / self.grid[self.normal]

    @property
    def sides(self) -> tuple[float, float]:
        return self.box[self.axes[0]], self.box[self.axes[1]]

    @property
    def points(self) -> tuple[int, int]:
        return self.grid[self.axes[0]], self.grid[self.axes[1]]

    @property
    def cell(self) -> float:
        """The longest side of a cell of the grid."""
        return max(side / n for side, n in zip(self.box, self.grid, strict=True))

    def in_box(self, horizontal: Any, vertical: Any) -> list[Any]:
        """The coordinates in the box, x first, of points of the plane."""
        place = {self.axes[0]: horizontal, self.axes[1]: vertical}
        return [place.get(axis, self.depth) for axis in range(len(self.box))]
