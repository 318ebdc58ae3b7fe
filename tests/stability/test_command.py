import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, open_run, stability
from fourroll_app.cli.main import call
from support.tools import finished, quietly

SMOOTH = {"grid": 32, "wi": 1, "diffusion": 2e-3}
FLAGS = [f"--{name}={value}" for name, value in SMOOTH.items()]


def printed(capsys, *words, code=0):
    capsys.readouterr()
    assert call(["stability", *words, "--json"]) == code
    return json.loads(capsys.readouterr().out)


def test_flags_a_case_file_a_run_file_and_python_agree(capsys):
    Path("case.toml").write_text("grid = 32\nwi = 1\ndiffusion = 2e-3\nperturb = 0.1\nt_end = 1\n")
    finished(steady=True, **SMOOTH).save("steady.h5")
    finished(t_end=1, **SMOOTH | {"wi": 0.5, "grid": 24}).save("other.h5")
    expected = stability(Case(**SMOOTH)).eigenvalues[0].growth_rate
    for words in (FLAGS, ["case.toml"], ["steady.h5"], ["other.h5", "--wi=1", "--grid=32"]):
        found = printed(capsys, *words)
        assert found["stable"] is True
        assert found["eigenvalues"][0]["growth_rate"] == pytest.approx(expected, abs=1e-5)
        rates = [value["growth_rate"] for value in found["eigenvalues"]]
        assert rates == sorted(rates, reverse=True)


def test_a_saved_study_has_each_mode_and_a_run_that_goes_on_along_it(capsys):
    Path("modes").mkdir()
    for name in ("mode-7.h5", "notes.txt"):
        Path("modes", name).write_text("from before")
    words = ["stability", *FLAGS, "--count=1", "--out=modes", "--amplitude=1e-4"]
    assert call(words) == 2
    assert call([*words, "--overwrite"]) == 0
    assert "It is stable" in capsys.readouterr().out
    assert {path.name for path in Path("modes").iterdir()} == {
        *("stability.txt", "eigenvalues.csv", "spectrum.png", "steady.h5", "notes.txt"),
        *("mode-0.h5", "mode-0.png", "along-0.h5"),
    }
    assert call(["resume", "modes/along-0.h5", "--t-end=2"]) == 0
    run, steady = open_run("modes/along-0.h5"), open_run("modes/steady.h5")[0]["s_xx"]
    with h5py.File("modes/mode-0.h5") as file:
        sigma = complex(file.attrs["growth_rate"], file.attrs["frequency"])
        mode = file["real_s_xx"][()] + 1j * file["imag_s_xx"][()]
    expected = 1e-4 * steady.max() * (mode * np.exp(2 * sigma)).real
    assert np.abs(run[-1]["s_xx"] - steady - expected).max() < 0.01 * np.abs(expected).max()


def test_without_a_steady_state_there_is_no_number(capsys):
    found = printed(capsys, "--grid=32", "--wi=5", "--out=modes", code=3)
    assert (found["status"], found["stable"], found["eigenvalues"]) == ("not-converged", None, [])
    assert "No steady state" in found["message"]
    assert found["out"] is None


@pytest.mark.parametrize(
    ("words", "message"),
    [
        *(
            (f"--onset={text}", "a lower and a higher Wi")
            for text in ("3", "2,1", "1,1", "a,b", "-1,2", "1,inf", "1,2,3")
        ),
        ("--count=0", "count must be"),
        ("--gamma=0.1,0.2", "needs an onset"),
        ("--amplitude=0.1", "no effect"),
        ("--amplitude=nan --out=x", "amplitude must be"),
        ("--no-steady", "steady state"),
        ("missing.h5", "missing.h5"),
        ("run.h5 --box=2", "no effect"),
        ("run.h5 --grid=8x8x8", "as many axes"),
        ("run.h5 --preset=mill", "no effect"),
    ],
)
def test_bad_input_is_refused_in_words(words, message, capsys):
    finished(grid=8, wi=0, t_end=0).save("run.h5")
    assert message in printed(capsys, *words.split(), code=2)["message"]


def test_bad_arguments_are_refused_in_python():
    with quietly():
        result = stability(Case(grid=8, wi=0), count=1)
    for action in (
        lambda: stability(3),
        lambda: stability(Case(), onset=2),
        lambda: stability(Case(), overwrite=True),
        lambda: result.mode(1),
        lambda: Simulation.along(result, amplitude=2),
        lambda: Simulation.along(Case()),
    ):
        with pytest.raises(FourrollError):
            action()


def test_a_search_that_does_not_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("fourroll_app.solver.stability.equations.available_memory", lambda: 1e5)
    with pytest.raises(FourrollError, match=r"needs another .* coarser grid"):
        stability(Case(**SMOOTH))
