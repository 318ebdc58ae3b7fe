"""Sweeps on a real Dask scheduler and workers, each in its own process on loopback."""

import json
import math
import os
import pickle
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fourroll_app
from fourroll_app import Case, FourrollError, open_run, sweep
from fourroll_app.storage.case_file import plain_settings
from fourroll_app.studies import cluster as cluster_module
from fourroll_app.studies.parcel import pack, unpack
from support.relay import Relay
from support.tools import finished, gap, smooth_force

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, {}

    def start(self, name, *arguments):
        (self.folder / name).mkdir()
        self.processes[name] = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self.folder / name,
            env={**os.environ, "DASK_TEMPORARY_DIRECTORY": str(self.folder / name)},
            stderr=subprocess.DEVNULL,
        )

    def start_scheduler(self):
        self.start("scheduler", "scheduler", "--port", "0", "--scheduler-file", "about.json")
        about = self.folder / "scheduler" / "about.json"
        wait_until(lambda: about.exists() and about.read_text().endswith("}"))
        self.address = json.loads(about.read_text())["address"]

    def start_worker(self, name, threads):
        self.start(name, "worker", self.address, "--no-nanny", "--nthreads", str(threads))

    def is_solving(self, name):
        return any("point.h5" in files for _, _, files in os.walk(self.folder / name))


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    try:
        cluster.start_scheduler()
        yield cluster
    finally:
        for process in cluster.processes.values():
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_sweep_outlives_a_worker_and_needs_no_shared_files(cluster):
    np.save("f.npy", smooth_force((24, 24), 0))
    finished(grid=16, t_end=0.1).save("start.h5")
    case = Case(forcing="f.npy", initial="start.h5", dt=1e-4, t_end=1, save_every=0.5)
    expected = finished(**{**vars(case), "wi": 0.6, "save_every": None}).fields()
    rows, killed_after = [], []

    def meddle(*_):
        if "doomed" not in cluster.processes:
            Path("f.npy").unlink()
            Path("start.h5").unlink()
            cluster.start_worker("doomed", 1)
        if rows and not killed_after and cluster.is_solving("doomed"):
            cluster.processes["doomed"].kill()
            killed_after.append(len(rows))
            cluster.start_worker("heir", 2)

    wi = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    result = sweep(
        case, "out", wi=wi, scheduler=cluster.address, on_row=rows.append, progress=meddle
    )
    assert 0 < killed_after[0] < 6
    assert [(row.wi, row.status) for row in result.runs] == [(w, "finished") for w in wi]
    run = open_run(Path("out", result.runs[-1].file))
    assert run.time.tolist() == [0, 0.5, 1]
    assert gap(run[-1], expected) < 1e-12


def test_a_further_axis_and_a_bodys_image_reach_the_workers(cluster):
    cluster.start_worker("worker", 1)
    offsets = np.indices((96, 96)) - 47.5
    Image.fromarray(np.hypot(*offsets) > 24).save("post.png")
    settings = {"grid": 48, "wi": 0, "gamma": 0, "t_end": 0, "forcing": "none"}
    case = Case(bodies=[{"shape": "image", "file": "post.png"}], **settings)
    Path("post.png").unlink()
    result = sweep(case, "out", vary={"pressure_gradient.x": [-1, -3]}, scheduler=cluster.address)
    # The post holds the whole pressure drop over the unit box.
    assert [row.readings["body1_force_x"] for row in result.runs] == pytest.approx([3, 1])


def test_stopping_frees_the_workers_and_trouble_is_named(cluster, monkeypatch):
    cluster.start_worker("worker", 1)
    endless, options = Case(grid=16, t_end=1e9), {"scheduler": cluster.address}
    stopped = sweep(
        endless, "out", wi="0.1,0.2", should_stop=lambda: cluster.is_solving("worker"), **options
    )
    assert (stopped.status, stopped.runs) == ("interrupted", ())
    wait_until(lambda: not cluster.is_solving("worker"))

    with monkeypatch.context() as patch:
        patch.setattr(fourroll_app, "__version__", "0.0")
        with pytest.raises(FourrollError, match="Install the same Fourroll"):
            sweep(endless, "out", **options)

    def kill_the_scheduler(*_):
        if cluster.is_solving("worker"):
            cluster.processes["scheduler"].kill()

    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 3)
    with pytest.raises(FourrollError, match="has gone"):
        sweep(endless, "out", progress=kill_the_scheduler, **options)


def test_a_run_file_may_take_any_time_to_arrive_and_the_sweep_can_stop_meanwhile(
    cluster, monkeypatch
):
    cluster.start_worker("worker", 1)
    relay, polls = Relay(int(cluster.address.rsplit(":", 1)[1])), []

    def release_after_25_polls(*_):
        polls.append(relay.is_stalled())
        if sum(polls) == 25:
            relay.allowance = math.inf

    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 2)  # less than those 25 polls take
    monkeypatch.setattr(cluster_module, "_PATIENCE_SECONDS", 0.1)
    case, options = Case(grid=128, t_end=0), {"scheduler": relay.address}
    try:
        relay.allowance = 300_000  # a part of the run file
        (row,) = sweep(case, "out", progress=release_after_25_polls, **options).runs
        assert (row.status, sum(polls)) == ("finished", 25)
        relay.allowance = relay.received + 300_000
        stopped = sweep(case, "other", should_stop=relay.is_stalled, **options)
        assert (stopped.status, stopped.runs) == ("interrupted", ())
    finally:
        relay.close()


def test_a_case_travels_without_paths_and_arrives_whole():
    np.save("f.npy", smooth_force((16, 16), 0))
    rest = {"changes": "t=1 wi=1/3", "box": "2*pi", "probe": "pi, 1", "model": "fene-p"}
    for case in (Case(forcing="f.npy", initial="start.h5", **rest), Case(forcing="sin(y); 0")):
        parcel = pickle.dumps(pack(case))
        assert b"pathlib" not in parcel
        arrived = unpack(*pickle.loads(parcel))
        assert (arrived, plain_settings(arrived)) == (case, plain_settings(case))
    foreign = {"initial_file": r"C:\runs\start.h5"}
    assert plain_settings(unpack(foreign, None))["initial"] == foreign["initial_file"]


def test_a_scheduler_that_is_not_there_or_no_dask_is_named(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(FourrollError, match="No Dask scheduler answers"):
            sweep(Case(), "out", scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(FourrollError, match="`cluster` extra"):
            sweep(Case(), "out", scheduler=address)
