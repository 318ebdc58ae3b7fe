"""File systems that have no locks, or mandatory ones. Both are imitated."""

import errno
import io
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from fourroll_app import FourrollError, open_run
from fourroll_app.cli.main import call
from fourroll_app.storage import destination, locks
from fourroll_app.storage.run_writer import RunWriter
from fourroll_app.studies.batch import claimed_folder
from support.frames import made_up_run

fcntl = pytest.importorskip("fcntl")

RUN = ["run", "--grid=32", "--wi=0.3", "--t-end=0.2", "--save-every=0.1", "--out=run.h5"]
KILLED_HOLDER = """
import fcntl, os, pathlib, signal, socket, sys
def refuse(*_):
    raise OSError(37, "No locks available")
fcntl.flock = refuse
if sys.argv[1] == "another machine":
    socket.gethostname = lambda: "elsewhere"
from fourroll_app.storage import locks
locks._LEASE_SECONDS = 1.0
lock = locks.acquire(pathlib.Path("run.h5"))
os.kill(os.getpid(), signal.SIGKILL)
"""


def remove_locks(monkeypatch, number=errno.ENOLCK):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)


@pytest.mark.parametrize("number", [37, 524, errno.ENOSYS, errno.EOPNOTSUPP])
def test_everything_is_saved_without_locks(number, monkeypatch):
    remove_locks(monkeypatch, number)
    assert call(RUN) == call(["resume", "run.h5", "--t-end=0.3"]) == 0
    assert open_run("run.h5").time.tolist() == [0, 0.1, 0.2, 0.3]
    assert call(["export", "run.h5", "--out=run.pvd"]) == 0
    with claimed_folder("study") as folder, destination.replacing(folder / "a.csv") as draft:
        draft.write_text("1")
    assert Path("study/a.csv").read_text() == "1"
    assert not list(Path().rglob(".*"))


def test_a_second_writer_is_refused_without_locks(monkeypatch):
    remove_locks(monkeypatch)
    with RunWriter("run.h5", False), pytest.raises(FourrollError, match="by another run"):
        RunWriter("run.h5", overwrite=True)
    RunWriter("run.h5", overwrite=False).close()


@pytest.mark.parametrize("where", ["this machine", "another machine"])
def test_a_killed_writer_does_not_block_for_good(where, monkeypatch):
    holder = subprocess.run([sys.executable, "-c", KILLED_HOLDER, where])
    assert holder.returncode == -signal.SIGKILL
    assert ("elsewhere" in Path(".run.h5.lease").read_text()) == (where == "another machine")
    remove_locks(monkeypatch)
    monkeypatch.setattr(locks, "_LEASE_SECONDS", 1.0)
    waits, sleep = [], time.sleep
    monkeypatch.setattr(time, "sleep", lambda seconds: (waits.append(seconds), sleep(seconds)))
    RunWriter("run.h5", overwrite=False).close()
    assert (len(waits) > 1) == (where == "another machine")
    assert not list(Path().iterdir())


def test_a_writer_that_was_taken_for_dead_leaves_the_file_to_its_successor():
    case, frames = made_up_run(4, grid=(8, 8))
    with RunWriter("run.h5", overwrite=False) as first:
        first.create(case)
        first.append(frames[0])
        Path(".run.h5.lock").unlink()
        with RunWriter("run.h5", overwrite=True) as second:
            second.reopen(case)
            second.append(frames[2])
        before = Path("run.h5").read_bytes()
        with pytest.raises(FourrollError, match="another program wrote to it"):
            first.append(frames[1])
    assert Path("run.h5").read_bytes() == before


@pytest.mark.parametrize("known_by", ["its type", "a refused write"])
def test_nothing_is_written_under_a_mandatory_shared_lock(known_by, monkeypatch):
    flock, refused = fcntl.flock, []

    class ShareFile(io.FileIO):
        shared = False

        def write(self, data):
            if self.shared:
                refused.append(data)
                raise OSError(errno.EACCES, "Permission denied")
            return super().write(data)

    def noting_flock(file, operation):
        flock(file, operation)
        if isinstance(file, ShareFile):
            file.shared = bool(operation & fcntl.LOCK_SH)

    monkeypatch.setattr(io, "FileIO", ShareFile)
    monkeypatch.setattr(fcntl, "flock", noting_flock)
    if known_by == "its type":
        mounts = {"/": "ext4", str(Path.cwd().parent): "cifs"}
        listed = [SimpleNamespace(mountpoint=at, fstype=kind) for at, kind in mounts.items()]
        monkeypatch.setattr(psutil, "disk_partitions", lambda all: listed)
    assert call(RUN) == call(["resume", "run.h5", "--t-end=0.3"]) == 0
    assert open_run("run.h5").time.tolist() == [0, 0.1, 0.2, 0.3]
    assert len(refused) == (0 if known_by == "its type" else 2)
