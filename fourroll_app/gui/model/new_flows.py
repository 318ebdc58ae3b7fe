"""The preparations that give a new flow or a new back end, with every kernel compiled."""

import math
from collections.abc import Callable
from typing import TypeVar

from fourroll_app.gui.model.preparation import Preparation
from fourroll_app.solver.backends import why_auto_avoids_cuda
from fourroll_app.solver.case import Case
from fourroll_app.solver.machine import available_memory, memory_needed
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, PreparedFlow
from fourroll_app.solver.warm_up import warm_up

_Built = TypeVar("_Built", MonitoredFlow, PreparedFlow)


def fits_beside(new: Case, old: Case) -> bool:
    """Whether there is memory to build `new` while `old` runs, and makes its frames."""
    needed = (memory_needed(c.grid, c.steady, c.scheme, c.tensors) for c in (new, old))
    return sum(needed) <= available_memory()


def flow_preparation(
    subject: str, case: Case, build: Callable[[Listener], _Built], old: MonitoredFlow | None
) -> Preparation:
    """`build` sets up `case`. That is in the background if there is an `old` flow to keep going."""
    if old is None or not _is_for_cpu(case) or not fits_beside(case, old.case):
        return Preparation(subject, build, in_background=False)

    def build_and_warm_up(listener: Listener) -> _Built:
        built = build(listener)
        try:
            if isinstance(built, PreparedFlow):
                built.rehearse()
            else:
                warm_up(built.backend, built.problem, built.wi, built.gamma)
        except BaseException:
            built.close()
            raise
        return built

    return Preparation(subject, build_and_warm_up)


def _is_for_cpu(case: Case) -> bool:
    """CUDA's context and MPI's calls belong to the thread that will step the flow."""
    if case.backend == "auto":
        return case.is_walled or bool(why_auto_avoids_cuda(math.prod(case.grid)))
    return case.backend == "cpu"
