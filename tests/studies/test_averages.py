"""Time averages against closed forms."""

import json
import math
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, Simulation, analyze, time_average
from fourroll_app.cli.main import call
from fourroll_app.solver.diagnostics import MEANINGS
from fourroll_app.studies import average_files, time_series
from fourroll_app.studies.averages import Accumulator
from support.tools import TAU, quietly


def saved(**settings):
    with quietly():
        Simulation(Case(threads=1, **settings)).run(out="run.h5", overwrite=True)
    return "run.h5"


def oscillation(frame_times):
    """The average of sin(2π·0.7·t), whose series is sampled unevenly."""
    time = np.sort(np.random.default_rng(0).uniform(0, 20, 2000))
    wave = 2 + np.sin(TAU * 0.7 * time)
    series = dict.fromkeys(MEANINGS, 0 * time) | dict.fromkeys(time_series.LABELS, wave)
    accumulator = Accumulator(Case())
    for t in frame_times:
        accumulator.add(t, {"f": np.array([2 + np.sin(TAU * 0.7 * t)])}, 1, 1, spectra=False)
    return accumulator.result(series | {"time": time, "min_eigenvalue": wave})


@given(st.lists(st.floats(1e-3, 5), min_size=2, max_size=12), st.sampled_from([0, 1e8]))
def test_uneven_frames_get_the_trapezoidal_rule_even_about_a_large_mean(gaps, offset):
    times, accumulator = np.cumsum(gaps), Accumulator(Case())
    frames = np.random.default_rng(len(gaps)).normal(size=(len(gaps), 3, 2))
    reused = np.empty((3, 2))
    for time, frame in zip(times, frames, strict=True):
        reused[...] = frame + offset
        accumulator.add(time, {"f": reused}, 1, 1, spectra=False)
        accumulator.add(time, {"f": 0 * reused}, 1, 1, spectra=False)  # as from a paused flow
        found = accumulator.mean_and_rms("f")
    mean = np.trapezoid(frames, times, axis=0) / np.ptp(times)
    variance = np.trapezoid((frames - mean) ** 2, times, axis=0) / np.ptp(times)
    assert found[0] - offset == pytest.approx(mean, abs=1e-6)
    assert found[1] == pytest.approx(np.sqrt(variance), abs=1e-6)


@pytest.mark.parametrize(("time", "shape"), [(0.5, 2), (3, 4)])
def test_going_back_or_a_new_grid_begins_afresh(time, shape):
    accumulator = Accumulator(Case())
    for t, field in ((1, np.ones(2)), (2, np.ones(2)), (time, np.full(shape, 7.0))):
        accumulator.add(t, {"f": field}, 1, 1, spectra=False)
    assert accumulator.times == [time]
    assert accumulator.mean_and_rms("f")[0].tolist() == [7] * shape


def test_an_oscillation_has_its_mean_rms_and_frequency():
    found = oscillation(np.linspace(0, 20, 201))
    assert found.warnings == ()
    assert (found.mean["f"][0], found.rms["f"][0]) == pytest.approx((2, 0.5**0.5))
    assert found.statistics["epsilon"][:2] == pytest.approx((2, 0.5**0.5), rel=3e-3)
    assert found.peak_frequencies()["epsilon"] == pytest.approx(0.7, abs=0.01)
    spectra = found.frequency_spectra()
    assert spectra["epsilon"].sum() * spectra["frequency"][0] == pytest.approx(0.5, rel=0.01)


def test_frames_that_are_too_few_or_in_step_with_the_flow_are_warned_of():
    assert "too few frames" in oscillation([0, 9, 20]).warnings[0]
    assert "too far apart" in oscillation(np.arange(15) / 0.7).warnings[0]


def test_a_trend_under_an_oscillation_is_a_drift():
    time = np.linspace(0, 40, 2000)
    assert time_series.statistics(time, np.sin(TAU * time) + time / 40).behaviour == "drifting"


@pytest.mark.parametrize("grid", ["32", "32x32x8"])
def test_the_relaxing_mill_at_wi_zero(grid):
    """s_xx = (1 − e⁻ᵗ)·cos 2πx·cos 2πy, and at Γ = 0 the velocity is steady."""
    run = saved(wi=0, gamma=0, initial="rest", grid=grid, t_end=1.2, save_every=0.05)
    found = time_average(run, 0.2, out="mean")
    decay = math.exp(-0.2) - math.exp(-1.2)
    rms = math.sqrt((math.exp(-0.4) - math.exp(-2.4)) / 2 - decay**2)
    shape = np.outer(*[np.cos(TAU * np.arange(32) / 32)] * 2)
    assert (found.start, found.end, found.frames) == (0.2, 1.2, 21)
    assert np.abs(found.mean["s_xx"] - (1 - decay) * shape).max() < 3e-4
    assert np.abs(found.rms["s_xx"] - rms * np.abs(shape)).max() < 6e-4
    assert found.rms["u_x"].max() < 1e-15
    assert found.energy_spectra.kinetic[1] == pytest.approx(1 / (2 * TAU) ** 2 / 4, rel=1e-3)
    assert found.statistics["kinetic_energy"].behaviour == "steady"
    (warning,) = found.warnings
    assert "drifting" in warning
    with h5py.File("mean/average.h5") as file:
        assert np.array_equal(file["mean_s_xx"], found.mean["s_xx"])
        assert file.attrs["warnings"] == warning
    assert warning in Path("mean/average_notes.txt").read_text(encoding="utf-8")


def test_a_change_between_two_frames_is_warned_of_only_within_the_range():
    run = saved(wi=0.3, grid=16, t_end=3, save_every=1, changes="t=1.2 wi=0.5; t=1.4 wi=0.3")
    assert any("Wi changed" in warning for warning in time_average(run, 1).warnings)
    assert not any("changed" in warning for warning in time_average(run, 2).warnings)
    stopped = time_average(run, 0, should_stop=lambda: True)
    assert (stopped.frames, "was stopped" in stopped.warnings[0]) == (1, True)


def test_the_command(capsys):
    run = saved(wi=0.3, grid=16, t_end=3, save_every=1)
    assert call(["analyze", run, "--average", "1,2", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["frames"], found["statistics"]["epsilon"]["peak_frequency"]) == (2, None)
    assert sum(found["energy_spectra"]["elastic"]) == pytest.approx(
        np.mean([analyze(run, frame=frame).elastic_energy for frame in (1, 2)])
    )
    Path("taken").mkdir()
    Path("taken", average_files.FILES[0]).touch()
    for flags, words in {
        "--average 5": "two frames or more",
        "--average 2,1": "two frames or more",
        "--average soon": "range to average",
        "--average 1,2,3": "one time or two",
        "--average 1 --frame 0": "no effect",
        "--average 1 --check-grid": "no effect",
        "--average 1 run.h5": "several runs",
        "--average 1 --out taken": "exists already",
    }.items():
        assert call(["analyze", run, *flags.split()]) == 2
        assert words in capsys.readouterr().err
