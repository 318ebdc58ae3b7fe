"""Keeps a second writer away from a file, as well as its file system allows."""

import contextlib
import errno
import io
import sys
import time
from pathlib import Path

import filelock
import psutil

_ENOTSUPP = 524  # Linux's own, which Python does not name
_NO_LOCKS = {errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, _ENOTSUPP}
_MANDATORY_LOCKS = {"cifs", "smb3", "smbfs"}
_LEASE_SECONDS = 15.0
_RENEWAL_SECONDS = 0.5


def acquire(path: Path) -> filelock.BaseFileLock | None:
    """Become the only Fourroll that writes `path`, or give None if there is another.

    The lock is on a file of its own, because HDF5 readers lock the run file itself.
    """
    name = f".{path.name[-200:]}"
    marker = path.with_name(f"{name}.lock")
    lock = filelock.FileLock(marker, thread_local=False, fallback_to_soft=False)
    try:
        return lock if _try(lock) else None
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    with contextlib.suppress(OSError):
        marker.unlink()
    return _lease(path.with_name(f"{name}.lease"))


def release(lock: filelock.BaseFileLock) -> None:
    if not isinstance(lock, filelock.SoftFileLease):  # which removes its own file
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()  # first, so that nobody can lock it and then lose it
    lock.release()


def _try(lock: filelock.BaseFileLock) -> bool:
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        return False
    return True


def _lease(marker: Path) -> filelock.BaseFileLock | None:
    """Without locks, the writer keeps touching a file that names its machine and process.

    That file is taken over at once if the process is known to be dead, and otherwise when it has
    been watched for a while and nobody has touched it. No two machines' clocks are compared.
    """
    lease = filelock.SoftFileLease(
        marker,
        lease_duration=_LEASE_SECONDS,
        heartbeat_interval=_RENEWAL_SECONDS,
        thread_local=False,
    )
    touches: set[int] = set()
    deadline = time.monotonic() + 2 * _LEASE_SECONDS
    while not _try(lease):
        with contextlib.suppress(FileNotFoundError):
            touches.add(marker.stat().st_mtime_ns)
        if len(touches) > 1 or time.monotonic() > deadline:
            return None
        time.sleep(_RENEWAL_SECONDS / 10)
    return lease


def admit_only_readers(raw: io.FileIO) -> bool:
    """Take the shared lock with which HDF5 in other programs may read the file, but not write it.

    Gives False if one of them is writing it already. The lock is dropped again where it is
    mandatory, as on SMB, since there it would forbid our own writes too.
    """
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(raw, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:  # any other error means a file system without locks
            return error.errno not in (errno.EWOULDBLOCK, errno.EACCES)
        if _file_system(Path(str(raw.name))) in _MANDATORY_LOCKS or not _takes_writes(raw):
            fcntl.flock(raw, fcntl.LOCK_UN)
    return True


def _file_system(path: Path) -> str:
    """The type of the file system that holds `path`, or nothing if that is unknown."""
    with contextlib.suppress(OSError):
        types = {mount.mountpoint: mount.fstype for mount in psutil.disk_partitions(all=True)}
        return next((types[str(folder)] for folder in path.parents if str(folder) in types), "")
    return ""


def _takes_writes(raw: io.FileIO) -> bool:
    """Try a write that leaves the file as it was."""
    raw.seek(0)
    first = raw.read(1)
    raw.seek(0)
    try:
        raw.write(first or b"\0")
    except OSError:
        return False
    if not first:
        raw.truncate(0)
    return True
