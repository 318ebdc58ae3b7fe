import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, Simulation
from support.paper import Paper
from support.tools import TAU, dedalus_error, finished, gap, mesh, quietly, smooth_force


@pytest.mark.parametrize("grid", [(21, 16), (9, 12, 10)])
@pytest.mark.parametrize(
    ("model", "parameters"),
    [("giesekus", {"mobility": 0.3}), ("fene-p", {"l2": 8, "diffusion": 0.002})],
)
def test_equals_the_equations_in_numpy(grid, model, parameters):
    force = 3 * smooth_force(grid, 7)
    physics = {"box": (1.0, 1.5, 1.2)[: len(grid)], "order": 4, "wi": 1.5, "gamma": 0.4}
    physics.update(parameters)
    ours = finished(forcing=force, model=model, integrator="ab2", dt=0.005, t_end=0.25, **physics)
    assert gap(ours.fields(), Paper(force, **physics).run(0.005, 50)) < 1e-10


@pytest.mark.parametrize("name", ["diffusion", "giesekus", "fene-p", "ptt", "ptt-linear"])
def test_dedalus_at_fourth_order_or_better(name):
    coarse, fine = (dedalus_error(name, n, dt=0.001) for n in (48, 96))
    assert fine < 3e-4
    assert np.log2(coarse / fine) > 3.6


@pytest.mark.parametrize(
    ("model", "name", "values"),
    [
        ("giesekus", "mobility", (1e-3, 1e-6)),
        ("fene-p", "l2", (1e3, 1e6)),
        ("ptt", "extensibility", (1e-3, 1e-6)),
    ],
)
def test_the_limit_is_oldroyd_b_and_is_approached_linearly(model, name, values):
    common = {"grid": 32, "dt": 0.01, "t_end": 2}
    limit = finished(**common).fields()
    far, near = (gap(finished(model=model, **{name: v}, **common).fields(), limit) for v in values)
    assert near < 1e-5
    assert far / near == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize(
    "settings",
    [
        {"model": "fene-p", "l2": 4, "wi": 30, "diffusion": 0.002, "grid": 48, "t_end": 0.5},
        {"diffusion": 0.05, "grid": 64, "t_end": 0.3},
        {
            "model": "giesekus",
            "mobility": 0.5,
            "wi": 30,
            "diffusion": 0.01,
            "grid": 48,
            "t_end": 0.3,
        },
        {"model": "ptt", "extensibility": 1, "wi": 30, "diffusion": 0.01, "grid": 48, "t_end": 0.3},
    ],
    ids=["near full stretch", "strong diffusion", "strong drag", "quick breakage"],
)
def test_the_automatic_step_copes_with_stiffness(settings):
    automatic = finished(initial="rest", **settings)
    # A fixed step treats diffusion explicitly, so it may have to be shorter still.
    dt = min(settings["t_end"] / automatic.steps / 5, 0.01 / settings["diffusion"] / 64**2)
    tiny = finished(initial="rest", dt=dt, **settings).fields()
    assert gap(automatic.fields(), tiny) < 1e-4 * np.abs(tiny["s_xx"]).max()


@pytest.mark.parametrize("grid", [32, "12x10x8"])
@pytest.mark.parametrize("source", [{}, {"model": "fene-p", "l2": 10}], ids=str)
@pytest.mark.parametrize("target", [{}, {"model": "fene-p", "l2": 4, "wi": 3}], ids=str)
def test_an_initial_file_gives_its_stress_to_any_fluid(grid, source, target):
    first = finished(grid=grid, wi=2, initial="rest", t_end=1, **source)
    first.save("first.h5")
    stress = {name: s for name, s in first.fields().items() if name.startswith("s_")}
    assert stress["s_xx"].max() > 1
    assert gap(finished(grid=grid, initial="first.h5", t_end=0, **target).fields(), stress) < 1e-13


def test_fene_p_refuses_a_state_that_it_cannot_hold():
    simulation = finished(grid=64, wi=2, model="fene-p", l2=5, initial="rest", t_end=2)
    with pytest.raises(FourrollError, match=r"tr C up to .*Raise l2.*smaller steps"):
        simulation.set(wi=20)
    assert simulation.wi == 2


def test_an_unresolved_fene_p_run_ends_rather_than_crawl():
    with quietly():
        result = Simulation(Case(grid=48, wi=20, model="fene-p", initial="rest")).run()
    assert result.status == "diverged"


@pytest.mark.parametrize("grid", [(8, 64), (8, 64, 8)])
def test_ptt_in_steady_shear_has_the_closed_form_viscosity(grid):
    """With g = exp(ε Wi s_xx), the stresses are s_xy = u′/g and s_xx = 2 Wi s_xy²."""
    settings = {"model": "ptt", "extensibility": 0.3, "wi": 2, "gamma": 0, "forcing": "kolmogorov"}
    simulation = finished(grid=grid, steady=True, **settings)
    s, shear = simulation.fields(), np.cos(TAU * mesh(simulation)[1])
    assert np.abs(s["s_xy"] * np.exp(0.3 * 2 * s["s_xx"]) - shear).max() < 1e-5
    assert np.abs(s["s_xx"] - 4 * s["s_xy"] ** 2).max() < 1e-7


def start(grid, **settings):
    return finished(grid=grid, wi=4, initial="rest", t_end=0, **settings)


@given(st.floats(0.01, 1), st.integers(0, 1000))
def test_a_perturbation_has_its_size_and_keeps_c_positive_definite(size, seed):
    found = start(24, perturb=size, seed=seed).diagnostics()
    stretch = np.sqrt([found["min_eigenvalue"], found["max_eigenvalue"]])
    assert np.abs(stretch - 1).max() == pytest.approx(size / 2)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_perturbation_is_the_same_on_every_grid_and_differs_by_seed(dim):
    coarse, fine, other = (
        start((n,) * dim, perturb=0.05, seed=seed).fields()["s_xy"]
        for n, seed in ((10, 1), (30, 1), (10, 2))
    )
    assert np.abs(fine[(slice(None, None, 3),) * dim] - coarse).max() < 1e-15
    assert np.abs(other - coarse).max() > 1e-3


def test_energies_of_steady_kolmogorov_flow():
    found = finished(grid=64, forcing="kolmogorov", wi=0.7, gamma=0.5, t_end=25).diagnostics()
    assert found["kinetic_energy"] == pytest.approx((1 / 1.5 / 2 / np.pi) ** 2 / 4, rel=1e-4)
    assert found["elastic_energy"] == pytest.approx(0.5 / 1.5**2 / 2, rel=1e-4)
