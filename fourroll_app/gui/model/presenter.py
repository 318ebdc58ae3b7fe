"""Decides what each frame of the window gets, so that showing a flow barely slows it."""

import time as clock
from collections import defaultdict

from fourroll_app.gui.model import graphs
from fourroll_app.gui.model.averaging import MEAN_SPECTRA, Averages
from fourroll_app.gui.model.body_graphs import SURFACE_GRAPHS, along_surface, readings_in_time
from fourroll_app.gui.model.body_readings import device_numbers
from fourroll_app.gui.model.catalogue import AVERAGES, BODY_GRAPHS, DRIVING_GRAPHS
from fourroll_app.gui.model.cusp_overlay import cusp_graph, with_cusp_fit
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.line import default_line, line_origin
from fourroll_app.gui.model.messages import Event, Graph, Pane, Picture, Snapshot, ViewSettings
from fourroll_app.gui.model.overlays import Tracers
from fourroll_app.gui.model.pictures import FieldCache, with_shared_ranges
from fourroll_app.gui.model.solid_section import section_of
from fourroll_app.gui.model.surfaces import Surfaces
from fourroll_app.gui.model.throttle import Throttle
from fourroll_app.gui.model.validity import present_warning
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.monitored_flow import MonitoredFlow

_OF_ONE_STATE = ("line", "cusp", "spectra", MEAN_SPECTRA, *SURFACE_GRAPHS)


def _graph_in_time(name: str, body: int, document: Document, events: tuple[Event, ...]) -> Graph:
    flow = document.flow
    if name == "probes":
        graph = document.probes.graph(events)
    elif name in BODY_GRAPHS or name in DRIVING_GRAPHS:
        graph = readings_in_time(name, body, document.series, events, flow)
    else:
        graph = graphs.time_series(name, document.series, events, flow)
    in_the_past = flow.time < document.series[-1].time
    return graph._replace(marks=events, cursor=flow.time if in_the_past else None)


class Presenter:
    def __init__(self) -> None:
        self.view_settings = ViewSettings()
        self.averages, self._surfaces = Averages(), Surfaces()
        self._tracers: defaultdict[int, Tracers] = defaultdict(Tracers)
        self._health_check, self._checkpoint = Throttle(0.02, 0.2), Throttle(0.01)
        self._graph_update = Throttle(0.03, gap=0.4)
        self._numbers: tuple[Sample | None, tuple[str, str]] = (None, ("", ""))
        self._rate = 0.0
        self._rate_start = (clock.monotonic(), 0)

    def configure(self, view_settings: ViewSettings) -> None:
        self.view_settings = view_settings

    def snapshot(
        self, workspace: Workspace, refresh_all: bool, serial: int, preparing: bool
    ) -> Snapshot:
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
        graphs_due = refresh_all or self._graph_update.due
        self.averages.follow(document, (*view_settings.panes, *view_settings.graphs))
        pictures = self._pictures(workspace, fields, graphs_due)
        measured = pictures[0]
        if not (pane := measured.pane).in_space:
            quantity = pane.quantity if pane.camera else "s_xx"
            measured = fields.picture(Pane(quantity, pane.axis, pane.position))
        warning, events = present_warning(flow), document.all_events()
        solids = section_of(flow.case, measured.pane)
        document.probes.record(measured, view_settings.probes, flow.time, warning, solids)
        drawn = None
        if graphs_due:
            with self._graph_update:
                drawn = tuple(
                    self._graph(name, document, measured, events) for name in view_settings.graphs
                )
        return Snapshot(
            serial=serial,
            preparing=preparing,
            case=flow.case,
            time=flow.time,
            steps=flow.steps,
            wi=flow.wi,
            gamma=flow.gamma,
            nematic_activity=flow.activity,
            activity=workspace.activity,
            warning=warning,
            scheme=flow.scheme,
            sample=flow.series[-1],
            device_numbers=self._numbers_of(flow),
            backend=flow.backend.name,
            backend_reason=flow.backend_reason,
            steps_per_second=self._steps_per_second(flow.steps_taken),
            frame_times=tuple(frame.time for frame in document.timeline.frames),
            timeline_budget=document.timeline.budget,
            events=events,
            name=document.name,
            recording=document.recording.name if document.recording else "",
            can_undo=preparing or document.undo_point is not None,
            unsaved=document.unsaved,
            has_previous=workspace.previous is not None,
            pictures=pictures,
            graphs=drawn,
        )

    def _pictures(
        self, workspace: Workspace, fields: FieldCache, judge: bool
    ) -> tuple[Picture, ...]:
        panes, moving = self.view_settings.panes, workspace.activity in ("running", "replaying")
        surfaces = self._surfaces.pictures(panes, fields, workspace.document, moving)
        pictures = []
        for index, pane in enumerate(panes):
            if pane in surfaces:
                pictures.append(surfaces[pane])
            elif pane.quantity in AVERAGES:  # Overlays are of one instant, and would mislead.
                pictures.append(self.averages.picture(fields.picture(pane), fields.flow, judge))
            else:
                overlays = self.view_settings.overlays
                pictures.append(fields.picture(pane, overlays, self._tracers[index]))
        return with_shared_ranges(pictures) if fields.flow.lattice.dim == 3 else tuple(pictures)

    def _graph(
        self, name: str, document: Document, picture: Picture, events: tuple[Event, ...]
    ) -> Graph:
        flow = document.flow
        if reason := graphs.why_no_graph(name, flow.case):
            return Graph(name, "", (), note=reason)
        body = min(self.view_settings.body, len(flow.case.bodies) - 1)
        if name not in _OF_ONE_STATE:
            return _graph_in_time(name, body, document, events)
        graph = self._graph_of_state(name, body, flow, picture)
        return graphs.with_warning(graph, present_warning(flow))

    def _graph_of_state(self, name: str, body: int, flow: MonitoredFlow, picture: Picture) -> Graph:
        if name in SURFACE_GRAPHS:
            return along_surface(name, body, picture.pane, flow)
        if name == "cusp":
            return cusp_graph(flow, self.view_settings.fit_range)
        if name == "spectra":
            return graphs.spectra(flow)
        if name == MEAN_SPECTRA:
            return self.averages.spectra(flow)
        case = flow.case
        line = self.view_settings.line or default_line(case, picture.pane)
        origin, solids = line_origin(case, picture.pane), section_of(case, picture.pane)
        graph = graphs.line_out(picture, line, origin, solids)
        if picture.pane.quantity in AVERAGES:
            return graph._replace(note=graph.note or picture.caption, cautions=(picture.caption,))
        return with_cusp_fit(graph, picture, line, flow, self.view_settings.fit_range)

    def _numbers_of(self, flow: MonitoredFlow) -> tuple[str, str]:
        """They change only with the flow's latest sample, and can be slow to find."""
        if self._numbers[0] is not flow.series[-1]:
            self._numbers = (flow.series[-1], device_numbers(flow))
        return self._numbers[1]

    def _steps_per_second(self, steps: int) -> float:
        now, (then, before) = clock.monotonic(), self._rate_start
        if now - then > 0.5 or steps < before:
            if steps >= before and now - then < 3:  # A longer interval spans a pause.
                self._rate = (steps - before) / (now - then)
            self._rate_start = (now, steps)
        return self._rate
