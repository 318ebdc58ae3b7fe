"""Flows past bodies against closed forms, published tables and another solver."""

import numpy as np
import pytest

from fourroll_app.solver.bodies.profile import surface_profiles
from support.devices import (
    CUBIC_ARRAY,
    ROW,
    SQUARE_ARRAY,
    array_drag,
    channel_with_cylinder,
    circle,
    device,
    drag_coefficient,
    run,
    slab,
)
from support.tools import mesh

WI, GAMMA = 0.3, 0.5
FLUID = {"wi": WI, "gamma": GAMMA}


def error_in_fluid(simulation, name, exact):
    fields = simulation.fields()
    return np.abs(fields[name] - exact)[~fields["solid"]].max()


def channel(n, shift=0.3, dim=2, **settings):
    """Its walls are at y = 0.25 and 2.25, but for a shift by part of a cell."""
    grid, box = (8, n, 8)[:dim], (1, 2.5, 1)[:dim]
    walls = slab(shift * 2.5 / n, 0.5, **settings.pop("walls", {}))
    return device(walls, grid=grid, box=box, **FLUID | settings), 1.25 + walls["center"]


@pytest.mark.parametrize("fraction", SQUARE_ARRAY)
def test_square_array(fraction):
    assert array_drag(fraction, 64) == pytest.approx(SQUARE_ARRAY[fraction], rel=0.003)


@pytest.mark.parametrize("fraction", [0.027, 0.125])
def test_cubic_array(fraction):
    assert array_drag(fraction, 32, dim=3) == pytest.approx(CUBIC_ARRAY[fraction], rel=0.01)


def test_the_drag_does_not_depend_on_the_place_in_the_box_or_the_cell():
    centers = [0.0, 0.97, *np.random.default_rng(0).random(4)]
    drags = [array_drag(0.2, 64, center=center) for center in centers]
    assert np.ptp(drags) < 0.002 * SQUARE_ARRAY[0.2]


@pytest.mark.parametrize(
    ("name", "de", "settings", "t_end"),
    [
        ("newtonian", 0, {}, 12),
        ("oldroyd-b-0.5", 0.5, {}, 8),
        ("giesekus-1", 1, {"model": "giesekus", "mobility": 0.1}, 5),
    ],
)
@pytest.mark.slow
def test_row_of_cylinders(name, de, settings, t_end):
    _, result = run(channel_with_cylinder(32, de, **settings), t_end)
    assert drag_coefficient(result) == pytest.approx(ROW[name]["K"], rel=0.003)
    assert -0.59 * result.pressure_gradient[0] == pytest.approx(ROW[name]["G"], rel=0.003)
    assert result.flow_rate[0] == pytest.approx(4, rel=1e-9)


@pytest.mark.parametrize(("scheme", "dim"), [("paper", 2), ("log", 2), ("paper", 3)])
def test_poiseuille_flow_and_its_wall_stress_converge(scheme, dim):
    errors = []
    for n in (40, 80):
        case, middle = channel(n, dim=dim, scheme=scheme, mean_velocity=(0.8, 0))
        simulation, result = run(case, 20)
        y = mesh(simulation)[1] - middle
        assert error_in_fluid(simulation, "u_x", 1.5 * (1 - y**2)) < 2e-3
        assert result.pressure_gradient[0] == pytest.approx(-3 * (1 + GAMMA), rel=3e-3)
        (wall,) = surface_profiles(simulation._flow)
        assert wall["traction_x"] == pytest.approx(3 * (1 + GAMMA), rel=0.01)
        assert wall["s_xy"] == pytest.approx(3 * wall["n_y"], rel=0.01)
        errors.append(np.abs(wall["s_xx"] / (2 * WI * 9) - 1).max())
    assert errors[1] < min(errors[0] / 3, 0.01)


def test_the_start_of_poiseuille_flow():
    case, _ = channel(40, pressure_gradient=(-3 * (1 + GAMMA), 0))
    simulation, _ = run(case)
    for t in (0, 0.3, 1, 3):
        steady_share = simulation.run(t).flow_rate[0] / 2
        assert steady_share == pytest.approx(1 + GAMMA * np.exp(-(1 + GAMMA) * t), rel=1e-3)


def test_a_force_drives_a_channel_as_a_pressure_gradient_does():
    pushed = run(channel(40, pressure_gradient=(-2, 0))[0], 1)[1]
    forced = run(channel(40, forcing=("2", "0"))[0], 1)[1]
    assert forced.flow_rate == pytest.approx(pushed.flow_rate)
    # The gradient acts on the slab's own volume too.
    assert pushed.bodies[0]["force"] == pytest.approx((2 * 2.5, 0))
    assert forced.bodies[0]["force"] == pytest.approx((2 * 2.0, 0))


@pytest.mark.parametrize("speed", [1, "1 + 0*t"])
def test_plane_couette_flow(speed):
    walls = slab(0.03, 0.5, velocity=(speed, 0)), slab(1.53, 0.5)
    simulation, result = run(device(*walls, grid=(8, 72), box=(1, 3), **FLUID), 25)
    y = mesh(simulation)[1] - 0.03
    lower = y < 1.5
    assert error_in_fluid(simulation, "u_x", np.where(lower, 1.25 - y, y - 1.75)) < 1e-4
    assert error_in_fluid(simulation, "s_xx", 2 * WI) < 1e-3
    moving, still = result.bodies
    assert moving["solvent_force"] == pytest.approx((-2, 0), abs=1e-3)
    assert moving["polymer_force"] == pytest.approx((-2 * GAMMA, 0), abs=1e-3)
    assert still["force"][0] == pytest.approx(-moving["force"][0])
    assert simulation.fields()["u_x"][0] == pytest.approx(1)  # in the slab that slides


