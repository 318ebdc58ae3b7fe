"""The window's "Go to steady state"."""

import math

from fourroll_app import runner
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.model.playback import Interrupt
from fourroll_app.solver import steady
from fourroll_app.solver.case import DEFAULT_TOLERANCE
from fourroll_app.solver.march import Stop


def solve(document: Document, host: Host) -> Stop:
    """Bring the document's flow to its steady state. Any command interrupts the solve."""
    flow = document.flow
    began, tolerance = flow.time, flow.case.tol or DEFAULT_TOLERANCE
    symmetric = steady.holds_symmetry(flow)
    host.report("Solving for the steady state", 0.0)
    until = runner.end_time(flow.case.replace(steady=True), began)
    stop = steady.settle(flow, tolerance, until, [Interrupt(host.has_commands)], host.report)
    if flow.time > began:
        document.solves.append(began)
        document.mark_edited("A steady solve ran.", since=math.nextafter(began, math.inf))
    if document.recorder:
        with document.recording_ends_on_failure():
            document.recorder.save(flow)
    if stop.status == "steady":
        if symmetric or flow.case.forcing != "four-roll":
            document.steady_case = document.present_case().replace(steady=True, tol=tolerance)
        how = ", with the mill's symmetry held" if symmetric else ""
        host.post(Message("note", f"Steady to a residual of {flow.residual():.1g}{how}."))
    return stop
