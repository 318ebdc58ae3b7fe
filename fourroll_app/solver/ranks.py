"""Whether this process is one of several that MPI has started, and the domain that they share."""

import functools
import os
from typing import TYPE_CHECKING

from fourroll_app.errors import InputError, SettingError

if TYPE_CHECKING:
    from fourroll_kernels.domain import Domain

INSTALL = "pip install '.[mpi]'"
INDEPENDENT = "FOURROLL_INDEPENDENT_RANKS"
"""An environment variable, for those who start a separate run on each rank on purpose."""

_LAUNCHERS = (
    ("PMI_RANK", "PMI_SIZE"),  # MPICH, Intel MPI, MS-MPI, and SLURM with PMI
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
)


def launched() -> tuple[int, int]:
    """This process's rank and the number of ranks, by its launcher, without starting MPI."""
    for names in () if os.environ.get(INDEPENDENT) else _LAUNCHERS:
        rank, size = (os.environ.get(name, "") for name in names)
        if rank.isdecimal() and size.isdecimal():
            return int(rank), int(size)
    return 0, 1


def why_ranks_clash(remedy: str) -> str:
    """Empty unless there are several ranks, each of which would then do the whole of a job."""
    if (count := launched()[1]) == 1:
        return ""
    return (
        f"This is one of {count} MPI ranks, and each would do the same work. {remedy} If each has "
        f"work of its own, set {INDEPENDENT}=1."
    )


def require_one_rank(remedy: str) -> None:
    if clash := why_ranks_clash(remedy):
        raise InputError(clash)


def why_no_mpi() -> str:
    """Empty if the `mpi` extra is installed. It does not start MPI."""
    import importlib.util
    import sys

    if all(importlib.util.find_spec(name) for name in ("mpi4py", "mpi4py_fft")):
        return ""
    source = "Install Fourroll from its source, and r" if getattr(sys, "frozen", False) else "R"
    return f"it needs mpi4py and mpi4py-fft. {source}un `{INSTALL}` in Fourroll's folder"


@functools.cache
def split_domain(grid: tuple[int, ...]) -> "Domain":
    """Every rank must ask for it. Raises SettingError."""
    if missing := why_no_mpi():
        raise SettingError("backend", f"backend mpi cannot be used: {missing}.")
    try:
        from mpi4py import MPI

        from fourroll_kernels.mpi.domain import split_for
    except (ImportError, RuntimeError) as error:
        raise SettingError(
            "backend",
            f"backend mpi cannot be used: {str(error).splitlines()[0]}. Load your cluster's MPI "
            "module, or on a single machine run `pip install mpich`.",
        ) from None
    count = MPI.COMM_WORLD.size
    if count < launched()[1]:
        raise SettingError(
            "backend",
            f"backend mpi sees {count} rank, though {launched()[1]} were started, so mpi4py uses "
            "another MPI than the launcher does. Start it with that MPI's own mpiexec.",
        )
    if (split := split_for(grid[::-1], count)) is None:
        fewer = next(n for n in range(count, 0, -1) if split_for(grid[::-1], n))
        raise SettingError(
            "grid",
            f"grid {'x'.join(map(str, grid))} cannot be split among {count} ranks. Use {fewer}.",
        )
    return _domain(split)


@functools.cache
def _domain(split: tuple[int, ...]) -> "Domain":
    from fourroll_kernels.mpi.domain import MpiDomain

    return MpiDomain(split)
