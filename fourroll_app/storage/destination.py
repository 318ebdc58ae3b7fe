"""Putting a file in place without ever damaging one that is there."""

import contextlib
import errno
import os
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

import filelock

from fourroll_app.errors import FourrollError, InputError, MachineError
from fourroll_app.solver.values import as_path
from fourroll_app.storage import locks
from fourroll_app.storage.signals import deferred_signals


def resolve(path: str | os.PathLike[str]) -> Path:
    """The file that `path` stands for, through any links."""
    return Path(os.path.realpath(as_path(path)))


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse early what could not be written, or must not be."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Make it first.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a folder or a device. Give the name of a file.")
        if path.exists() and not overwrite:
            raise InputError(
                f"{path} exists already. Choose another name, or ask to --overwrite it."
            )
    except OSError as error:
        raise write_failure(path, error) from None


def write_failure(path: Path, error: OSError, aftermath: str = "") -> FourrollError:
    full = error.errno in (errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", None))
    remedy = "Free some space, or use another disk." if full else "Choose another place."
    return MachineError(
        f"{path} cannot be written: {error.strerror or error}. {aftermath or remedy}"
    )


def draft_for(path: Path) -> Path:
    """A hidden name beside `path`, with the same suffix."""
    return path.with_name(f".{path.stem[:40]}.{uuid.uuid4().hex[:8]}.part{path.suffix[:10]}")


def publish(draft: Path, path: Path, overwrite: bool) -> None:
    """Give a finished draft its name, in one step, and only once its bytes are on the disk."""
    with draft.open("r+b") as file:
        try:
            os.fsync(file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # this file system has no sync
                raise
    check_target(path, overwrite)
    draft.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make the names in `folder` survive a power cut, on systems that offer that."""
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def claim(path: Path) -> filelock.BaseFileLock:
    """Become the only Fourroll that writes `path`, until `release` or until the process dies."""
    try:
        lock = locks.acquire(path)
    except OSError as error:
        raise write_failure(path, error) from None
    if lock is None:
        raise InputError(
            f"{path} is being written by another run. Stop that one, or choose another name."
        )
    return lock


release = locks.release


@contextlib.contextmanager
def replacing(target: str | os.PathLike[str], overwrite: bool = True) -> Iterator[Path]:
    """Give a draft to write, which takes the place of `target` only if the block succeeds."""
    path = resolve(target)
    check_target(path, overwrite)
    lock, draft = claim(path), draft_for(path)
    try:
        yield draft
        publish(draft, path, overwrite)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with deferred_signals():
            with contextlib.suppress(OSError):
                draft.unlink()
            release(lock)
