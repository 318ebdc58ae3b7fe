from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, open_run, solve_stokes
from fourroll_app.solver import formula
from support.tools import TAU, finished, gap, smooth_force

X, Y = np.meshgrid(np.arange(48) / 48, np.arange(32) / 32)
MILL = TAU * np.array([np.sin(TAU * X) * np.cos(TAU * Y), -np.cos(TAU * X) * np.sin(TAU * Y)])


def test_an_array_a_file_and_formulas_equal_the_built_in_force():
    np.save("my förce.npy", np.asfortranarray(MILL))
    formulas = "2*π*sin(2*pi*x)*cos(2*pi*y); −2*pi * cos(2*pi*x) * sin(2*pi*y)"
    expected = finished(grid="48x32", t_end=0.5).fields()
    for forcing in (MILL, "my förce.npy", formulas):
        assert gap(finished(grid="48x32", t_end=0.5, forcing=forcing).fields(), expected) < 1e-13


def test_a_run_file_keeps_its_forcing_when_the_source_is_gone():
    np.save("force.npy", MILL)
    Simulation(Case(forcing="force.npy", wi=0.2, t_end=0.1)).run(out="run.h5")
    Path("force.npy").unlink()
    assert (open_run("run.h5").case.forcing.values == MILL).all()


def test_a_pure_gradient_gives_pressure_and_no_flow():
    x, y = np.meshgrid(np.arange(96) / 96, np.arange(96) / 96)
    phase = TAU * (x + y)
    with pytest.warns(FourrollWarning, match="drives no flow"):
        velocity, pressure = solve_stokes([TAU * np.cos(phase), TAU * np.cos(phase)])
    assert np.abs(velocity).max() < 1e-14
    assert np.abs(pressure - np.sin(phase)).max() < 1e-6


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (np.reshape([0.25, 0], (2, 1, 1)), r"net force: its mean is \(0.25, 0\)"),
        (0.5 * np.cos(48 * np.pi * X) * np.cos(TAU * Y), r"Nyquist modes, of size 0.5 "),
    ],
)
def test_what_can_drive_no_flow_is_removed_with_its_size(extra, words):
    with pytest.warns(FourrollWarning, match=words):
        velocity, _ = solve_stokes(MILL + extra)
    assert np.abs(velocity - solve_stokes(MILL).velocity).max() < 1e-14


@pytest.mark.parametrize("n", [9, 16, 129])
@pytest.mark.parametrize("wave", [np.sin, np.cos])
def test_a_repeated_end_point_is_named(n, wave):
    x, _ = np.meshgrid(np.linspace(0, 1, n), np.arange(12))
    with pytest.raises(FourrollError, match="repeats its end point along x"):
        solve_stokes([0 * x, wave(TAU * x)])


def test_equal_ends_alone_are_no_repeated_end_point():
    centres = X + 0.5 / 48
    velocity, _ = solve_stokes([0 * X, np.cos(TAU * centres)])
    assert np.abs(velocity[1] - np.cos(TAU * centres) / TAU**2).max() < 1e-6
    dipole = np.where(np.hypot(X - 0.5, Y - 0.5) < 0.2, X - 0.5, 0)
    with pytest.warns(FourrollWarning, match="Nyquist|too fine"):
        solve_stokes([dipole, 0 * X])


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"forcing": MILL, "grid": "32x48"}, r"shape \(2, 32, 48\).*needs \(2, 48, 32\)"),
        ({"forcing": MILL, "grid": "47x31"}, "repeat the end point"),
        ({"forcing": np.moveaxis(MILL, 0, -1)}, "Put the components first"),
        ({"forcing": MILL + 0j}, "real numbers"),
        ({"forcing": np.where(X == 0.5, np.nan, MILL)}, r"holds nan, first at index \(0, 0, 24\)"),
        ({"forcing": "missing.npy"}, "cannot be read"),
        ({"forcing": "sin(y); 0"}, "not periodic along y"),
        ({"forcing": "0; sin(pi*x)"}, "not periodic along x"),
        ({"forcing": "1/sin(2*pi*x); 0"}, "not finite at x = 0"),
        ({"forcing": "9^9^9^9; 0"}, "not finite"),
        ({"forcing": "sin(2*pi*z); 0"}, "'z', which is not known"),
        ({"forcing": "sin(2 pi y); 0"}, "cannot be read"),
        ({"forcing": "0; 0; 0"}, "needs 2 formulas"),
        ({"forcing": "x+" * 2000 + "x; 0"}, "the limit is 2000"),
        ({"forcing": "-" * 500 + "1; 0"}, "operations deep"),
        ({"box": 1.5}, "whole-number length"),
        ({"box": 1e-6}, "whole-number length"),
        ({"forcing": "1e8*sin(y); 0"}, "not periodic along y"),
        ({"forcing": 1e31 * MILL}, "scale it to below"),
    ],
)
def test_bad_forcing_is_named(settings, words):
    with pytest.raises(FourrollError, match=words):
        Simulation(Case(**settings))


@pytest.mark.parametrize(
    "text", ["open('made', 'w')", "x.real", "[1][0]", "'a'", "sin(x, out=x)", "1 if x else 2", "1j"]
)
def test_a_formula_is_arithmetic_and_nothing_else(text):
    with pytest.raises(ValueError, match="not known"):
        formula.evaluate(text, {"x": 1.0})
    assert not Path("made").exists()


def test_powers_bind_as_in_mathematics():
    assert formula.evaluate("-2^2 + 3*x² + 2**-1", {"x": 2.0}) == 8.5


def test_pickles_and_cut_files_are_refused():
    np.save("objects.npy", np.array([{"a": 1}]), allow_pickle=True)
    np.save("cut.npy", smooth_force((16, 16), 0))
    Path("cut.npy").write_bytes(Path("cut.npy").read_bytes()[:500])
    for name in ("objects.npy", "cut.npy"):
        with pytest.raises(FourrollError, match="not a whole NumPy array"):
            Case(forcing=name)
