import numpy as np
import pytest

from fourroll_app import Case
from fourroll_app.solver.material_settings import MODELS
from fourroll_app.studies.spectra import energy_spectra, spectrum_2d
from support.tools import TAU, finished


def spectra_of(simulation):
    return energy_spectra(simulation.fields(), simulation.case, simulation.wi, simulation.gamma)


def test_a_wave_shows_at_its_wave_number():
    y, x = np.meshgrid(np.arange(12) / 12, np.arange(9) / 9, indexing="ij")
    expected = np.zeros((12, 9))
    expected[6, 4], expected[6 + 3, 4 + 2], expected[6 - 3, 4 - 2] = 60, 6, 6
    field = 5 + np.sin(TAU * (2 * x + 3 * y))
    assert spectrum_2d(field) == pytest.approx(expected, abs=1e-12)
    assert spectrum_2d(np.stack([field + x, field - x])) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(("grid", "box"), [("24x17", "2x1"), ("9x10x8", 1)])
def test_the_spectra_sum_to_the_diagnostics(model, grid, box):
    simulation = finished(model=model, grid=grid, box=box, perturb=0.3, initial="rest", t_end=0.5)
    spectra, diagnostics = spectra_of(simulation), simulation.diagnostics()
    assert spectra.kinetic.sum() == pytest.approx(diagnostics["kinetic_energy"], rel=1e-11)
    assert spectra.elastic.sum() == pytest.approx(diagnostics["elastic_energy"], rel=1e-11)


def test_one_mode_has_an_elastic_spectrum_and_two_have_none():
    one = finished(model="fene-p", modes="tau=0.4, share=0.7", grid=16, t_end=0.5)
    assert spectra_of(one).elastic.sum() == pytest.approx(one.diagnostics()["elastic_energy"])
    two = finished(modes="tau=1, share=0.5; tau=0.4, share=0.5", grid=16, t_end=0.1)
    assert np.isnan(spectra_of(two).elastic).all()


def test_known_waves_fall_in_their_shells():
    y, x = np.meshgrid(np.arange(16) / 16, np.arange(32) / 16, indexing="ij")
    b_xx, b_xy, b_yy = 2 + np.cos(TAU * 1.5 * x) / 2, np.sin(TAU * 2 * y) / 4, 1
    fields = {
        "u_x": 2 * np.sin(TAU * (3 * x + 4 * y)),
        "u_y": 0 * x,
        "s_xx": (b_xx**2 + b_xy**2 - 1) / 2,
        "s_xy": b_xy * (b_xx + b_yy) / 2,
        "s_yy": (b_yy**2 + b_xy**2 - 1) / 2,
    }
    k, kinetic, elastic = energy_spectra(fields, Case(grid="32x16", box="2x1"), wi=2, gamma=8)
    assert kinetic == pytest.approx(1.0 * (k == 5), abs=1e-13)
    assert elastic == pytest.approx(3 * (k == 0) + (k == 1.5) / 8 + (k == 2) / 16, abs=1e-13)


@pytest.mark.parametrize("grid", ["16", "8x8x8"])
def test_an_indefinite_c_has_no_elastic_spectrum(grid):
    spectra = spectra_of(finished(wi=3, grid=grid, t_end=0))
    assert np.isnan(spectra.elastic).all()
    assert spectra.kinetic.sum() > 0
