"""Runs that are killed, starved of disk, or read while they write.

FOURROLL_KILLS sets how many real processes the kill test ends.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.storage.frame import capture
from fourroll_app.storage.ordered_file import OrderedFile
from fourroll_app.storage.run_writer import RunWriter
from support.tools import COMMAND, finished, fourroll, gap, quietly

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals and limits")

SETTINGS = {"grid": 32, "wi": 0.3, "dt": 0.001}
FLAGS = [f"--{name}={value}" for name, value in SETTINGS.items()]
ENDLESS = ["run", *FLAGS, "--t-end=100", "--save-every=0.002"]


@pytest.fixture
def start():
    """Starts the program, and returns once it has reported a frame as saved."""
    processes = []

    def launch(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(process := subprocess.Popen([*COMMAND, *arguments, "--json"], **pipes))
        process.first_line = next(line for line in process.stderr if line.startswith("Saved"))
        return process

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


def saved_times(text):
    return [float(time) for time in re.findall(r"Saved the frame at t = (\S+)\n", text)]


def assert_whole(path, reported):
    """Every reported frame is there for plain h5py, right to round-off, and the run goes on."""
    reference = Simulation(Case(**SETTINGS))
    with h5py.File(path) as file:
        times = file["time"][:]
        assert set(reported) <= set(times)
        for row, moment in enumerate(times):
            reference.run(moment)
            fields = reference.fields()
            assert gap({name: file[name][row] for name in fields}, fields) < 1e-12
    end = times[-1] + 0.002
    assert call(["resume", str(path), f"--t-end={end}"]) == 0
    reference.run(end)
    assert gap(open_run(path)[-1], reference.fields()) < 1e-12


@pytest.mark.slow
def test_kills_at_random_moments_lose_no_reported_frame(start):
    random = np.random.default_rng(2024)
    reported = []
    for kill in range(int(os.environ.get("FOURROLL_KILLS", 6))):
        # A frame every two steps keeps the writer busy nearly all of the time.
        process = start("resume", "run.h5") if kill else start(*ENDLESS, "--out=run.h5")
        time.sleep(random.uniform(0, 0.25))
        process.kill()
        reported += saved_times(process.first_line + process.stderr.read())
        assert process.wait() == -signal.SIGKILL
        run = open_run("run.h5")
        assert run.status == "running"
        assert set(reported) <= set(run.time)
    assert_whole("run.h5", reported)


@pytest.mark.parametrize("frames", [1, 64, 121])
@pytest.mark.slow
def test_death_after_any_single_write_leaves_a_file_that_resumes(frames, monkeypatch):
    """The 65th frame splits the root of each dataset's index, and the 122nd splits a leaf."""
    simulation = Simulation(Case(**SETTINGS))
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(simulation.case)
        for _ in range(frames):
            simulation.step()
            writer.append(capture(simulation._flow, copy=False))
        image, before, writes = bytearray(Path("run.h5").read_bytes()), simulation.fields(), []
        put = OrderedFile._put
        with monkeypatch.context() as patch:
            patch.setattr(
                OrderedFile,
                "_put",
                lambda f, at, data: (writes.append((at, bytes(data))), put(f, at, data)),
            )
            simulation.step()
            writer.append(capture(simulation._flow, copy=False))
    nodes = [(at, data) for at, data in writes if data.startswith(b"TREE")]
    assert all(at // 4096 == (at + len(data) - 1) // 4096 for at, data in nodes)
    assert frames == 1 or any(at >= len(image) for at, _ in nodes), "no index node was split"
    simulation.step(2)
    expected = simulation.fields()
    for at, data in writes:
        image.extend(bytes(max(at + len(data) - len(image), 0)))
        if at == 0:  # the superblock follows the call that sets the file's length
            image.extend(bytes(Path("run.h5").stat().st_size - len(image)))
        image[at : at + len(data)] = data
        Path("dead.h5").write_bytes(image)
        with h5py.File("dead.h5") as file:
            assert gap({name: file[name][frames - 1] for name in before}, before) == 0
            assert np.abs(file["s_xx"][:frames]).max(axis=(1, 2)).min() > 0.9
        with xarray.open_dataset("dead.h5", engine="netcdf4") as opened:
            assert (opened.s_xx[frames - 1] == before["s_xx"]).all()
        assert call(["resume", "dead.h5", f"--t-end={simulation.time}"]) == 0
        assert gap(open_run("dead.h5")[-1], expected) < 1e-12


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_state_and_exits(start, number):
    process = start("run", *FLAGS, "--t-end=1000", "--out=run.h5")
    time.sleep(0.05)
    process.send_signal(number)
    result = json.loads(process.stdout.read())
    assert (process.wait(), result["status"]) == (130, "interrupted")
    run = open_run("run.h5")
    assert (run.status, run.time[-1]) == ("interrupted", result["time"])
    assert_whole("run.h5", [0.0, result["time"]])


def size_limit(size):
    import resource

    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def test_a_full_disk_stops_the_run_and_keeps_its_frames():
    finished(**SETTINGS, t_end=0)  # so that the limit meets no cache file
    result = fourroll(*ENDLESS, "--out=run.h5", preexec_fn=size_limit(2_000_000))
    assert result.returncode == 1
    assert re.search(r"Error: .*cannot be written.*are safe.*fourroll resume", result.stderr)
    assert "Traceback" not in result.stderr
    assert len(saved_times(result.stderr)) > 10
    assert open_run("run.h5").status == "failed"
    assert_whole("run.h5", saved_times(result.stderr))


def test_a_failed_overwrite_leaves_the_old_file_alone():
    finished(**SETTINGS, t_end=0).save("run.h5")
    before = Path("run.h5").read_bytes()
    result = fourroll(*ENDLESS, "--out=run.h5", "--overwrite", preexec_fn=size_limit(50_000))
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert Path("run.h5").read_bytes() == before
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


def test_frames_are_rescued_from_a_vanished_folder(start):
    Path("folder").mkdir()
    process = start(*ENDLESS, "--out=folder/run.h5")
    time.sleep(0.2)
    shutil.rmtree("folder")
    log = process.first_line + process.stderr.read()
    assert process.wait() == 1
    assert_whole(re.search(r"are now in (.*\.h5)\.", log)[1], saved_times(log))


def test_other_programs_may_read_a_growing_run_but_not_write_it(start):
    process = start(*ENDLESS, "--out=run.h5")
    with h5py.File("run.h5") as held:  # with HDF5's own lock, for the whole test
        first = len(held["time"])
        while len(run := open_run("run.h5")) < first + 80:
            assert process.poll() is None
            assert run[-1]["s_xx"].max() > 0.9
    with pytest.raises(OSError, match="lock"):
        h5py.File("run.h5", "r+")
    with pytest.raises(FourrollError, match="being written by another run"):
        Simulation(Case(**SETTINGS)).run(out="run.h5", overwrite=True)
    assert call(["resume", "run.h5"]) == 2
    process.terminate()
    log = process.first_line + process.stderr.read()
    assert process.wait() == 130
    assert_whole("run.h5", saved_times(log))


def test_more_frames_than_the_disk_can_hold_are_refused_at_once():
    with quietly(), pytest.raises(FourrollError, match=r"frames need .* TB.*Raise save_every"):
        Simulation(Case(t_end=1e6, save_every=1e-3)).run(out="run.h5")
    assert not list(Path().iterdir())
