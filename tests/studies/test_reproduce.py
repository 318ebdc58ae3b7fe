import base64
import dataclasses
import json
import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from fourroll_app.cli.main import call
from fourroll_app.studies.batch import Hooks
from fourroll_app.studies.paper import plan, published
from fourroll_app.studies.paper import reproduce as module
from fourroll_app.studies.rows import Row
from support.tools import ROOT

TINY = dataclasses.replace(
    plan.QUICK,
    grid=64,
    cusp_grid=128,
    cusp_wi=(0.1, 0.8, 1.0),
    growth_grids=(16, 24, 32),
    scaling_grids=(48, 56),
    finest_grid=64,
    scaling_wi=(0.6, 0.8, 1.4),
    gammas=(0.1, plan.GAMMA, 1.0),
    speed_grids=(16, 32),
    speed_repeats=2,
)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """A small study that is interrupted, and then continued."""
    folder, before, after, seen = tmp_path_factory.mktemp("paper"), [], [], []
    assert module.reproduce(TINY, folder, Hooks(before.append, lambda: len(before) >= 9)) is None
    assert not (folder / "report.html").exists()
    check = module.check_claims
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "describe_machine", lambda: "<script> & co")
        patch.setattr(
            module, "check_claims", lambda results: seen.append(results) or check(results)
        )
        done = module.reproduce(TINY, folder, Hooks(after.append))
    return folder, done.claims, before, after, seen[0]


def verdicts(claims):
    return {claim.subject: claim.verdict for claim in claims}


@pytest.mark.slow
def test_it_goes_on_from_an_interruption(study):
    _, _, before, after, _ = study
    assert {row.file for row in after if row.reused} == {row.file for row in before}
    assert len(after) == len(set(TINY.cases))


def test_the_report_holds_seven_figures_and_every_claim_and_needs_no_other_file(study):
    folder, claims, *_ = study
    html = (folder / "report.html").read_text(encoding="utf-8")
    sources = re.findall(r'(?:src|href)="([^"]*)"', html)
    pictures = [base64.b64decode(s.removeprefix("data:image/png;base64,")) for s in sources]
    assert pictures == [path.read_bytes() for path in sorted(folder.glob("figures/*.png"))]
    assert len(set(pictures)) == len(list(folder.glob("figures/*.pdf"))) == 7
    assert {path.name[:7] for path in folder.glob("data/fig*")} == {f"figure{n}" for n in "1234567"}
    assert re.findall(r'<td class="[\w-]+">([^<]*)', html) == [claim.verdict for claim in claims]
    assert "<script>" not in html
    assert "&lt;script&gt; &amp; co" in html
    assert np.load(folder / "data/figure3-transient.npz")["time"].tolist() == [0.5, 1, 1.5, 2]


def test_verdicts_follow_the_numbers(study, monkeypatch):
    _, claims, _, _, results = study
    found = verdicts(claims)
    assert found["Newtonian flow"] == found["Critical Wi at Γ = 1/3"] == "agrees"
    assert found["Critical Wi at Γ = 1"] == "differs"
    assert all(bool(claim.why) == (claim.verdict != "agrees") for claim in claims)
    assert re.search(r"blow-up on 64²: \d", claims[2].ours)

    at_one = results.scaling.wi_critical[-1].wi_critical
    monkeypatch.setattr(published, "critical_wi", lambda gamma: 1.02 * at_one)
    rows = {**results.rows, TINY.vanishing_wi: results.rows[TINY.newtonian]}
    found = verdicts(module.check_claims(dataclasses.replace(results, rows=rows)))
    assert found["The limit Wi → 0"] == found["Critical Wi at Γ = 1/3"] == "differs"
    assert found["Critical Wi at Γ = 1"] == "agrees"


def verdict_with(results, subject, **changes):
    return verdicts(module.check_claims(dataclasses.replace(results, **changes)))[subject]


