import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from fourroll_app import analyze
from fourroll_app.cli.main import call
from fourroll_app.solver.monitored_flow import MonitoredFlow
from support.tools import COMMAND, finished


@pytest.fixture
def json_of(capsys):
    def run(line, code=0):
        assert call([*line.split(), "--json"]) == code
        return json.loads(capsys.readouterr().out)

    return run


def test_sweep_is_steady_by_default_and_analyze_fits_its_folder(json_of, capsys):
    line = "sweep --wi 0.6,4/5 --grid 32,40,48 --out out"
    found = json_of(line)
    assert [run["status"] for run in found["runs"]] == ["steady"] * 6
    assert [(b["gamma"], b["wi"]) for b in found["beta"]] == [(1 / 3, 0.6), (1 / 3, 0.8)]
    assert found["wi_critical"][0]["wi_critical"] == pytest.approx(1.5, rel=0.05)
    assert found["wi_critical"][0]["uncertainty"] > 0
    assert json_of("analyze out --out fits")["beta"] == found["beta"]
    assert Path("fits/beta.csv").read_bytes() == Path("out/beta.csv").read_bytes()
    assert call(line.split()) == 0
    out, err = capsys.readouterr()
    assert err.count("from before") == 6
    assert "symmetry was held in 6 of 6 runs" in out
    assert f"{found['beta'][0]['beta']:.4f} ± " in out


def test_indefinite_runs_give_no_fit_and_their_warnings_go_everywhere(json_of, capsys):
    line = "sweep --gamma 0 --wi 0.9,0.95 --grid 16,24 --tol 1e-5 --workers 1 --out out"
    found = json_of(line)
    assert (found["beta"], found["wi_critical"]) == ([], [])
    assert "In 4 of 4 runs" in found["warnings"][0]
    assert sum("indefinite" in left["reason"] for left in found["left_out"]) == 4
    with Path("out/sweep.csv").open(encoding="utf-8") as file:
        for row in (*csv.DictReader(file), *found["runs"], *json_of("analyze out")["runs"]):
            assert (row["status"], row["warnings"]) == ("steady", "unresolved indefinite")
            assert "indefinite" in row["message"]
    assert call(line.split()) == 0
    assert [text.count("steady, but unsound") for text in capsys.readouterr()] == [4, 4]

    path = f"out/{found['runs'][0]['file']}"
    for command in (f"info {path}", f"analyze {path} --out one --overwrite"):
        assert "C is indefinite" in json_of(command)["warnings"][1]
    for command in ("info", "analyze"):
        assert call([command, path]) == 0
        assert capsys.readouterr().out.count("\nWarning ") == 2
    for folder in ("out", "one"):
        assert "C is indefinite" in Path(folder, "notes.txt").read_text(encoding="utf-8")


def test_rows_keep_the_swept_value_and_say_what_a_change_made_of_it(json_of, capsys):
    line = ["sweep", "--wi=0.5,0.6", "--grid=16", "--changes=t=1 wi=0.7", "--workers=1", "--out=o"]
    assert call(line) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("0.5 → 0.7", "0.6 → 0.7", "sets Wi to 0.7 in every run"))
    runs = json_of("analyze o")["runs"]
    assert [(run["wi"], run["final_wi"]) for run in runs] == [(0.5, 0.7), (0.6, 0.7)]
    direct = finished(wi=0.7, grid=16, steady=True).diagnostics()["epsilon"]
    assert [run["epsilon"] for run in runs] == pytest.approx([direct] * 2)


def test_the_centre_of_a_wide_box_is_read_and_named(json_of, capsys):
    forcing = "sin(x)*cos(y); -cos(x)*sin(y)"
    finished(grid=32, wi=0.5, box="2*pi", forcing=forcing, steady=True).save("run.h5")
    row = json_of("analyze .")["runs"][0]
    for found in (json_of("info run.h5"), json_of("analyze run.h5"), row):
        assert found["probe"] == [np.pi, np.pi]
        assert found["s_xx_center"] == pytest.approx(1.179, abs=1e-3)  # that of the unit mill
    for line in ("info run.h5", "analyze run.h5", "analyze ."):
        assert call(line.split()) == 0
        assert "(3.14, 3.14)" in capsys.readouterr().out


