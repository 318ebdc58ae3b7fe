"""Where the line-out lies in a view, until the user moves it."""

from fourroll_app.gui.model.messages import Pane, Point
from fourroll_app.solver.case import Case, probe_point


def line_origin(case: Case, pane: Pane) -> Point:
    """The case's probe point, in the coordinates of the pane."""
    point = probe_point(case)
    h, v = pane.in_plane if len(point) == 3 else (0, 1)
    return point[h], point[v]


def default_line(case: Case, pane: Pane) -> tuple[Point, Point]:
    """An upright line through the probe point, which spans half a period of the forcing.

    With bodies, it spans nearly all of the box.
    """
    x, y = line_origin(case, pane)
    height = case.box[pane.in_plane[1] if len(case.box) == 3 else 1]
    if case.bodies:
        return (x, 0.03 * height), (x, 0.97 * height)
    reach = (min(height, 1.0) if isinstance(case.forcing, str) else height) / 4
    return (x, max(y - reach, 0.0)), (x, min(y + reach, height))