@pytest.mark.parametrize(
    ("status", "message", "verdict"),
    [
        ("diverged", "The run blew up at t = 3.45.", "agrees"),
        ("diverged", "The run blew up at t = 5.03.", "differs"),
        ("diverged", "The run blew up at t = 3.2.", "differs"),
        ("finished", "", "differs"),
    ],
)
def test_a_blow_up_agrees_only_at_the_papers_time_and_grid(
    study, monkeypatch, status, message, verdict
):
    results = study[-1]
    row = results.rows[TINY.transient]._replace(status=status, message=message)
    rows = {**results.rows, TINY.transient: row}
    assert verdict_with(results, "Divergence at Wi = 5", rows=rows) == "no verdict"
    monkeypatch.setattr(published, "TRANSIENT_GRID", TINY.grid)
    assert verdict_with(results, "Divergence at Wi = 5", rows=rows) == verdict


def test_marching_is_judged_on_the_marched_run_alone(study):
    results = study[-1]
    for stand_in, verdict in ((TINY.transient, "differs"), (TINY.growth[2], "agrees")):
        rows = {**results.rows, TINY.drift: results.rows[stand_in]}
        assert verdict_with(results, "Convergence below the critical Wi", rows=rows) == verdict
    rows = {**results.rows, TINY.drift: results.rows[TINY.transient]}
    assert verdict_with(results, "A steady state at Wi = 1.4", rows=rows) == "differs"


@pytest.mark.parametrize("mlups", [1, 65, 1000])
def test_no_speed_gets_a_verdict(study, mlups):
    speeds = [study[-1].speeds[0]._replace(sites=n * n, mlups=mlups) for n in (256, 512)]
    assert verdict_with(study[-1], "Speed on large grids", speeds=speeds) == "no verdict"


def test_the_warnings_of_the_runs_are_given_with_the_fits(study):
    folder, claims, *_ = study
    ours = {claim.subject: claim.ours for claim in claims}
    assert "unresolved" in ours["Critical Wi at Γ = 1/3"]
    assert "under-resolved runs" in (folder / "report.html").read_text(encoding="utf-8")


def test_what_the_paper_does_not_state_gets_no_verdict(study):
    assert [claim.verdict for claim in study[1] if claim.paper == "not stated"] == ["no verdict"]


def test_a_law_does_not_agree_when_one_of_its_points_is_missing(study):
    results, subject = study[-1], "The steady mode against N, at Γ = 1/3"
    longer = dataclasses.replace(TINY, scaling_wi=(0.6, 0.7, 0.9, 1.3))
    template = Row(0, 0, (), "steady")
    rows = dict(results.rows)
    for case in longer.scaling:
        mode = case.grid[1] ** (2 - 3 / case.wi) / case.wi
        rows[case] = template._replace(
            wi=case.wi, gamma=case.gamma, grid=case.grid, mode=mode, residual=1e-12
        )
    for name in (subject, "The prefactor of that power law"):
        assert verdict_with(results, name, plan=longer, rows=rows) == "agrees"
    for case in longer.scaling:
        if case.wi == 1.3:
            rows[case] = rows[case]._replace(status="diverged")
    assert verdict_with(results, subject, plan=longer, rows=rows) == "no verdict"


def test_the_manuals_table_has_every_claim_and_no_timing(study):
    folder, claims, *_ = study
    table = runpy.run_path(ROOT / "docs" / "refresh_validation.py")["claims_in_markdown"](folder)
    assert all(claim.subject in table for claim in claims)
    assert claims[-1].ours not in table


def test_the_command_reports_a_finished_study_without_running_anything(study, monkeypatch, capsys):
    folder, claims = shutil.copytree(study[0], Path("copy")), study[1]
    written = {path: path.stat().st_mtime_ns for path in (folder / "runs").iterdir()}
    monkeypatch.setattr(plan, "QUICK", TINY)
    monkeypatch.setattr(module, "paper_figures", lambda results: [])  # drawn once is enough
    assert call(["reproduce", "--quick", "--out", str(folder), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [claim["verdict"] for claim in found["claims"]] == [claim.verdict for claim in claims]
    assert list(found) == ["status", "report", "claims", "wall_seconds"]
    assert " ".join(found["claims"][0]) == "figure subject paper ours test verdict why"
    assert Path(found["report"]).is_file()
    assert {path: path.stat().st_mtime_ns for path in (folder / "runs").iterdir()} == written