def test_a_point_that_cannot_start_is_a_row_and_exits_2(json_of):
    finished(grid=16, t_end=3).save("start.h5")
    line = "sweep --initial start.h5 --scheme log --wi 0.1,50 --grid 16 --t-end 0.1"
    runs = json_of(f"{line} --out out", code=2)["runs"]
    assert [run["status"] for run in runs] == ["finished", "refused"]
    assert "no logarithm" in runs[1]["message"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize("ctrl_c", [True, False])
def test_no_worker_outlives_ctrl_c_or_a_killed_sweep(ctrl_c):
    line = "sweep --wi 0.1,0.2 --grid 16 --t-end 1e9 --out out --json"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, *line.split()], start_new_session=True, **pipes) as process:
        try:
            while not list(Path("out").glob(".unfinished*/*.h5")):
                assert process.poll() is None
                time.sleep(0.05)
            assert psutil.Process(process.pid).children()
            if ctrl_c:
                os.killpg(process.pid, signal.SIGINT)
            else:
                process.kill()
            out, err = process.communicate(timeout=60)  # the pipes close with the last worker
        finally:
            process.kill()
    assert "Traceback" not in err
    if ctrl_c:
        assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")


def test_analyze_prints_and_writes_a_frames_analysis(json_of, capsys):
    finished(grid=128, steady=True).save("run.h5")
    found, expected = (
        json_of("analyze run.h5 --window 0.1 --out out"),
        analyze("run.h5", window=0.1),
    )
    for key in ("s_xx_center", "epsilon", "epsilon_fit", "mode"):
        assert found[key] == getattr(expected, key)
    assert found["cusp"]["window"] == [3 / 128, 12 / 128]
    assert sum(found["energy_spectra"]["kinetic"]) == pytest.approx(found["kinetic_energy"])
    profile = np.genfromtxt("out/profile.csv", delimiter=",", names=True)
    assert np.isfinite(profile["fit"]).sum() == 20
    assert np.array_equal(np.load("out/spectrum.npy"), expected.spectrum)
    assert "exists already" in json_of("analyze run.h5 --out out", code=2)["message"]

    finished(grid=9, wi=0, forcing="0;0", t_end=0).save("still.h5")
    assert json_of("analyze still.h5")["mode"] is None
    assert call(["analyze", "still.h5", "--out", "out", "--overwrite"]) == 0
    assert "does not exist on 9 points" in capsys.readouterr().out


def test_bench_divides_updates_by_the_time_in_whole_steps(json_of, monkeypatch, capsys):
    step = MonitoredFlow.step

    def step_of_a_millisecond(flow, limits):
        before = flow.stepping_seconds
        step(flow)
        flow.stepping_seconds = before + 1e-3

    monkeypatch.setattr(MonitoredFlow, "step", step_of_a_millisecond)
    results = json_of("bench --grid 20,8x10x10 --repeats 2 --seconds 0.07")["results"]
    assert [(r["grid"], r["steps"]) for r in results] == [("20x20", 200), ("8x10x10", 200)]
    assert [r["mlups"] for r in results] == pytest.approx([0.4, 0.8])
    assert call(["bench", "--grid=20", "--repeats=1"]) == 0
    assert capsys.readouterr().out.splitlines()[1].split()[:4] == ["20x20", "0.4", "-", "1"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("sweep --wi 1", "--out"),
        ("sweep --out out --wi 1,,2", "wi must be a finite number"),
        ("sweep --out out --wi 0,5,0,8", "lists 0.0 twice"),
        ("sweep --out out --gamma 1,-1", "gamma must be 0 or more"),
        ("sweep --out out --grid 16,16x16x16", "mixes 2D and 3D"),
        ("sweep --out out --grid 16,900000", "of memory"),
        ("sweep --out out --wi 1,0 --perturb 0.1", "perturb has no effect"),
        ("sweep --out out --t-end 1 --tol 1e-3", "tol has no effect"),
        ("sweep --out out --workers 0", "workers must be"),
        ("sweep --out out --workers 2 --scheduler x", "workers has no effect"),
        ("sweep --out out --scheduler nonsense://", "must be an address"),
        ("sweep --out run.h5", "Give a folder"),
        ("reproduce --out run.h5/in", "Give a folder"),
        ("analyze missing.h5", "cannot be read"),
        ("analyze empty", "no run files"),
        ("analyze run.h5 --frame 1", "frame must be from 0 to 0"),
        ("analyze run.h5 --window 0.2,0.1", "window must be"),
        ("analyze run.h5 --overwrite", "no effect"),
        ("analyze . --window 0.1", "--window has no effect"),
        ("bench --seconds 0", "--seconds must be more than 0"),
        ("bench --t-end 1", "No such option"),
        ("bench --grid 16 --dt 5", "cannot be timed"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(line, words, json_of):
    finished(grid=8, t_end=0).save("run.h5")
    Path("empty").mkdir()
    assert words in json_of(line, code=2)["message"]
    assert sorted(path.name for path in Path().iterdir()) == ["empty", "run.h5"]
