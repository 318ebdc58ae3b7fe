"""The preparations that give a new flow or a new back end, with every kernel compiled."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fourroll_app.gui.model.preparation import Preparation, Prepares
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


def prepare_flow(
    subject: str,
    case: Case,
    build: Callable[[Listener], _Built],
    old: Case | None,
    sliding: bool = False,
) -> Prepares[_Built]:
    """`build` sets up `case`. That is in the background if there is an `old` flow to keep going."""
    built: _Built | None = None
    if old and fits_beside(case, old):
        built = yield Preparation(subject, partial(_on_cpu, case, build), sliding=sliding)
    return built or (yield Preparation(subject, build, in_background=False))


def _on_cpu(case: Case, build: Callable[[Listener], _Built], listener: Listener) -> _Built | None:
    """None if the case is for another back end. Looking for a GPU is slow, so it is done here."""
    if not _is_for_cpu(case):
        return None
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


def _is_for_cpu(case: Case) -> bool:
    """CUDA's context and MPI's calls belong to the thread that will step the flow."""
    if case.backend == "auto":
        return case.is_walled or bool(why_auto_avoids_cuda(math.prod(case.grid)))
    return case.backend == "cpu"
