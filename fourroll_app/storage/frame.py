"""What one frame of a run file holds."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from fourroll_app.solver.health import Notice
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.state import State
from fourroll_kernels.lattice import Array


@dataclass(frozen=True)
class Frame:
    state: State
    fields: Iterable[tuple[str, Array]]
    notices: tuple[Notice, ...]


def capture(flow: MonitoredFlow, copy: bool) -> Frame:
    """The flow's checked, present frame. Without `copy`, write it before the flow changes."""
    sample = flow.check(saving=True)._replace(residual=flow.residual())
    state = flow.state(copy)
    state = replace(state, series=(*state.series[:-1], sample))
    fields = [(name, np.array(field)) for name, field in flow.fields()] if copy else flow.fields()
    return Frame(state, fields, tuple(flow.health.notices))
