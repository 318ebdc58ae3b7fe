"""The one run loop, behind the window, the command line, Python and sweeps."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.monitored_flow import MonitoredFlow

Status = Literal["finished", "steady", "diverged", "not-converged", "interrupted"]


class Stop(NamedTuple):
    """Why a run stopped."""

    status: Status
    message: str = ""


class Observer:
    """Sees the flow after every batch of steps, so it must be quick when it has nothing to do.

    A batch has up to 50 steps, but never passes a `next_time`.
    """

    def next_time(self) -> float:
        """The next time on which a step must end."""
        return math.inf

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        """Look, and give a reason if the run should stop."""
        raise NotImplementedError


def march(flow: MonitoredFlow, until: float, observers: Sequence[Observer] = ()) -> Stop:
    """Step to `until`, or until an observer or a blow-up ends the run.

    Observers that ask for no times leave the steps unchanged, so pausing never alters a run.
    Raises DeviceError if a device fails.
    """
    try:
        while flow.time < until:
            target = min([until, *(observer.next_time() for observer in observers)])
            # An output time within round-off of the end is the end.
            target = until if math.isclose(target, until, rel_tol=1e-12) else target
            flow.step(target, flow.batch_limits())
            stops = [stop for observer in observers if (stop := observer.observe(flow))]
            if stops and (flow.time < until or stops[0].status != "interrupted"):
                return stops[0]
        flow.check()
    except BlowUp as blow_up:
        return Stop("diverged", str(blow_up))
    return Stop("finished")
