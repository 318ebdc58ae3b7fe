"""Exponential steps, which diffusion does not limit."""

import h5py
import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.solver.backends import cpu_backend
from fourroll_kernels.adams_bashforth import NO_PAST, heun_correction, step_weights
from fourroll_kernels.backend import Controls
from fourroll_kernels.exponential import damped_gain
from support.tools import TAU, finished, gap, mesh, quietly, smooth_force

NEMATIC = {"alignment": 1, "activity": 2, "a": 1, "b": 2, "diffusion": 0.1}
MODES = [{"tau": 1, "share": 0.6}, {"tau": 0.25, "share": 0.4}]


def is_exponential(simulation):
    return simulation._flow.stepper.exponential


def test_the_gain_of_a_mode_is_the_integral_that_it_stands_for():
    z = -np.r_[0, np.logspace(-9, 2, 45)]
    nodes, weights = np.polynomial.legendre.leggauss(100)
    t, weights = (nodes + 1) / 2, weights / 2
    exact = np.exp(np.outer(z, 1 - t)) @ (weights * (0.3 + 2 * 0.7 * t))
    assert damped_gain(0.3, 0.7, z) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("grid", [(16, 12), (15, 9), (22, 8), (10, 9, 8), (9, 8, 12)], ids=str)
def test_one_step_diffuses_every_wave_of_any_grid_exactly(grid, threads):
    """Without a flow, the rest of the rate is −q, and the first step holds that."""
    box, dt, kappa = (1.0, 2.0, 0.5)[: len(grid)], 0.01, 0.4
    case = Case(grid=grid, box=box, forcing="none", diffusion=kappa, threads=threads, order=2)
    backend = cpu_backend(case, lambda text: None)
    start = np.random.default_rng(1).normal(size=backend.peek().shape)
    backend.load(start)
    backend.advance(Controls(0, 0, (dt, 0, 0), exponential=True))
    squares = [
        (2 * n / side * np.sin(np.pi * np.fft.fftfreq(n))) ** 2
        for n, side in zip(grid, box, strict=True)
    ]
    z, axes = -kappa * dt * sum(np.ix_(*squares[::-1])) - 1e-300, range(1, len(grid) + 1)
    exact = np.fft.ifftn(
        (np.exp(z) - dt * np.expm1(z) / z) * np.fft.fftn(start, axes=axes), axes=axes
    )
    assert np.abs(backend.peek() - exact.real).max() < 1e-13
    backend.close()


def test_equal_steps_converge_at_third_order():
    settings = {"grid": 32, "wi": 2, "diffusion": 0.02, "initial": "rest"}

    def after(steps):
        backend, dt, past = Simulation(Case(**settings))._flow.backend, 1 / steps, NO_PAST
        for _ in range(steps):
            weights = step_weights(dt, past)
            backend.advance(Controls(2, 1 / 3, weights, remember=True, exponential=True))
            if not past[0]:
                backend.advance(Controls(2, 1 / 3, heun_correction(dt), exponential=True))
            past = dt, past[0]
        return backend.peek()

    exact = finished(**settings, dt=2e-4, t_end=1)._flow.q()
    errors = [np.abs(after(steps) - exact).max() for steps in (40, 80, 160)]
    assert -np.diff(np.log2(errors)) == pytest.approx(3, abs=0.15)


