import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from fourroll_app import open_run
from fourroll_app.cli.main import call
from fourroll_app.solver import self_check
from support.tools import COMMAND, DEDALUS, fourroll


def test_run_prints_one_json_object_and_flags_override_the_file():
    Path("case.toml").write_text("wi = 3\ngrid = 128\nt_end = 2")
    result = fourroll("run", "case.toml", "--wi", "1/2", "--json", "--out", "run.h5")
    found = json.loads(result.stdout)
    assert (result.returncode, found["status"], found["time"]) == (0, "finished", 2)
    assert found["s_xx_center"] == pytest.approx(DEDALUS["mill"]["probes"][0]["s_xx"], abs=2e-5)
    assert found["backend"] == "cpu"
    assert min(found[key] for key in ("steps", "residual", "wall_seconds", "mlups")) > 0
    assert open_run("run.h5").time.tolist() == [0, 2]


def test_a_blow_up_exits_3_and_warnings_go_to_standard_error(capsys):
    assert call(["run", "--wi=6", "--grid=32", "--initial=rest", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["status"] == "diverged"
    assert err.count("Warning: C lost positive-definiteness") == 1
    assert "blew up at t =" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run --wi -1/3", "wi must be 0 or more"),
        ("run --gamma inf", "gamma must be a finite number"),
        ("run --grid 64y64", "grid must be like"),
        ("run --grid 900000", "of memory"),
        ("run --save-every 1", "no effect"),
        ("run --overwrite", "no effect"),
        ("run --preset nothing", "preset must be mill"),
        ("run taken --preset mill", "no effect"),
        ("run --gama 1", "--gamma"),
        ("run absent.toml", "No such file"),
        ("run .", "cannot be read"),
        ("run --out taken", "--overwrite"),
        ("run --out . --overwrite", "is a folder"),
        ("run --out absent/run.h5", "does not exist"),
        ("run --initial absent.h5 --out run.h5", "No such file"),
        ("resume taken", "not HDF5"),
        ("info absent.h5", "No such file"),
        ("gui --screenshot picture.bmp", "PNG"),
        ("gui run.h5 --wi 2", "no effect"),
        ("walk", "No such command"),
    ],
)
def test_bad_input_exits_2_with_one_line(line, words, capsys):
    Path("taken").write_text("precious")
    assert call(line.split()) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert words in err
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("taken", "precious")]


def test_info_tells_the_whole_story(capsys):
    call(["run", "--grid=64", "--t-end=1", "--changes=t=0.5 wi=0.25", "--out=run.h5"])
    assert call(["resume", "run.h5"]) == 2
    assert "later end with --t-end" in capsys.readouterr().err
    call(["info", "run.h5", "--json"])
    facts = json.loads(capsys.readouterr().out)
    assert (facts["status"], facts["frames"], facts["case"]["grid"]) == ("finished", 2, "64x64")
    assert facts["changes"] == [{"time": 0.5, "wi": 0.25, "gamma": 1 / 3}]
    call(["info", "run.h5"])
    assert "Wi = 0.25" in capsys.readouterr().out


def test_doctor_passes_and_can_fail(capsys, monkeypatch):
    assert call(["doctor", "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["ok"]
    assert facts["backends"]["cpu"].startswith("ready")
    monkeypatch.setattr(self_check, "march", lambda flow, until: None)
    assert call(["doctor"]) == 1
    assert "FAILED: steady Kolmogorov" in capsys.readouterr().out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_it_points_to_run():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    result = fourroll(env={k: v for k, v in os.environ.items() if k not in hidden})
    assert result.returncode == 1
    assert "no display" in result.stderr
    assert "fourroll run" in result.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    ours, theirs = os.openpty()
    command = [*COMMAND, "run", "--grid=16", "--dt=0.001", "--t-end=5", "--wi=0.1"]
    environment = {**os.environ, "TERM": "xterm"}
    with subprocess.Popen(command, stderr=theirs, stdout=subprocess.DEVNULL, env=environment):
        os.close(theirs)
        shown = b""
        while b", step " not in shown or b"%" not in shown:
            shown += os.read(ours, 4096)  # raises if the program ends first
    os.close(ours)
    assert "━".encode() in shown


def test_help_loads_nothing_heavy():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "run", "--help"],
        capture_output=True,
        text=True,
    )
    assert "--save-every" in result.stdout
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "numba", "PySide6"}
