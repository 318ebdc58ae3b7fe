"""What passes between the window and its worker. Nothing here changes once it is sent."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_kernels.lattice import Array

Point = tuple[float, float]
Activity = Literal["running", "steady", "paused", "ended", "settling", "replaying", "diverged"]

OVERLAYS = {
    "streamlines": "Streamlines",
    "arrows": "Arrows",
    "tracers": "Tracers",
    "stretch": "Stretch direction",
    "director": "Director",
    "defects": "Defects",
}
DEFAULT_PACE = 2.0
STEADY_SOLVE = "steady solve"


def with_parameters(case: Case, wi: float, gamma: float, activity: float | None) -> Case:
    """`case`, starting from the Wi, Γ and nematic's activity that its flow has come to."""
    perturb = case.perturb if wi or case.nematic else 0
    return case.replace(wi=wi, gamma=gamma, perturb=perturb).with_activity(activity)


class Camera(NamedTuple):
    """How an isosurface is seen. Angles are in degrees, from the x axis and from the x–y plane."""

    azimuth: float = -60.0
    elevation: float = 24.0
    level: float = 1 / 3
    """As a share of the way from the field's least value to its greatest."""
    dragged: bool = False


class Pane(NamedTuple):
    """What one view shows. In 3D, that is the slice across `axis` at a share of the box."""

    quantity: str
    axis: int = 2
    position: float = 0.5
    camera: Camera | None = None
    """If there is one, the view is of an isosurface rather than a slice."""

    @property
    def in_space(self) -> bool:
        """Whether a point of the picture is a point of the box."""
        return self.camera is None and self.quantity != "spectrum"

    @property
    def in_plane(self) -> tuple[int, int]:
        """The horizontal and the vertical axis."""
        return (1, 2) if self.axis == 0 else (0, 3 - self.axis)


@dataclass(frozen=True)
class ViewSettings:
    """What the window wants in each frame. The probes and the line lie in the first pane."""

    panes: tuple[Pane, ...] = (Pane("s_xx"),)
    overlays: frozenset[str] = frozenset()
    graphs: tuple[str, ...] = ()
    probes: tuple[Point, ...] = ()
    line: tuple[Point, Point] | None = None
    """The ends of the line-out, or None for the default line through the case's probe point."""
    fit_range: tuple[float, float] | None = None
    """The least and the greatest |y′| of the cusp fit, or None for the usual ones."""
    body: int = 0
    """The index of the body that the graphs follow."""


class SolidShapes(NamedTuple):
    """The solids in a picture. Lines are rows of (horizontal, vertical), with NaN between them."""

    owner: Any
    """For each of the picture's values, the index of the body that covers it, or else −1."""
    rings: tuple[Array, ...] = ()
    """Closed curves that enclose them. Those of holes run the other way round."""
    edges: Array = np.empty((0, 2))
    marks: Array = np.empty((0, 2))
    """Arrows that show how the surfaces move."""


