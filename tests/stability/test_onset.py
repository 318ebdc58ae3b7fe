import csv
import json
from pathlib import Path

import pytest

from fourroll_app import Case, FourrollWarning, stability
from fourroll_app.cli.main import call
from support.tools import DATA, quietly

KNOWN = json.loads((DATA / "stability-dedalus.json").read_text())["stability"][
    "kolmogorov-critical"
]
COARSE = Case(grid="12x32", **KNOWN["case"])
FLAGS = "stability --forcing kolmogorov --diffusion 0.002 --box 3x2 --count 2 --json"


def test_the_onset_of_kolmogorov_flow_is_that_of_dedalus(capsys):
    assert call([*FLAGS.split(), "--gamma=1/2", "--grid=24x64", "--onset=6,8"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert abs(found["wi_onset"] - KNOWN["critical_wi"]) < found["wi_onset_error"]
    assert found["wi_onset_error"] < 1e-3 * KNOWN["critical_wi"]
    first = found["eigenvalues"][0]
    assert first["frequency"] == pytest.approx(KNOWN["frequency"], abs=1e-3)
    assert (first["kind"], found["stable"], found["warnings"]) == ("marginal", None, [])


@pytest.mark.parametrize(
    ("bracket", "stable", "words"),
    [((2, 3), True, "no onset was found"), ((9, 10), False, "unstable at Wi = 9 already")],
)
def test_a_bracket_without_an_onset_gives_no_number(bracket, stable, words):
    with pytest.warns(FourrollWarning) as caught:
        result = stability(COARSE, onset=bracket, count=2)
    assert words in str(caught[-1].message)
    assert (result.status, result.wi_onset, result.stable) == ("no-onset", None, stable)


def test_a_branch_that_ends_gives_no_number():
    """At Γ = 0 the mill's stress has no steady state beyond Wi = 1."""
    with quietly():
        result = stability(Case(grid=16, gamma=0, diffusion=1e-5), onset=(0.8, 1.4), count=1)
    assert (result.status, result.wi_onset) == ("not-converged", None)


def test_an_onset_that_moves_with_the_grid_says_so():
    with quietly():
        result = stability(Case(grid=24, order=2), onset=(1.3, 1.6), count=1)
    assert result.wi_onset_error > 0.01 * result.wi_onset
    assert any("moves with the grid" in text for text in result.warnings)


@pytest.mark.slow
def test_a_list_of_gamma_draws_the_boundary(capsys):
    words = ["--grid=12x32", "--gamma=0.1,0.5,1", "--onset=6,7.5", "--out=map"]
    assert call([*FLAGS.split(), *words]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [onset["status"] for onset in found["boundary"]] == ["no-onset", *["converged"] * 2]
    assert found["wi_onset"] is None
    rows = list(csv.DictReader(Path("map/onsets.csv").read_text("utf-8").splitlines()))
    assert rows[0]["wi"] == ""
    assert abs(float(rows[1]["wi"]) - KNOWN["critical_wi"]) < float(rows[1]["error"])
    with quietly():
        there = stability(COARSE.replace(gamma=1, wi=float(rows[2]["wi"])), count=2)
    assert there.eigenvalues[0].growth_rate == pytest.approx(0, abs=1e-4)
    assert Path("map/onsets.png").stat().st_size > 10_000


def test_progress_rises_and_an_interrupted_boundary_keeps_what_it_has_found():
    told = []
    with quietly():
        result = stability(
            COARSE,
            onset="6,7.5",
            gamma=[0.5, 1],
            count=2,
            progress=lambda text, fraction: told.append(fraction),
            should_stop=lambda: told[-1] > 0.6,
        )
    assert 0 <= min(told) < max(told) < 0.7
    assert result.status == "interrupted"
    assert [onset.wi is None for onset in result.boundary] == [False, True]
