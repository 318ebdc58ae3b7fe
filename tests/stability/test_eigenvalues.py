import contextlib
import json

import numpy as np
import pytest
import scipy.linalg
import threadpoolctl

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, stability
from fourroll_app.solver.stability import spectrum
from support.rate import Rate
from support.tools import DATA, finished, quietly, smooth_force

DEDALUS = json.loads((DATA / "stability-dedalus.json").read_text())
MILL = {"grid": 64, "wi": 1.4, "order": 2}  # which is unstable, and quick


def examined(*arguments, count=4, **settings):
    with quietly():
        result = stability(*arguments or [Case(**settings)], count=count)
    assert result.status == "converged"
    return result


@pytest.mark.parametrize(
    ("name", "grid", "scheme"),
    [
        ("kolmogorov-stable", "32x40", "paper"),
        ("kolmogorov-stable", "32x40", "log"),
        ("kolmogorov-unstable-a", "32x96", "paper"),
        ("kolmogorov-unstable-b", "40x64", "paper"),
    ],
)
def test_kolmogorov_flow_has_the_eigenvalues_that_dedalus_finds(name, grid, scheme):
    known = DEDALUS["stability"][name]
    result = examined(grid=grid, scheme=scheme, initial="rest", count=2, **known["case"])
    first = result.eigenvalues[0]
    assert first.growth_rate == pytest.approx(known["growth_rate"], abs=1e-3)
    assert first.frequency == pytest.approx(known["frequency"], abs=1e-3)
    assert first.residual < 1e-3
    assert result.stable == (known["growth_rate"] < 0)
    waves = np.abs(np.fft.fft(result.mode()["u_y"])).sum(axis=0)
    assert waves.argmax() in (known["m"], len(waves) - known["m"])


@pytest.mark.parametrize(
    ("seed", "points", "settings"),
    [
        (0, (10, 12), {"wi": 1.5}),
        (1, (12, 9), {"wi": 3, "model": "giesekus", "gamma": 1}),
        (2, (11, 10), {"wi": 2, "model": "fene-p", "l2": 10, "diffusion": 1e-3}),
    ],
)
def test_they_are_the_leading_eigenvalues_of_the_whole_jacobian(seed, points, settings):
    case = Case(forcing=3 * smooth_force(points, seed), **settings)
    result = examined(case, count=5)
    q = result._state.q
    with contextlib.closing(Rate(case)) as rate:
        nudges = 1e-6 * np.eye(q.size).reshape(-1, *q.shape)
        jacobian = np.array([(rate(q + e) - rate(q - e)).ravel() / 2e-6 for e in nudges]).T
    exact = sorted(
        (z for z in scipy.linalg.eigvals(jacobian) if z.imag >= 0), key=lambda z: -z.real
    )
    found = [complex(*value[:2]) for value in result.eigenvalues]
    assert len(found) >= 3
    assert found == pytest.approx(exact[: len(found)], abs=1e-4)
    for value, sigma, mode in zip(result.eigenvalues, found, result._modes, strict=True):
        residual = np.linalg.norm(jacobian @ mode.vector - sigma * mode.vector)
        assert value.residual == pytest.approx(residual, abs=1e-7)


@pytest.mark.parametrize("settings", [{"grid": 16}, {"grid": "8x8x8", "forcing": "abc"}], ids=str)
def test_at_wi_zero_the_stress_only_relaxes(settings):
    result = examined(wi=0, count=2, **settings)
    assert [value[:2] for value in result.eigenvalues] == [pytest.approx((-1, 0), abs=1e-5)] * 2
    assert result.stable


def distance(simulation, steady):
    return np.linalg.norm([simulation.fields()[name] - steady[name] for name in steady])


def test_the_growth_rate_is_the_slope_of_a_marched_run():
    """The run starts from a random disturbance, and so owes nothing to the eigenvalues."""
    steady = finished(steady=True, tol=1e-12, **MILL)
    steady.save("steady.h5")
    sizes = []
    with quietly():
        simulation = Simulation(Case(initial="steady.h5", perturb=1e-7, **MILL))
        for t_end in (60, 70):
            simulation.run(t_end)
            sizes.append(distance(simulation, steady.fields()))
    result = examined(steady)
    assert result.stable is False
    assert result.eigenvalues[0].growth_rate == pytest.approx(
        np.log(sizes[1] / sizes[0]) / 10, 0.01
    )


@pytest.mark.parametrize("index", [0, 2])
def test_a_run_along_a_mode_grows_at_its_rate_and_has_its_shape(index):
    result = examined(**MILL)
    with quietly():
        steady = Simulation.along(result, amplitude=0).fields()
        simulation = Simulation.along(result, index, 1e-5)
        before = distance(simulation, steady)
        simulation.run(5)
    rate = result.eigenvalues[index].growth_rate
    assert np.log(distance(simulation, steady) / before) / 5 == pytest.approx(rate, rel=0.01)
    peak = max(np.abs(steady[name]).max() for name in ("s_xx", "s_xy", "s_yy"))
    for name, change in result.mode(index).items():
        expected = 1e-5 * peak * np.exp(5 * rate) * change.real
        error = simulation.fields()[name] - steady[name] - expected
        assert np.abs(error).max() < 0.01 * np.abs(expected).max()


def test_a_mode_of_the_grid_is_called_that_and_a_resolved_one_is_not():
    with pytest.warns(FourrollWarning) as caught:
        stability(Case(**MILL))
    assert any("belongs to the grid" in str(warning.message) for warning in caught)
    assert stability(Case(grid=64, wi=1.4, diffusion=1e-3)).warnings == ()


def test_a_kink_in_the_upwinding_is_reported():
    result = examined(grid=33, wi=1.4, scheme="log", count=6)
    assert max(value.kink for value in result.eigenvalues) > 1e-2
    assert max(value.residual for value in result.eigenvalues) < 1e-4


def test_a_search_that_does_not_converge_gives_no_number(monkeypatch):
    monkeypatch.setattr(spectrum, "_MOST_MAPS", 24)
    monkeypatch.setattr(spectrum, "_TOLERANCE", 1e-30)
    with pytest.warns(FourrollWarning, match="did not converge"):
        result = stability(Case(grid=64, wi=0.2))
    assert (result.status, result.stable, result.eigenvalues) == ("not-converged", None, ())
    with pytest.raises(FourrollError, match="no modes"):
        Simulation.along(result)


def test_a_simulation_is_left_as_it_was():
    simulation = finished(grid=32, wi=0.5, diffusion=1e-3, t_end=0.5)
    twin = finished(grid=32, wi=0.5, diffusion=1e-3, t_end=0.5)
    with pytest.warns(FourrollWarning, match="was not steady"):
        result = stability(simulation)
    from_case = stability(simulation.case)
    assert result.eigenvalues[0][:2] == pytest.approx(from_case.eigenvalues[0][:2], abs=1e-5)
    assert simulation.run(1).s_xx_center == twin.run(1).s_xx_center


def test_blas_has_one_thread_during_a_search_and_its_own_number_afterwards():
    def threads():
        return {
            pool["num_threads"]
            for pool in threadpoolctl.threadpool_info()
            if pool["user_api"] == "blas"
        }

    seen = []

    def progress(text, _):
        if "flow map 1" in text and not seen:
            seen.append(threads())

    with threadpoolctl.threadpool_limits(2, "blas"):
        before = threads()
        stability(Case(grid=16, wi=0), progress=progress)
        assert (seen, threads()) == ([{1}], before)