@pytest.mark.parametrize("kappa", [0.03, 1, 100])
def test_a_shear_wave_starts_up_as_its_closed_form_does(kappa):
    rate, gamma = 1.5 + kappa * TAU**2, 0.5
    settings = {"forcing": "kolmogorov", "wi": 0, "gamma": gamma, "initial": "rest"}
    simulation = finished(grid=(8, 96), diffusion=kappa, t_end=3 / rate, **settings)
    exact = -np.expm1(-3) / rate * np.cos(TAU * mesh(simulation)[1])
    assert is_exponential(simulation)
    assert simulation.steps < 250
    assert np.abs(simulation.fields()["s_xy"] - exact).max() < 1e-4 * exact.max()


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"integrator": "ab2", "diffusion": 0.5, "t_end": 0.3},
        {"wi": 8, "scheme": "log", "initial": "rest", "perturb": 0.1},
        {"wi": 3, "model": "fene-p", "l2": 20, "initial": "rest"},
        {"modes": MODES},
        {"nematic": NEMATIC, "diffusion": 0},
        {"nematic": NEMATIC, "gamma": 0, "forcing": "none", "wi": 3},
        {"forcing": ["6*sin(2*pi*y)*sin(5*t)", "6*sin(2*pi*x)*sign(cos(3*t))"], "initial": "rest"},
        {"changes": "t=0.4 wi=2; t=0.7 gamma=3"},
        {"grid": (16, 14, 12), "forcing": "abc", "diffusion": 0.3, "t_end": 0.5},
    ],
    ids=str,
)
def test_transients_stay_close_to_those_of_explicit_steps_that_are_far_shorter(settings):
    settings = {"grid": 48, "diffusion": 0.1, "t_end": 1, **settings}
    ours = finished(**settings)
    dt = 0.5 * ours._flow.stepper.stability_limit(ours.wi, ours.gamma)
    fine = finished(**{**settings, "dt": dt, "integrator": "ab3"})
    assert is_exponential(ours)
    assert not is_exponential(fine)
    assert ours.steps < fine.steps / 8
    for letter in "usQ":
        if exact := {name: f for name, f in fine.fields().items() if name[0] == letter}:
            assert gap(ours.fields(), exact) <= 1e-4 * max(np.abs(f).max() for f in exact.values())


def test_the_count_of_steps_does_not_grow_with_the_grid():
    coarse, fine = (finished(grid=n, diffusion=0.01, t_end=1).steps for n in (128, 256))
    assert coarse < 100
    assert fine < 1.5 * coarse


def test_steps_are_explicit_where_the_flow_limits_them():
    simulation = finished(grid=48, diffusion=0.05, t_end=2, initial="rest", wi=0.1)
    assert is_exponential(simulation)
    assert not is_exponential(finished(grid=48, diffusion=1e-3, t_end=2))


def test_steps_become_explicit_again_when_the_flow_speeds_up():
    force = ["6*sin(2*pi*y)*(1 + 40*exp(-40*(t - 2)**2))", "0"]
    with quietly():
        simulation = Simulation(Case(grid=32, diffusion=0.1, forcing=force, wi=4, initial="rest"))
        kinds = [(simulation.run(t), is_exponential(simulation))[1] for t in (1, 2, 4)]
    assert kinds == [True, False, True]


def test_the_steady_state_is_that_of_the_explicit_equations():
    simulation = finished(grid=64, wi=3, diffusion=0.05, steady=True, tol=1e-10, initial="rest")
    rate = simulation._flow.backend.rate(simulation.wi, simulation.gamma)
    assert np.abs(rate).max() <= 1e-10
    explicit = simulation.time / simulation._flow.stepper.stability_limit(3, 1 / 3)
    assert simulation.steps < explicit / 20


@pytest.mark.parametrize("steps", [1, 3, 4, 5, 30, 150])
def test_a_snapshot_resumes_exactly_before_and_after_the_change_of_method(steps):
    simulation = Simulation(Case(forcing=smooth_force((40, 36), 1), diffusion=0.05, initial="rest"))
    simulation.step(steps)
    simulation.save("snapshot.h5")
    resumed = Simulation.resume("snapshot.h5")
    for each in (simulation, resumed):
        each.step(150)
    assert is_exponential(resumed)
    assert resumed.time == simulation.time
    assert gap(resumed.fields(), simulation.fields()) < 1e-14


def test_a_file_that_cannot_tell_the_kind_of_step_resumes_without_the_rates():
    case = Case(grid=32, diffusion=0.2, t_end=0)
    Simulation(case).run(out="old.h5")
    with h5py.File("old.h5", "r+") as file:
        clock = file["restart/clock"][...]
        kept = [(name, clock.dtype[name]) for name in clock.dtype.names if name != "exponential"]
        del file["restart/clock"]
        rows = clock[[name for name, _ in kept]].astype(kept)
        file.create_dataset("restart/clock", data=rows, maxshape=(None,), chunks=(64,))
    for end in ("0.1", "0.2"):
        assert call(["resume", "old.h5", "--t-end", end]) == 0
    exact = finished(grid=32, diffusion=0.2, t_end=0.2, dt=1e-4).fields()
    assert gap(open_run("old.h5")[-1], exact) < 1e-5