def test_an_oscillating_wall_feels_the_complex_viscosity():
    walls = slab(0, 0.5, velocity=("cos(3*t)", 0)), slab(1.5, 0.5)
    _, result = run(device(*walls, grid=(8, 72), box=(1, 3), **FLUID), 15)
    viscosity = 1 + GAMMA / (1 + 3j)
    assert result.bodies[0]["force"][0] == pytest.approx(
        -2 * (viscosity * np.exp(45j)).real, abs=1e-3
    )


def test_circular_couette_flow_and_its_wall_stress_converge():
    rotor, cup = circle((2.3, 2.2), 1, spin=1), circle((2.3, 2.2), 2, outside=True)
    errors = []
    for n in (56, 112):
        simulation, result = run(device(rotor, cup, grid=n, box=4.5, **FLUID), 14)
        x, y = (along - center for along, center in zip(mesh(simulation), (2.3, 2.2), strict=True))
        spin = (4 / np.maximum(x**2 + y**2, 0.5) - 1) / 3
        inner = surface_profiles(simulation._flow)[0]
        hoop_stress = inner["s_xx"] + inner["s_yy"]
        errors.append(
            [
                error_in_fluid(simulation, "u_y", spin * x),
                np.abs(inner["shear_stress"] / (-8 / 3 * (1 + GAMMA)) - 1).max(),
                np.abs(hoop_stress / (2 * WI * (8 / 3) ** 2) - 1).max(),
            ]
        )
    assert np.all(np.less(errors[1], np.divide(errors[0], 2)))
    assert np.all(np.less(errors[1], [1e-3, 0.02, 0.06]))
    torque = 16 * np.pi / 3 * (1 + GAMMA)
    assert [body["torque"] for body in result.bodies] == pytest.approx([-torque, torque], rel=0.003)
    assert result.bodies[0]["polymer_torque"] == pytest.approx(-torque / 3, rel=0.02)
    assert inner["arc"][-1] == pytest.approx(2 * np.pi, abs=0.05)
    assert np.all(np.diff(inner["angle"]) >= -1e-6)


@pytest.mark.slow
def test_a_spinning_sphere_has_stokes_torque_in_a_spherical_cup():
    spin = np.array([0.3, -0.5, 1.0])
    ball, cup = circle([0.5] * 3, 0.2, spin=spin), circle([0.5] * 3, 0.39, outside=True)
    _, result = run(device(ball, cup, grid=[28] * 3, gamma=0))
    exact = 8 * np.pi * spin / (0.2**-3 - 0.39**-3)
    assert result.bodies[0]["torque"] == pytest.approx(-exact, rel=0.01)
    assert result.bodies[1]["torque"] == pytest.approx(exact, rel=0.02)


def test_a_film_on_a_wall_has_a_free_surface():
    walls = slab(0, 0.5), slab(1.5, 0.5, surface="free-slip")
    case = device(*walls, grid=(8, 72), box=(1, 3), pressure_gradient=(-1 - GAMMA, 0), **FLUID)
    simulation, result = run(case, 20)
    depth = np.abs(mesh(simulation)[1] - 1.5) - 0.25
    assert error_in_fluid(simulation, "u_x", (1 - depth**2) / 2) < 1e-3
    assert result.bodies[1]["force"][0] == pytest.approx(
        0.5 * (1 + GAMMA), rel=1e-3
    )  # its own volume


def test_a_dilute_array_of_bubbles_has_hasimotos_drag_with_a_half_added():
    """A free surface changes the 2D drag from 4π/(ln(1/a) − 1.3105) in that way, to order a²."""
    case = device(circle(radius=0.05, surface="free-slip"), grid=160, mean_velocity=(1, 0))
    exact = 4 * np.pi / (np.log(1 / 0.05) - 1.3105 + 0.5)
    assert run(case.replace(gamma=0))[1].bodies[0]["force"][0] == pytest.approx(exact, rel=0.003)


def test_a_free_surface_bears_no_shear_stress_of_the_polymers_either():
    case = device(circle(surface="free-slip"), grid=64, mean_velocity=(1, 0), wi=0.1, gamma=2)
    (surface,) = surface_profiles(run(case, 2)[0]._flow)
    assert np.abs(surface["shear_stress"]).max() < 0.01 * np.abs(surface["normal_stress"]).max()


def test_a_mean_velocity_alone_carries_the_stress_along():
    """At Γ = 0, a wave of shear drives s_xy through ∂s/∂t + Wi U ∂s/∂y = ∂u/∂y − s."""
    case = device(forcing="kolmogorov", grid=(8, 48), mean_velocity=(0, 0.5), wi=WI, gamma=0)
    simulation, result = run(case, 16)
    exact = np.exp(2j * np.pi * mesh(simulation)[1]) / (1 + 2j * np.pi * WI * 0.5)
    assert simulation.fields()["s_xy"] == pytest.approx(exact.real, abs=1e-3)
    assert result.mean_velocity == pytest.approx((0, 0.5))


@pytest.mark.slow
def test_a_wave_on_a_sheared_channel_dies_away():
    """Without the floor on the dissipation it grows, whether or not the walls are uniform."""
    for walls in (
        slab(0, 0.5),
        {"shape": "polygon", "vertices": [(-1, 0), (5, 0), (5, 0.5), (-1, 0.5)]},
    ):
        case = device(
            walls, grid=(48, 30), box=(4, 2.5), mean_velocity=(0.8, 0), wi=1.5, perturb=0.01
        )
        simulation, early = run(case.replace(gamma=0.7), 20)
        assert simulation.run(40).residual < early.residual / 5
