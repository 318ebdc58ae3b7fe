"""The window's "Go to steady state", which never shows a half-solved state."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fourroll_app import runner
from fourroll_app.errors import MachineError
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import STEADY_SOLVE, Event, Message
from fourroll_app.gui.model.playback import Interrupt
from fourroll_app.gui.model.wording import grid_text
from fourroll_app.solver import steady
from fourroll_app.solver.case_rules import DEFAULT_TOLERANCE
from fourroll_app.solver.health import Notice
from fourroll_app.solver.machine import available_memory, byte_size, memory_needed
from fourroll_app.solver.march import Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.state import State


class _Saved(NamedTuple):
    """A state with the notices that led to it, since a solve may change the scheme on its way."""

    state: State
    notices: tuple[Notice, ...]

    @classmethod
    def of(cls, flow: MonitoredFlow) -> "_Saved":
        state = flow.state(copy=False)
        return cls(replace(state, q=np.array(state.q), history=None), tuple(flow.health.notices))

    def restore(self, flow: MonitoredFlow) -> None:
        flow.health.notices = list(self.notices)
        flow.restore(self.state)


class SteadySolve:
    """Any command interrupts a solve, and finds the flow as it was before the solve began.

    The progress is set aside, so that a command that only changes the view costs nothing.
    """

    def __init__(self, host: Host) -> None:
        self._host = host
        self._progress: tuple[Document, int, _Saved] | None = None

    def discard_progress(self) -> None:
        """What the solve has warned of goes too, since the flow is not in that state."""
        if progress := self._progress:
            document, _, reached = progress
            if any(notice not in document.flow.health.notices for notice in reached.notices):
                self._host.drop_warnings()
        self._progress = None

    def run(self, document: Document) -> Stop:
        flow, host = document.flow, self._host
        resumed = self._take_progress(document)
        if resumed is None:
            _require_memory(flow)
        flow.check()
        saved = _Saved.of(flow)
        before = saved.state
        tolerance, symmetric = flow.case.tol or DEFAULT_TOLERANCE, steady.holds_symmetry(flow)
        until = runner.end_time(flow.case.replace(steady=True), before.time)
        host.report("Solving for the steady state", 0.0)
        if resumed:
            resumed.restore(flow)
        stop = steady.settle(flow, tolerance, until, [Interrupt(host.has_commands)], host.report)
        if stop.status == "interrupted":
            self._progress = (document, document.revision, _Saved.of(flow))
            saved.restore(flow)
            return stop
        if flow.time > before.time:
            # The solver loads its first guess at the time of the start, and so replaces its sample.
            flow.series[:] = [*before.series, *(s for s in flow.series if s.time > before.time)]
            document.add_event(Event(before.time, STEADY_SOLVE, flow.time))
            document.mark_edited("A steady solve ran.", since=math.nextafter(before.time, math.inf))
        if document.recorder:
            with document.recording_ends_on_failure():
                document.recorder.save(flow)
        if stop.status == "steady":
            if symmetric or flow.case.forcing != "four-roll" or flow.case.is_walled:
                document.steady_case = document.present_case().replace(steady=True, tol=tolerance)
            how = ", with the mill's symmetry held" if symmetric else ""
            host.post(Message("note", f"Steady to a residual of {flow.residual():.1g}{how}."))
        return stop

    def _take_progress(self, document: Document) -> _Saved | None:
        """The state at which a solve was interrupted, if its document has not been edited since."""
        progress, self._progress = self._progress, None
        return progress[2] if progress and progress[:2] == (document, document.revision) else None


def _require_memory(flow: MonitoredFlow) -> None:
    """Refuse a solve that does not fit beside the flow, which has its own memory already."""
    grid, sizes = flow.case.grid, (flow.scheme, flow.setup.tensors)
    copies = 2 * flow.state(copy=False).q.nbytes
    needed = memory_needed(grid, True, *sizes) - memory_needed(grid, False, *sizes) + copies
    if needed > (free := available_memory()):
        raise MachineError(
            f"A steady solve on {grid_text(grid)} needs another {byte_size(needed)} of memory, but "
            f"{byte_size(free)} is free. Use a coarser grid, or run the flow until it is steady."
        )
