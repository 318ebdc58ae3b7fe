"""What this process may use: memory and cores, within a container's limits."""

import contextlib
import math
import os
from pathlib import Path

import psutil

from fourroll_app.errors import SettingError

BYTES_PER_SITE = {2: 160, 3: 400}
"""The most that a run needs, by dimension."""

_SITES_PER_THREAD = 8192  # on fewer, sharing a step costs more than it saves
_CGROUP = Path("/sys/fs/cgroup")


def _cgroup_numbers(*files: str) -> list[float]:
    """The numbers in this process's control-group files; none if they are absent or say 'max'."""
    with contextlib.suppress(OSError, ValueError):
        return [float(word) for name in files for word in (_CGROUP / name).read_text().split()]
    return []


def available_memory() -> float:
    """Bytes that can be had without swapping or being killed."""
    limits = _cgroup_numbers("memory.max") + _cgroup_numbers("memory/memory.limit_in_bytes")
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
    quota = _cgroup_numbers("cpu.max") or _cgroup_numbers(
        "cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"
    )
    if quota and quota[0] > 0:
        cores = min(cores, int(quota[0] / quota[1]))
    return max(cores, 1)


def useful_threads(points: tuple[int, ...]) -> int:
    return max(min(available_cores(), math.prod(points) // _SITES_PER_THREAD), 1)


def require_memory(points: tuple[int, ...]) -> None:
    """Refuse a grid that would not fit, before anything is allocated."""
    dim = len(points)
    needed, available = math.prod(points) * BYTES_PER_SITE[dim], available_memory()
    if needed > available:
        side = int((available / BYTES_PER_SITE[dim]) ** (1 / dim))
        raise SettingError(
            "grid",
            f"grid {'x'.join(map(str, points))} needs {byte_size(needed)} of memory, but "
            f"{byte_size(available)} is free. Use at most {'x'.join([str(side)] * dim)} points.",
        )


def byte_size(count: float) -> str:
    units = ("bytes", "kB", "MB", "GB", "TB")
    power = min(int(math.log10(max(count, 1)) // 3), len(units) - 1)
    amount = count / 1000**power
    return f"{amount:,.{1 if power and amount < 10 else 0}f} {units[power]}"
