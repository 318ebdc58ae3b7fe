"""Ctrl-C and other exceptions that arrive while HDF5 is calling back into Python."""

import errno
import io
import os
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.storage.run_writer import RunWriter
from fourroll_app.storage.signals import deferred_signals
from support.frames import made_up_run
from support.tools import finished, gap


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def raising(kind, *arguments):
    def fail():
        raise kind(*arguments)

    return fail


FAULTS = {
    "Ctrl-C": (press_ctrl_c, KeyboardInterrupt),
    "memory": (raising(MemoryError), MemoryError),
    "exit": (raising(SystemExit), SystemExit),
    "disk": (raising(OSError, errno.EIO, "Input/output error"), FourrollError),
}


@pytest.fixture
def trap(monkeypatch):
    """Counts reads and writes of files, and calls `trap.fault` in the one numbered `trap.at`."""

    class Trap(io.FileIO):
        calls, at, fault = 0, None, None

        def count(self, data):
            Trap.calls += len(data) > 1  # not the byte that tries out a lock
            if Trap.calls == Trap.at:
                Trap.at = None
                Trap.fault()

        def write(self, data):
            self.count(data)
            return super().write(data)

        def readinto(self, buffer):
            self.count(buffer)
            return super().readinto(buffer)

    monkeypatch.setattr(io, "FileIO", Trap)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield Trap
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


def strike(trap, fault, action):
    """Do `action` once unharmed, and then again and again with the fault at another place."""
    trap.fault, expected = FAULTS[fault]
    trap.calls, files = 0, h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE)
    action()
    for at in np.linspace(1, trap.calls, 6, dtype=int):
        trap.calls, trap.at = 0, at
        with pytest.raises(expected, match="Input/output" if fault == "disk" else None):
            action()
        assert h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE) <= files
        assert [path.name for path in Path().iterdir()] == ["run.h5"]
        yield at


@pytest.mark.parametrize("fault", FAULTS)
def test_during_a_save(fault, trap):
    simulation = finished(grid=32, wi=0.3, t_end=0.1)
    for _ in strike(trap, fault, lambda: simulation.save("run.h5", overwrite=True)):
        run = open_run("run.h5")
        assert gap(run[-1], simulation.fields()) == 0
        assert run.status == "snapshot" or fault != "Ctrl-C"


@pytest.mark.parametrize("fault", FAULTS)
def test_while_frames_are_added(fault, trap):
    case, frames = made_up_run(4, grid=(8, 8))
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        writer.append(frames[0])
    start, reported = Path("run.h5").read_bytes(), []

    def resume():
        Path("run.h5").write_bytes(start)
        reported[:] = frames[:1]
        with RunWriter("run.h5", overwrite=True) as writer:
            writer.reopen(case)
            for frame in frames[1:]:
                writer.append(frame)
                reported.append(frame)

    for _ in strike(trap, fault, resume):
        run = open_run("run.h5")
        assert all(gap(run[row], dict(frame.fields)) == 0 for row, frame in enumerate(reported))


@pytest.mark.parametrize("fault", FAULTS)
def test_while_a_file_is_read(fault, trap):
    simulation = finished(grid=32, wi=0.3, t_end=0.1)
    simulation.save("run.h5")
    for _ in strike(trap, fault, lambda: dict(open_run("run.h5")[-1])):
        assert gap(open_run("run.h5")[-1], simulation.fields()) == 0


def test_ctrl_c_during_a_run_keeps_its_frames(trap):
    trap.fault, trap.at = lambda: os.kill(os.getpid(), signal.SIGINT), 600
    with pytest.raises(KeyboardInterrupt):
        Simulation(Case(grid=32, wi=0.3, t_end=100, save_every=0.1)).run(out="run.h5")
    assert [path.name for path in Path().iterdir()] == ["run.h5"]
    run = open_run("run.h5")
    assert len(run) > 1
    assert (
        gap(run[-1], finished(grid=32, wi=0.3, t_end=run.time[-1], save_every=0.1).fields()) < 1e-4
    )


@pytest.mark.usefixtures("trap")
def test_every_handler_runs_once_the_block_ends():
    seen = []
    previous = signal.signal(signal.SIGTERM, lambda *_: seen.append("terminate"))

    def block():
        with deferred_signals():
            with deferred_signals():
                press_ctrl_c()
                signal.raise_signal(signal.SIGTERM)
            seen.append("finished")

    try:
        with pytest.raises(KeyboardInterrupt):
            block()
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert seen == ["finished", "terminate"]