class Picture(NamedTuple):
    pane: Pane
    label: str
    signed: bool
    values: Array
    """The first index runs along the vertical axis, and the second along the horizontal."""
    origin: Point
    """Where values[0, 0] is."""
    spacing: Point
    axes: tuple[str, str]
    overlays: dict[str, Array]
    """Lines, as rows of (horizontal, vertical), with NaN between them."""
    round_off: float
    """Differences smaller than this mean nothing, and get no colour."""
    caption: str = ""
    """What else a reader must know: an isosurface's level, or an average's span and cautions."""
    light: Array | None = None
    """For an isosurface, each pixel's brightness from 0 to 1, or NaN for the background."""
    span: tuple[float, float] | None = None
    """The least and the greatest value for the colours to cover, if not those of `values`."""
    solids: SolidShapes | None = None
    """They cover `values`, which go on smoothly under them and mean nothing there."""

    @property
    def fluid_values(self) -> Array:
        """Those that no solid covers, or one zero if there are none."""
        if self.solids is None:
            return self.values
        values: Array = self.values[self.solids.owner < 0]
        return values if len(values) else np.zeros(1)

    @property
    def value_range(self) -> tuple[float, float]:
        if self.span:
            return self.span
        values = self.fluid_values
        return float(values.min()), float(values.max())

    def index_at(self, point: Point) -> tuple[int, int] | None:
        """The row and the column of the value that is drawn at `point`, if one is."""
        i, j = (round((point[a] - self.origin[a]) / self.spacing[a]) for a in (0, 1))
        return (j, i) if 0 <= j < self.values.shape[0] and 0 <= i < self.values.shape[1] else None

    def body_at(self, point: Point) -> int | None:
        index = self.index_at(point)
        owner = int(self.solids.owner[index]) if self.solids and index else -1
        return None if owner < 0 else owner

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top, with each value at the middle of its cell."""
        (left, bottom), (dx, dy), (rows, columns) = self.origin, self.spacing, self.values.shape
        return (
            left - dx / 2,
            left + (columns - 0.5) * dx,
            bottom - dy / 2,
            bottom + (rows - 0.5) * dy,
        )


class Curve(NamedTuple):
    name: str
    x: Array
    y: Array
    is_fit: bool = False
    warnings: tuple[str, ...] = ()
    """What is wrong with the state behind each point. It may be empty if nothing is."""


class Event(NamedTuple):
    """Something that was done to the flow, for a mark on the time axes."""

    time: float
    label: str
    end: float | None = None
    """When a steady solve ended. The states between its two times are not a transient."""


class Graph(NamedTuple):
    name: str
    x_label: str
    curves: tuple[Curve, ...]
    log: tuple[bool, bool] = (False, False)
    marks: tuple[Event, ...] = ()
    note: str = ""
    cursor: float | None = None
    """The time of the frame that is showing, if later frames exist."""
    y_label: str = ""
    """If it is empty, the graph's title serves."""
    dotted: bool = False
    """Whether each point gets a dot, which is hollow if the point has a warning."""
    fit_range: tuple[float, float] | None = None
    """The part of the horizontal axis that is fitted."""
    results: tuple[tuple[str, float | str], ...] = ()
    """Named values that go with the curves into a table."""
    caption: str = ""
    """The case that it belongs to, if that is not the window's flow."""
    cautions: tuple[str, ...] = ()
    """Warnings that concern the whole graph."""


class Snapshot(NamedTuple):
    serial: int
    """The number of the last command that was taken up before the snapshot was made."""
    preparing: bool
    """Whether a change that was asked for is still on its way, so that this is the old flow."""
    case: Case
    time: float
    steps: int
    wi: float
    gamma: float
    nematic_activity: float | None
    activity: Activity
    warning: str
    """What is wrong with the present state, in a few words. It is empty if nothing is."""
    scheme: str
    """The one in use: paper or log."""
    sample: Sample
    """The latest diagnostics."""
    device_numbers: tuple[str, str]
    """De and the solvent fraction as text, and their definitions. Without bodies both are empty."""
    backend: str
    backend_reason: str
    steps_per_second: float
    frame_times: tuple[float, ...]
    timeline_budget: float
    events: tuple[Event, ...]
    name: str
    """The name of the file or the preset that is open, if there is one."""
    recording: str
    unsaved: bool
    has_previous: bool
    can_undo: bool
    pictures: tuple[Picture, ...]
    graphs: tuple[Graph, ...] | None
    """None if they are as in the snapshot before: graphs change more slowly than pictures."""


class Offer(NamedTuple):
    """A button on a message."""

    label: str
    command: Callable[[Any], Any]
    """What the button does, as a function of the session."""


class Message(NamedTuple):
    level: Literal["note", "warning", "error"]
    text: str
    offers: tuple[Offer, ...] = ()
    exit_code: int = 0
    has_symbols: bool = False
    """Whether to give s_xx and the like real subscripts. It is never so for a user's own text."""
    fades: bool = False
    """Whether a warning goes away like a note, because the status bar keeps what it says."""
