"""The studies with the log scheme, and with a stress scale other than 1."""

import json

import pytest
from matplotlib.figure import Figure

from fourroll_app import Case, Simulation, analyze, analyze_sweep
from fourroll_app.cli.main import call
from fourroll_app.studies.analysis_plots import draw_analysis
from support.tools import finished, quietly


def mill(scale):
    return f"{scale}*2*pi*sin(2*pi*x)*cos(2*pi*y); -{scale}*2*pi*cos(2*pi*x)*sin(2*pi*y)"


def test_analyze_and_info_give_the_change_of_scheme(capsys):
    with quietly():
        case = Case(wi=5, grid=32, scheme="auto", initial="rest", t_end=1, save_every=0.2)
        Simulation(case).run(out="run.h5")
    early, late = analyze("run.h5", frame=1), analyze("run.h5")
    assert (early.scheme, late.scheme) == ("paper", "log")
    assert 0.2 <= late.scheme_changed_at < 1
    draw_analysis(figure := Figure(), late)
    assert list(figure.axes[2].lines[-1].get_xdata()) == [late.scheme_changed_at] * 2
    assert call(["info", "run.h5"]) == 0
    assert f"log, from t = {late.scheme_changed_at:.6g}" in capsys.readouterr().out


def test_no_fit_uses_a_row_of_the_log_scheme():
    for wi in (0.5, 1.2):
        for n in (48, 64):
            finished(wi=wi, grid=n, scheme="auto", steady=True, tol=1e-6).save(f"{wi}-{n}.h5")
    sweep = analyze_sweep(".")
    assert [row.scheme for row in sweep.runs] == ["paper", "paper", "log", "log"]
    assert [exponent.wi for exponent in sweep.beta] == [0.5]
    assert sum("log scheme" in point.reason for point in sweep.left_out) == 2
    assert "own smoothing" in sweep.runs[-1].message
    assert any("scheme is log" in warning for warning in sweep.warnings)


def test_the_log_scheme_gives_the_papers_cusp_and_none_that_it_has_smoothed():
    def analysis(wi, scheme):
        finished(wi=wi, grid=128, scheme=scheme, steady=True, tol=1e-4).save("r.h5", overwrite=True)
        return analyze("r.h5")

    assert analysis(0.8, "log").epsilon_fit == pytest.approx(
        analysis(0.8, "paper").epsilon_fit, abs=2e-3
    )
    sharp = analysis(1.3, "log")
    assert sharp.cusp is None
    assert any("cusp cannot" in note and "own smoothing" in note for note in sharp.notes)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_force_change_no_verdict(scale):
    """A force `scale` times as large, at a Wi that much smaller, is the same flow."""

    def verdicts(scale):
        same = {"forcing": mill(scale), "wi": 0.8 / scale}
        finished(grid=128, t_end=2, **same).save("early.h5", overwrite=True)
        for n in (64, 128):
            finished(grid=n, steady=True, tol=1e-5, **same).save(f"{n}.h5", overwrite=True)
        assert any("for a steady state" in note for note in analyze("early.h5").notes)
        return analyze("128.h5").epsilon_fit, analyze_sweep(["64.h5", "128.h5"]).beta[0].beta

    assert verdicts(scale) == pytest.approx(verdicts(1), rel=1e-3)


def test_bench_names_the_scheme_that_it_timed(capsys):
    assert (
        call(
            [
                "bench",
                "--scheme",
                "log",
                "--grid",
                "16",
                "--repeats",
                "1",
                "--seconds",
                "1e-3",
                "--json",
            ]
        )
        == 0
    )
    assert json.loads(capsys.readouterr().out)["results"][0]["scheme"] == "log"
