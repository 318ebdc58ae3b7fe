import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run, solve_stokes
from fourroll_app.cli.main import call
from support.paper import Paper
from support.tools import TAU, dedalus_error, finished, gap, mesh, quietly, smooth_force


def test_newtonian_abc_flow():
    simulation = finished(grid="48x40x45", forcing="abc", gamma=0, t_end=0)
    x, y, z = (TAU * coordinate for coordinate in mesh(simulation))
    exact = {
        "u_x": np.sin(z) + np.cos(y),
        "u_y": np.sin(x) + np.cos(z),
        "u_z": np.sin(y) + np.cos(x),
    }
    assert gap(simulation.fields(), {name: u / TAU for name, u in exact.items()}) < 2e-5


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("grid", [(8, 8, 8), (17, 10, 9), (12, 15, 20)])
def test_equals_the_papers_equations_in_numpy(grid, order):
    force = 3 * smooth_force(grid, sum(grid))
    physics = {"box": (1.0, 1.5, 0.8), "order": order, "wi": 0.9, "gamma": 0.4}
    ours = finished(forcing=force, integrator="ab2", dt=0.005, t_end=0.2, threads=3, **physics)
    assert gap(ours.fields(), Paper(force, **physics).run(0.005, 40)) < 1e-10


def test_a_z_invariant_run_equals_the_2d_run():
    flat = finished(grid="24x20", dt=0.01, t_end=1).fields()
    solid = finished(grid="24x20x9", dt=0.01, t_end=1).fields()
    assert gap(solid, {**dict.fromkeys(solid, 0), **flat}) < 1e-12


def test_permuting_the_axes_of_a_forcing_permutes_the_result():
    force = smooth_force((10, 12, 15), 4)
    first = finished(forcing=force, box="1x2x3", t_end=0.5).fields()
    # x → y → z → x
    turned = finished(forcing=force[[2, 0, 1]].transpose(0, 2, 3, 1), box="3x1x2", t_end=0.5)

    def renamed(name):
        return name[:2] + "".join(sorted(name[2:].translate(str.maketrans("xyz", "yzx"))))

    expected = {renamed(name): field.transpose(1, 2, 0) for name, field in first.items()}
    assert gap(turned.fields(), expected) < 1e-12


def test_dedalus_abc_at_fourth_order():
    coarse, fine = (dedalus_error("abc-3d", (n, n, n), dt=0.005) for n in (16, 32))
    assert fine < 4e-5
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.3)


def test_a_pure_gradient_gives_no_flow():
    z = np.arange(32).reshape(-1, 1, 1) / 32 + np.zeros((32, 8, 9))
    with pytest.warns(UserWarning, match="drives no flow"):
        velocity, pressure = solve_stokes([0 * z, 0 * z, TAU * np.cos(TAU * z)])
    assert np.abs(velocity).max() < 1e-14
    assert np.abs(pressure - np.sin(TAU * z)).max() < 1e-4


def test_a_run_restarts_exactly():
    case = Case(grid="12x10x9", forcing="abc", wi=0.3, dt=0.01)
    with quietly():
        Simulation(case).run(0.5, out="run.h5")
    assert call(["resume", "run.h5", "--t-end=1"]) == 0
    whole = finished(grid="12x10x9", forcing="abc", wi=0.3, dt=0.01, t_end=1).fields()
    assert len(whole) == 10
    assert gap(open_run("run.h5")[-1], whole) < 1e-12


def test_a_blow_up_is_caught():
    with quietly():
        simulation = Simulation(Case(grid="12x12x12", forcing="abc", wi=8, initial="rest"))
        result = simulation.run()
    assert result.status == "diverged"
    assert any("lost positive-definiteness" in text for text in result.warnings)
    assert all(np.isfinite(field).all() for field in simulation.fields().values())
