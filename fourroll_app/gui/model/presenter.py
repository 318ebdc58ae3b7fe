"""Decides what each frame of the window gets, so that showing a flow barely slows it."""

import time as clock
from collections import defaultdict

from fourroll_app.gui.model import graphs
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.messages import Activity, Graph, Pane, Picture, Snapshot, Wishes
from fourroll_app.gui.model.overlays import Tracers
from fourroll_app.gui.model.pictures import Moment
from fourroll_app.solver.health import UNRESOLVED_TAIL


class _Chore:
    """A job that may take only a share of the wall time, and come no sooner than `gap`."""

    def __init__(self, share: float, gap: float = 0.0) -> None:
        self._share, self._gap = share, gap
        self._next = self._began = 0.0

    @property
    def due(self) -> bool:
        return clock.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = clock.monotonic()

    def __exit__(self, *_: object) -> None:
        cost = clock.monotonic() - self._began
        self._next = self._began + max(cost / self._share, self._gap)


class Presenter:
    def __init__(self) -> None:
        self.wishes = Wishes()
        self._tracers: defaultdict[int, Tracers] = defaultdict(Tracers)
        self._checking, self._keeping = _Chore(0.04), _Chore(0.02)
        self._graphing = _Chore(0.03, gap=1 / 3)
        self._rate = 0.0
        self._rate_mark = (clock.monotonic(), 0)

    def snapshot(
        self,
        document: Document,
        activity: Activity,
        thorough: bool,
        serial: int,
        has_previous: bool,
    ) -> Snapshot:
        """With `thorough`, nothing in it is left over from an earlier frame. May raise BlowUp."""
        flow, wishes = document.flow, self.wishes
        moment = Moment(flow)
        if flow.series[-1].time != flow.time and (thorough or self._checking.due):
            with self._checking:
                flow.check(moment.velocity)
        frames = document.timeline.frames
        if (thorough or self._keeping.due) and (not frames or frames[-1].time < flow.time):
            with self._keeping:
                document.keep()
        pictures = tuple(
            moment.picture(pane, wishes.overlays, self._tracers[index])
            for index, pane in enumerate(wishes.panes)
        )
        measured = pictures[0]
        if measured.pane.quantity == "spectrum":
            measured = moment.picture(Pane("s_xx", *measured.pane[1:]))
        document.probes.record(measured, wishes.probes, flow.time)
        drawn = None
        if thorough or self._graphing.due:
            with self._graphing:
                drawn = tuple(self._graph(name, document, measured) for name in wishes.graphs)
        sample = flow.series[-1]
        trouble = "under-resolved" if sample.spectral_tail > UNRESOLVED_TAIL else ""
        return Snapshot(
            serial=serial,
            case=flow.case,
            time=flow.time,
            steps=flow.steps,
            wi=flow.wi,
            gamma=flow.gamma,
            activity=activity,
            trouble="C is not positive-definite" if sample.min_eigenvalue < -0.01 else trouble,
            backend=flow.backend.name,
            backend_reason=flow.backend_reason,
            steps_per_second=self._steps_per_second(flow.steps_taken),
            kept_times=tuple(frame.time for frame in document.timeline.frames),
            timeline_budget=document.timeline.budget,
            recording=document.recording,
            unsaved=document.unsaved,
            has_previous=has_previous,
            pictures=pictures,
            graphs=drawn,
        )

    def _graph(self, name: str, document: Document, picture: Picture) -> Graph:
        flow = document.flow
        if name == "line":
            return graphs.line_out(picture, self.wishes.line, flow.series[-1].epsilon)
        if name == "spectra":
            return graphs.spectra(flow)
        if name == "probes":
            graph = document.probes.graph()
        else:
            graph = graphs.time_series(name, document.series, flow.time)
        marks = graphs.marks(document.changes, flow.case.wi, flow.case.gamma)
        solves = ((time, "steady solve") for time in document.solves)
        return graph._replace(marks=tuple(sorted((*marks, *solves))))

    def _steps_per_second(self, steps: int) -> float:
        now, (then, before) = clock.monotonic(), self._rate_mark
        if now - then > 0.5 or steps < before:
            if steps >= before and now - then < 3:  # else it spans a pause or a new flow
                self._rate = (steps - before) / (now - then)
            self._rate_mark = (now, steps)
        return self._rate
