import math

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, Simulation, analyze, analyze_sweep, open_run
from fourroll_app.studies.modes import MODES, why_no_mode
from support.tools import finished, quietly


def saved(name, **settings):
    finished(**settings).save(name)
    return name


def test_a_steady_frame_obeys_the_stagnation_points_law():
    found = analyze(saved("run.h5", grid=128, wi=0.8, steady=True), window="0.02,0.08")
    s_xx = open_run("run.h5")[-1]["s_xx"]
    assert found.s_xx_center == s_xx[64, 64]
    assert found.s_xx_center == pytest.approx(2 * found.epsilon / 0.8 / (1 - 2 * found.epsilon))
    assert found.mode == pytest.approx(abs(np.fft.fft2(s_xx)[32, 0]) / 128)
    assert (found.mode, found.nyquist_mode) == pytest.approx(found.spectrum[[96, 0], 64])
    assert found.cusp.window == (3 / 128, 10 / 128)
    assert found.cusp.curve(5 / 128) == pytest.approx(s_xx[69, 64], rel=0.01)


@pytest.mark.parametrize("grid", ["33x24", "12x16x9"])
def test_any_frame_is_analysed_with_its_own_wi(grid):
    settings = {"grid": grid, "initial": "rest", "changes": "t=0.7 wi=0.2 gamma=1"}
    with quietly():
        Simulation(Case(**settings, save_every=0.5)).run(1, out="run.h5")
    found, expected = analyze("run.h5", frame=1), finished(**settings, t_end=0.5).diagnostics()
    assert (found.time, found.wi, analyze(open_run("run.h5")).wi) == (0.5, 0.8, 0.2)
    for name in ("s_xx_center", "epsilon", "mode", "kinetic_energy", "elastic_energy"):
        assert getattr(found, name) == pytest.approx(expected[name])
    assert found.energy_spectra.elastic.sum() == pytest.approx(found.elastic_energy)
    assert found.modes["time"][-1] == 1
    assert found.cusp is None


@pytest.mark.parametrize(
    ("grid", "box"), [(16, 1), (18, 1), (20, 1), (17, 1), ("16x24", 1), (24, 2), (32, 2), (28, 2)]
)
def test_a_mode_is_named_as_absent_just_when_it_is(grid, box):
    simulation = finished(grid=grid, box=box, t_end=3)
    for name in MODES:
        value, why = simulation.diagnostics()[name], why_no_mode(simulation.case, name)
        assert ("does not exist" in why) == math.isnan(value)
        assert ("vanishes" in why) == (value < 1e-12)


def test_what_cannot_be_had_is_nan_with_a_note():
    found = analyze(saved("run.h5", grid=10, wi=3, t_end=0))
    assert np.isnan([found.mode, found.nyquist_mode, found.epsilon_fit]).all()
    for words in ("does not exist", "vanishes", "cannot be fitted", "C is indefinite"):
        assert words in " ".join(found.notes)


def test_a_frame_carries_its_own_warnings_and_those_logged_before_it():
    with quietly():
        Simulation(Case(grid=24, wi=1.3, save_every=0.05, t_end=0.05)).run(out="start.h5")
        Simulation(Case(grid=16, initial="rest", save_every=5)).run(out="run.h5")
    assert "C is indefinite in this frame" in " ".join(analyze("start.h5", frame=0).warnings)
    first, last = analyze("run.h5", frame=0), analyze("run.h5")
    assert first.warnings == ()
    assert "Later in the run" in first.notes[-1]
    (warning,) = last.warnings
    assert f"{open_run('run.h5').diagnostics['spectral_tail'][-1]:.2g} of its peak" in warning
    assert warning in last.notes


def test_a_warning_of_any_kind_in_the_log_reaches_the_analysis_and_the_row():
    name = saved("run.h5", grid=16, wi=0.1, t_end=0.1, changes="t=5 wi=1")
    assert "comes after the end" in analyze(name).warnings[0]
    assert analyze_sweep(name).runs[0].warnings == "late-change"


def test_runs_of_different_problems_are_not_fitted_together():
    first = saved("a.h5", grid=16, steady=True)
    assert len(analyze_sweep([first, saved("b.h5", grid=24, t_end=40)]).beta) == 1
    with pytest.raises(FourrollError, match="differ in order"):
        analyze_sweep([first, saved("c.h5", grid=32, order=2, t_end=0)])
    with pytest.raises(FourrollError, match="same Wi"):
        analyze_sweep([first, first])
    with pytest.raises(FourrollError, match="Save a Simulation first"):
        analyze(Simulation(Case(grid=8)))
