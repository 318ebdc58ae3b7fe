"""What this process may use: memory and cores, within a container's limits."""

import contextlib
import itertools
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

from fourroll_app.errors import SettingError

_BYTES_PER_SITE = {2: 160, 3: 400}  # the most that a run needs, by dimension
_TENSOR_BYTES_PER_SITE = {2: 130, 3: 340}  # what each further mode adds, or a nematic
_STEADY_BYTES_PER_SITE = 100  # what a steady solve adds, for its coarser and folded flows
_LOG_BYTES_PER_SITE = {2: 50, 3: 100}  # what the log scheme adds, for q beside its logarithm
_DIFFUSION_BYTES_PER_SITE = {2: 50, 3: 110}  # for the spectra of a tensor's exponential steps
_SITES_PER_THREAD = 8192  # on fewer, sharing a step costs more than it saves
_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class Footprint(NamedTuple):
    """What decides how much memory a run needs."""

    points: tuple[int, ...]
    steady: bool
    scheme: str
    tensors: int
    """The count of the modes and the nematic."""
    exponential: bool
    """Whether it may take exponential steps."""


def _cgroup_limits(*files: str) -> Iterator[list[float]]:
    """The numbers in those files of this process's control group, and of each above it."""
    groups = {Path()}
    with contextlib.suppress(OSError):
        for line in _MEMBERSHIP.read_text().splitlines():
            own = Path(line.rpartition(":")[2].lstrip("/"))
            groups |= {own, *own.parents}
    for group in groups:
        paths = [_CGROUP / Path(name).parent / group / Path(name).name for name in files]
        with contextlib.suppress(OSError, ValueError):  # absent, or "max"
            yield [float(word) for path in paths for word in path.read_text().split()]


def available_memory() -> float:
    """Bytes that can be had without swapping or being killed."""
    files = ("memory.max", "memory/memory.limit_in_bytes")  # versions 2 and 1
    limits = [limit for name in files for (limit,) in _cgroup_limits(name)]
    used = psutil.Process().memory_info().rss
    room = [limit - used for limit in limits]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            room.append(address_space - psutil.Process().memory_info().vms)
    return max(min([psutil.virtual_memory().available, *room]), 0)


def available_cores() -> int:
    cores = psutil.cpu_count(logical=False) or os.cpu_count() or 1
    if hasattr(os, "sched_getaffinity"):
        cores = min(cores, len(os.sched_getaffinity(0)))
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        for quota, period in _cgroup_limits(*files):
            cores = min(cores, int(quota / period)) if quota > 0 else cores
    return max(cores, 1)


def useful_threads(points: tuple[int, ...]) -> int:
    return max(min(available_cores(), math.prod(points) // _SITES_PER_THREAD), 1)


def slow_grid_hint(points: tuple[int, ...]) -> str | None:
    """Advice, if a large prime factor makes a sizeable grid's transforms slow."""

    def rough_part(n: int, primes: tuple[int, ...]) -> int:
        for prime in primes:
            while n % prime == 0:
                n //= prime
        return n

    slow = [n for n in points if rough_part(n, (2, 3, 5, 7, 11, 13)) > 50]
    if not slow or math.prod(points) < 200**2:
        return None
    fast = next(n for n in itertools.count(slow[0]) if n % 2 == 0 and rough_part(n, (2, 3, 5)) == 1)
    return (
        f"{slow[0]} points make slow transforms, for their large prime factors. {fast} is faster."
    )


def memory_needed(
    points: tuple[int, ...],
    steady: bool,
    scheme: str = "paper",
    tensors: int = 1,
    exponential: bool = False,
) -> int:
    """In bytes, from the entries of a `Footprint`."""
    dim = len(points)
    extra = steady * _STEADY_BYTES_PER_SITE + (scheme != "paper") * _LOG_BYTES_PER_SITE[dim]
    extra += exponential * _DIFFUSION_BYTES_PER_SITE[dim]
    further = (tensors - 1) * _TENSOR_BYTES_PER_SITE[dim]
    return math.prod(points) * (_BYTES_PER_SITE[dim] + further + tensors * extra)


def require_memory(
    points: tuple[int, ...],
    steady: bool = False,
    scheme: str = "paper",
    tensors: int = 1,
    exponential: bool = False,
    share: float = 1.0,
) -> None:
    """Refuse a grid whose `share` would not fit, before anything is allocated."""
    dim = len(points)
    needed = share * memory_needed(points, steady, scheme, tensors, exponential)
    available = available_memory()
    if needed > available:
        side = int((math.prod(points) * available / needed) ** (1 / dim))
        where, remedy = (" on this machine", ", or more machines") if share < 1 else ("", "")
        raise SettingError(
            "grid",
            f"grid {'x'.join(map(str, points))} needs {byte_size(needed)} of memory{where}, but "
            f"{byte_size(available)} is free. Use at most {'x'.join([str(side)] * dim)} "
            f"points{remedy}.",
        )


def byte_size(count: float) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB")
    power = min(int(math.log10(max(count, 1)) // 3), len(units) - 1)
    amount = count / 1000**power
    return f"{amount:,.{1 if power and amount < 10 else 0}f} {units[power]}"
