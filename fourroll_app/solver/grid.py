"""A case's grid, as this process sees it."""

from fourroll_app.errors import SettingError
from fourroll_app.solver import ranks
from fourroll_app.solver.case import Case
from fourroll_app.solver.machine import require_memory
from fourroll_kernels.domain import WHOLE, Domain
from fourroll_kernels.lattice import Lattice


def domain_of(case: Case) -> Domain:
    return ranks.split_domain(case.grid) if case.backend == "mpi" else WHOLE


def lattice_of(case: Case) -> Lattice:
    return Lattice(case.grid, case.box, case.order, domain_of(case))


def require_whole(case: Case, what: str, remedy: str = "Use backend cpu") -> None:
    if case.backend == "mpi":
        raise SettingError("backend", f"backend mpi cannot be used for {what}. {remedy}.")


def require_room_for(case: Case, tensors: int) -> None:
    """Refuse a case whose part on this machine would not fit in its memory."""
    with (domain := domain_of(case)).together():
        require_memory(*case.footprint._replace(tensors=tensors), domain.machine_share)
