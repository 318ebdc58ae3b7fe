"""However a run ends, every rank ends, the user hears it once, and the file is whole."""

import json
import resource
import signal
import sys

import numpy as np
import psutil
import pytest

from fourroll_app import (
    Case,
    FourrollError,
    FourrollWarning,
    Simulation,
    open_run,
    stability,
    sweep,
)
from fourroll_app.cli.main import call
from fourroll_app.solver import ranks

RUN = "-m", "fourroll_app", "run", "--backend=mpi", "--json"
ENDLESS = "--grid=16", "--wi=0.3", "--t-end=1e4", "--save-every=1", "--out=run.h5"


def after_some_frames(start_ranks):
    """The launcher, its ranks, and the time of the last frame that has been reported."""
    process = start_ranks(2, *RUN, *ENDLESS)
    lines = [process.stderr.readline() for _ in range(3)]
    return process, psutil.Process(process.pid).children(), float(lines[-1].split("=")[1])


def test_warnings_and_json_come_once(on_ranks):
    result = on_ranks(3, *RUN, "--grid=16", "--forcing=1 + sin(2*pi*y); 0", "--t-end=0.1")
    assert (result.returncode, json.loads(result.stdout)["backend"]) == (0, "mpi")
    assert result.stderr.count("has a net force") == 1


def test_a_blow_up_keeps_the_last_good_state(on_ranks):
    result = on_ranks(2, *RUN, "--grid=32", "--wi=5", "--initial=rest", "--out=run.h5")
    assert (result.returncode, json.loads(result.stdout)["status"]) == (3, "diverged")
    assert result.stderr.count("blew up") == 1
    assert open_run("run.h5").diagnostics["min_eigenvalue"][-1] > 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--wi=-1"], "wi must be 0 or more"),
        (["--grid=16", "--forcing=1/(y - 0.75); 0"], "is not finite at x = 0, y = 0.75"),
        (["--grid=16", "--out=absent/run.h5"], "absent"),
        (["--grid=16", "--backend=cpu"], "Add --backend mpi"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_refused_once(on_ranks, flags, message):
    result = on_ranks(2, *RUN, *flags)
    assert result.returncode == 2
    assert result.stderr.count("Error:") == 1
    assert message in json.loads(result.stdout)["message"]


@pytest.mark.slow
def test_a_full_disk_ends_every_rank(start_ranks):
    process, children, saved = after_some_frames(start_ranks)
    for child in children:
        child.rlimit(resource.RLIMIT_FSIZE, (1, 1))
    out, err = process.communicate(timeout=60)
    assert (process.returncode, json.loads(out)["status"]) == (1, "failed")
    assert err.count("are safe") == 1
    assert open_run("run.h5").time[-1] >= saved


@pytest.mark.parametrize("whom", [0, 1])
@pytest.mark.slow
def test_sigterm_to_any_rank_saves_the_state(start_ranks, whom):
    process, children, saved = after_some_frames(start_ranks)
    children[whom].send_signal(signal.SIGTERM)
    out, err = process.communicate(timeout=60)
    assert process.returncode == 130
    assert "resume run.h5 --backend mpi" in err
    assert open_run("run.h5").time[-1] == json.loads(out)["time"] > saved


@pytest.mark.parametrize("whom", [0, 1])
@pytest.mark.slow
def test_a_killed_rank_loses_no_reported_frame(start_ranks, whom):
    process, children, saved = after_some_frames(start_ranks)
    children[whom].kill()
    assert process.communicate(timeout=60)[0] == ""
    assert psutil.wait_procs(children, timeout=30)[1] == []
    run = open_run("run.h5")
    assert run.status == "running"
    assert run.time[-1] >= saved
    assert all(np.isfinite(frame["s_xx"]).all() for frame in run)
    assert call(["resume", "run.h5", f"--t-end={run.time[-1] + 0.1}"]) == 0


@pytest.mark.slow
def test_a_failure_of_one_rank_alone_ends_them_all(on_ranks):
    program = """
from fourroll_app.cli.main import main
from fourroll_app.solver import ranks, stepper
def fail(*arguments):
    raise MemoryError
if ranks.launched()[0] == 1:
    stepper.Stepper.step = fail
main()
"""
    result = on_ranks(2, "-c", program, "run", "--backend=mpi", "--grid=16")
    assert result.returncode != 0
    assert "Error on rank 1: The memory ran out" in result.stderr


def test_a_missing_extra_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    ranks.split_domain.cache_clear()
    with pytest.raises(FourrollError, match=r"pip install '.\[mpi\]'"):
        Simulation(Case(grid=16, backend="mpi"))


def test_what_needs_a_whole_grid_is_refused_before_mpi_starts():
    case = Case(grid=16, backend="mpi")
    for action in (
        lambda: case.replace(bodies="shape=circle, center=[0.5, 0.5], radius=0.3"),
        lambda: sweep(case, "folder", wi=[0.1]),
        lambda: stability(case),
    ):
        with pytest.raises(FourrollError, match="backend mpi cannot"):
            action()


def test_ranks_that_do_not_share_a_grid_are_caught_unless_that_is_meant(monkeypatch, capsys):
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "0")
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "4")
    assert call(["sweep", "--wi=0.1", "--out=folder"]) == 2
    assert "one of 4 MPI ranks" in capsys.readouterr().err
    with pytest.warns(FourrollWarning, match="Set backend to mpi"):
        Simulation(Case(grid=16))
    monkeypatch.setenv(ranks.INDEPENDENT, "1")
    assert call(["run", "--grid=16", "--t-end=0"]) == 0
