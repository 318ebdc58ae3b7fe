"""Power cuts: any of the pages written since the last sync may have reached the disk, or not.

FOURROLL_POWER_CUTS sets how many cuts a scenario gets; the slowest gets one in 25 of them.
"""

import os
import stat
import sys
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pytest
import xarray

from fourroll_app import open_run
from fourroll_app.storage import destination, layout
from fourroll_app.storage.ordered_file import OrderedFile
from fourroll_app.storage.run_reader import read_state
from fourroll_app.storage.run_writer import RunWriter
from support.frames import made_up_run

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="reads files that are open")

PAGE = 4096
CUTS = int(os.environ.get("FOURROLL_POWER_CUTS", 15))


class Window(NamedTuple):
    """The file at two syncs in a row, and the frames that were reported before the second."""

    before: bytes
    after: bytes
    reported: int


class Disk:
    """Follows the syncs of run.h5 while it is written, and keeps them while `watching`."""

    def __init__(self, monkeypatch):
        self.synced, self.windows, self.reported, self.watching = b"", [], 0, True
        self.name_is_safe = False
        monkeypatch.setattr(os, "fsync", self.sync)

    def sync(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            self.name_is_safe = Path("run.h5").exists()
        elif self.watching:
            now = os.pread(descriptor, status.st_size, 0)
            if Path("run.h5").exists() and now != self.synced:
                self.windows.append(Window(self.synced, now, self.reported))
            self.synced = now

    def append(self, writer, frame, watch=True):
        if watch and not self.watching:
            self.synced = Path("run.h5").read_bytes()
        self.watching = watch
        writer.append(frame)
        self.reported += 1
        assert self.name_is_safe
        assert not watch or self.synced == Path("run.h5").read_bytes()


def cut_power(window, random):
    lengths = sorted([len(window.before), len(window.after)])
    old, new = (
        np.frombuffer(image.ljust(lengths[1] + -lengths[1] % PAGE, b"\0"), "u1").reshape(-1, PAGE)
        for image in window[:2]
    )
    arrived = random.random(len(old)) < random.choice([0.1, 0.5, 0.5, 0.9])
    length = random.choice([*lengths, random.integers(*lengths, endpoint=True)])
    return np.where(arrived[:, None], new, old).tobytes()[:length]


def assert_holds(path, frames):
    """The file holds just these frames, for plain h5py and for Fourroll, and the last's state."""
    with h5py.File(path) as file:
        assert file["time"][:].tolist() == [frame.state.time for frame in frames]
        for name, _ in frames[0].fields:
            assert (file[name][: len(frames)] == [dict(f.fields)[name] for f in frames]).all()
    run, expected = open_run(path), frames[-1].state
    state = read_state(run)
    assert run.wi.tolist() == [frame.state.wi for frame in frames]
    assert run.status in ("running", "interrupted", "finished")
    assert (state.steps, state.changes) == (expected.steps, expected.changes)
    assert np.array_equal(state.series, expected.series)
    assert (state.q == expected.q).all()
    assert bool(state.history) == bool(expected.history)
    if expected.history:
        assert state.history.past == expected.history.past
        assert np.array_equal(state.history.rates, expected.history.rates)
    assert {n for n in run.log if n.text} == set(frames[-1].notices)
    assert run.status == "running" or run.log[-1].kind == run.status


def assert_survives(window, random, case, frames):
    Path("cut.h5").write_bytes(cut_power(window, random))
    count = len(open_run("cut.h5"))
    assert count >= window.reported
    assert_holds("cut.h5", frames[:count])
    with xarray.open_dataset("cut.h5", engine="netcdf4") as opened:
        assert (opened.p[count - 1] == dict(frames[count - 1].fields)["p"]).all()
    with RunWriter("cut.h5", overwrite=True) as writer:
        writer.reopen(case)
        writer._notices_written = len(frames[count - 1].notices)
        writer.append(frames[count + 1])  # not the frame that was being written
    assert_holds("cut.h5", [*frames[:count], frames[count + 1]])


SCENARIOS = {
    # The settings, the values in a chunk, and the frames during which the power fails.
    "start": ({"grid": (24, 20), "model": "fene-p"}, None, range(6)),
    "splits": ({"grid": (8, 8)}, None, [64, 85, 121]),  # the root, a table's chunk, and a leaf
    "many chunks": ({"grid": (8, 40)}, 8, range(4)),  # the slots of the rates split too
    "three levels": ({"grid": (8, 600)}, 8, [6, 7]),
}


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_no_reported_frame_is_lost_or_wrong(scenario, monkeypatch):
    settings, chunk, watched = SCENARIOS[scenario]
    if scenario == "three levels" and CUTS < 25:
        pytest.skip("slow; raise FOURROLL_POWER_CUTS")
    monkeypatch.setattr(layout, "_CHUNK", chunk or layout._CHUNK)
    case, frames = made_up_run(max(watched) + 4, **settings)
    disk = Disk(monkeypatch)
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        for row in range(max(watched) + 1):
            disk.append(writer, frames[row], watch=row in watched)
        writer.finish("interrupted", "", frames[row].notices)
    with RunWriter("run.h5", overwrite=True) as writer:
        writer.reopen(case)
        writer._notices_written = len(frames[row].notices)
        disk.append(writer, frames[row + 1])
        writer.finish("finished", "", frames[row + 1].notices)
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    random, cuts = np.random.default_rng(CUTS), CUTS // 25 if scenario == "three levels" else CUTS
    for index in np.resize(random.permutation(len(disk.windows)), cuts):
        assert_survives(disk.windows[index], random, case, frames)


def test_a_second_cut_after_a_kill_loses_nothing(monkeypatch):
    """What the killed run wrote last was never synced, so the resumed run must sync it first."""
    case, frames = made_up_run(8, grid=(8, 8))
    disk, random = Disk(monkeypatch), np.random.default_rng(11)
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        for frame in frames[:3]:
            disk.append(writer, frame)
    for killed in [window for window in disk.windows if window.reported == 2]:
        Path("run.h5").write_bytes(killed.after)
        count = len(open_run("run.h5"))
        disk = Disk(monkeypatch)
        disk.synced, disk.reported, disk.name_is_safe = killed.before, 2, True
        with RunWriter("run.h5", overwrite=True) as writer:
            writer.reopen(case)
            writer._notices_written = len(frames[count - 1].notices)
            disk.append(writer, frames[count])
        disk.watching = False
        for index in random.choice(len(disk.windows), CUTS // 15):
            assert_survives(disk.windows[index], random, case, frames)


def test_the_syncs_and_bytes_of_a_frame_do_not_grow(monkeypatch):
    case, frames = made_up_run(190, grid=(32, 32))
    syncs, written, put = [0], [0], OrderedFile._put

    def counted_put(file, offset, data):
        written[-1] += len(data)
        put(file, offset, data)

    monkeypatch.setattr(OrderedFile, "_put", counted_put)
    monkeypatch.setattr(os, "fsync", lambda _: syncs.append(syncs.pop() + 1))
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        for frame in frames:
            syncs.append(0)
            written.append(0)
            writer.append(frame)
    values = 12 * 8 * 32**2
    assert max(syncs) <= 8
    assert np.median(written[-50:]) < values + 100_000
    assert max(written[3:]) < values + 200_000


def test_every_export_is_on_the_disk_before_it_has_its_name(monkeypatch):
    disk = Disk(monkeypatch)
    with destination.replacing("run.h5") as draft:
        draft.write_text("whole")
    assert (disk.synced, disk.windows, disk.name_is_safe) == (b"whole", [], True)
