"""Any shapes, anywhere: equivalent descriptions agree, and the forces balance."""

import numpy as np
import pytest
from PIL import Image

from fourroll_app.solver.bodies.deborah import deborah_number
from fourroll_app.storage.case_file import preset_case
from support.devices import SQUARE_ARRAY, circle, device, run, slab
from support.tools import gap

FLOW = {"grid": 64, "gamma": 0, "mean_velocity": (1, 0)}


def box(center=(0.5, 0.5), size=(0.4, 0.3), **entries):
    return {"shape": "box", "center": center, "size": size, **entries}


def forces(*bodies, **settings):
    return np.array([b["force"] for b in run(device(*bodies, **FLOW | settings))[1].bodies])


def test_a_polygon_in_either_direction_is_the_box():
    corners = [(0.3, 0.35), (0.7, 0.35), (0.7, 0.65), (0.3, 0.65)]
    turned = box(size=(0.3, 0.4), angle=90)
    for same in (turned, *({"shape": "polygon", "vertices": c} for c in (corners, corners[::-1]))):
        assert forces(same) == pytest.approx(forces(box()), rel=1e-3, abs=0.02)


def test_an_image_of_a_disc_is_the_circle():
    y, x = np.mgrid[:400, :400] / 400 + 1 / 800
    white = np.hypot(x - 0.4, y - 0.3) > (0.2 / np.pi) ** 0.5
    Image.fromarray(white).save("disc.png")
    simulation, result = run(device({"shape": "image", "file": "disc.png"}, **FLOW))
    assert result.bodies[0]["force"][0] == pytest.approx(SQUARE_ARRAY[0.2], rel=0.003)
    assert simulation.fields()["solid"][[58, 6], 26].tolist() == [True, False]  # its top is up


def test_a_tilted_ellipse_has_the_lift_that_the_square_lattice_allows():
    """A quarter turn of the body exchanges the axes of its drag tensor, which is symmetric."""
    ellipse = {"shape": "ellipse", "center": (0.5, 0.5), "radii": (0.3, 0.15), "angle": 30}
    (along_x,), (along_y,) = forces(ellipse), forces(ellipse, mean_velocity=(0, 1))
    (turned,) = forces(ellipse | {"angle": 120})
    assert along_x[1] == pytest.approx(along_y[0], rel=2e-3)
    assert along_x[1] < -1
    assert turned == pytest.approx([along_y[1], -along_y[0]], rel=2e-3)


def test_overlapping_boxes_are_their_union():
    halves = box((0.42, 0.5), (0.24, 0.3)), box((0.6, 0.5), (0.2, 0.3))
    assert forces(*halves).sum(axis=0) == pytest.approx(forces(box())[0], rel=1e-3, abs=0.02)


def test_touching_bodies_share_the_force_by_their_surfaces():
    """Two halves of a wall each take half its shear, and the pressure on their own volume."""
    halves = (box((x, 0), (0.5, 0.26)) for x in (0.258, 0.758))
    assert forces(*halves, mean_velocity=(0.74, 0)) == pytest.approx(
        np.array([[6 / 0.74**2, 0]] * 2), rel=2e-3, abs=1e-3
    )


@pytest.mark.parametrize("seed", range(4))
def test_forces_balance_and_the_surfaces_hold(seed):
    random = np.random.default_rng(seed)
    place = random.random(2)
    bodies = [
        circle(place, 0.17),
        box(place + 0.12, (0.3, 0.2), angle=random.uniform(0, 90)),
        {"shape": "ellipse", "center": place + 0.55, "radii": (0.14, 0.1), "angle": 40 * seed},
    ]
    gradient = 30 * random.normal(size=2)
    case = device(
        *bodies,
        grid=(80, 72),
        pressure_gradient=gradient,
        wi=0.05,
        scheme=("paper", "log")[seed % 2],
    )
    simulation, result = run(case, 0.2)
    assert np.sum([body["force"] for body in result.bodies], axis=0) == pytest.approx(-gradient)
    assert (slip := simulation.diagnostics()["wall_slip"]) < 0.05
    # The two ways to drive it share out the slip differently, which matters at second order.
    again = run(case.replace(mean_velocity=run(case)[1].mean_velocity))[1]
    assert again.pressure_gradient == pytest.approx(gradient, abs=3 * slip**2 * np.hypot(*gradient))


@pytest.mark.parametrize("scheme", ["paper", "log"])
def test_a_prism_in_3d_is_the_2d_flow(scheme):
    case = device(circle(spin=2), grid=32, mean_velocity=(1, 0), wi=0.1, dt=0.005, scheme=scheme)
    flat, flat_result = run(case, 0.1)
    deep, deep_result = run(case.replace(grid=(32, 32, 8), box=(1, 1, 2)), 0.1)
    assert gap(*({k: 1.0 * v for k, v in each.fields().items()} for each in (deep, flat))) < 1e-6
    (thin,), (thick,) = flat_result.bodies, deep_result.bodies
    assert thick["force"] == pytest.approx([*(2 * np.array(thin["force"])), 0], abs=1e-6)
    assert thick["torque"] == pytest.approx([0, 0, 2 * thin["torque"]], abs=1e-6)


def test_flow_along_a_square_duct():
    walls = slab(0, 0.25), slab(0, 0.25, axis="z")
    case = device(*walls, grid=(8, 40, 40), box=(1, 1.25, 1.25), pressure_gradient=(-1, 0), gamma=0)
    assert run(case)[1].flow_rate == pytest.approx(
        [0.0351443, 0, 0], abs=1e-4
    )  # from its Fourier series


@pytest.mark.parametrize("dim", [2, 3])
def test_threads_change_nothing(dim):
    case = device(
        circle([0.5] * dim, 0.3), grid=[48 // (dim - 1)] * dim, mean_velocity=(1, 0), wi=0.05
    )
    case = case.replace(model="fene-p", dt=0.01)
    one, three = (run(case.replace(threads=n), 0.05)[0].fields() for n in (1, 3))
    assert all(np.array_equal(one[name], three[name]) for name in one)


def test_deborah_numbers_are_the_usual_ones():
    row, mill = preset_case("cylinder"), preset_case("rollers").replace(grid=64)
    assert deborah_number(row, 0.5, 0, (0.8, 0)).value == pytest.approx(0.5)
    assert deborah_number(mill, 3, 0, (0, 0)).value == pytest.approx(
        3 * abs(mill.bodies[0].spin[0])
    )
