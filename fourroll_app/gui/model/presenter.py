"""Decides what each frame of the window gets, so that showing a flow barely slows it."""

import time as clock
from collections import defaultdict

from fourroll_app.gui.model import graphs
from fourroll_app.gui.model.cusp_overlay import with_cusp_fit
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.line import default_line, line_origin
from fourroll_app.gui.model.messages import Event, Graph, Pane, Picture, Snapshot, ViewSettings
from fourroll_app.gui.model.overlays import Tracers
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.validity import present_warning
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.monitored_flow import MonitoredFlow


class _Throttle:
    """Limits a task to a `share` of the wall time, and to once in `gap` seconds."""

    def __init__(self, share: float, gap: float = 0.0) -> None:
        self._share, self._gap = share, gap
        self._next = self._began = self._last_cost = 0.0

    @property
    def due(self) -> bool:
        return clock.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = clock.monotonic()

    def __exit__(self, *_: object) -> None:
        cost = clock.monotonic() - self._began
        # One slow run, such as one that imports SciPy, must not put the task off for long.
        self._next = self._began + max(min(cost, self._last_cost) / self._share, self._gap)
        self._last_cost = cost


def _graph_in_time(name: str, document: Document, events: tuple[Event, ...]) -> Graph:
    flow = document.flow
    if name == "probes":
        graph = document.probes.graph(events)
    else:
        graph = graphs.time_series(name, document.series, events, flow)
    in_the_past = flow.time < document.series[-1].time
    return graph._replace(marks=events, cursor=flow.time if in_the_past else None)


class Presenter:
    def __init__(self) -> None:
        self.view_settings = ViewSettings()
        self._tracers: defaultdict[int, Tracers] = defaultdict(Tracers)
        self._health_check, self._checkpoint = _Throttle(0.04), _Throttle(0.02)
        self._graph_update = _Throttle(0.03, gap=1 / 3)
        self._rate = 0.0
        self._rate_start = (clock.monotonic(), 0)

    def configure(self, view_settings: ViewSettings) -> None:
        self.view_settings = view_settings

    def snapshot(self, workspace: Workspace, refresh_all: bool, serial: int) -> Snapshot:
        """The next frame. With `refresh_all`, no task is put off. It may raise BlowUp."""
        document = workspace.document
        flow, view_settings = document.flow, self.view_settings
        fields = FieldCache(flow)
        if flow.series[-1].time != flow.time and (refresh_all or self._health_check.due):
            with self._health_check:
                flow.check()
        frames = document.timeline.frames
        if (refresh_all or self._checkpoint.due) and (not frames or frames[-1].time < flow.time):
            with self._checkpoint:
                document.add_checkpoint()
        pictures = tuple(
            fields.picture(pane, view_settings.overlays, self._tracers[index])
            for index, pane in enumerate(view_settings.panes)
        )
        measured = pictures[0]
        if measured.pane.quantity == "spectrum":
            measured = fields.picture(Pane("s_xx", *measured.pane[1:]))
        warning, events = present_warning(flow), document.all_events()
        document.probes.record(measured, view_settings.probes, flow.time, warning)
        drawn = None
        if refresh_all or self._graph_update.due:
            with self._graph_update:
                drawn = tuple(
                    graphs.with_warning(self._graph_of_state(name, flow, measured), warning)
                    if name in ("line", "spectra")
                    else _graph_in_time(name, document, events)
                    for name in view_settings.graphs
                )
        return Snapshot(
            serial=serial,
            case=flow.case,
            time=flow.time,
            steps=flow.steps,
            wi=flow.wi,
            gamma=flow.gamma,
            activity=workspace.activity,
            warning=warning,
            scheme=flow.scheme,
            sample=flow.series[-1],
            backend=flow.backend.name,
            backend_reason=flow.backend_reason,
            steps_per_second=self._steps_per_second(flow.steps_taken),
            frame_times=tuple(frame.time for frame in document.timeline.frames),
            timeline_budget=document.timeline.budget,
            events=events,
            name=document.name,
            recording=document.recording.name if document.recording else "",
            can_undo=document.undo_point is not None,
            unsaved=document.unsaved,
            has_previous=workspace.previous is not None,
            pictures=pictures,
            graphs=drawn,
        )

    def _graph_of_state(self, name: str, flow: MonitoredFlow, picture: Picture) -> Graph:
        if name == "spectra":
            return graphs.spectra(flow)
        case = flow.case
        line = self.view_settings.line or default_line(case, picture.pane)
        graph = graphs.line_out(picture, line, line_origin(case, picture.pane))
        return with_cusp_fit(graph, picture, line, flow)

    def _steps_per_second(self, steps: int) -> float:
        now, (then, before) = clock.monotonic(), self._rate_start
        if now - then > 0.5 or steps < before:
            if steps >= before and now - then < 3:  # A longer interval spans a pause.
                self._rate = (steps - before) / (now - then)
            self._rate_start = (now, steps)
        return self._rate
