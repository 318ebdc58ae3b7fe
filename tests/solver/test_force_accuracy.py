"""The warnings about a force, against the solver's measured error from the exact Stokes flow."""

import re
import tracemalloc

import numpy as np
import pytest

from fourroll_app import Case, FourrollWarning, Simulation, solve_stokes
from fourroll_app.solver.forcing import force_field, force_values
from fourroll_app.solver.fourier import resample
from fourroll_kernels.lattice import Lattice
from fourroll_kernels.stencils import differentiate
from support.tools import TAU, quietly, smooth_force

X, Y = np.meshgrid(np.arange(32) / 32, np.arange(32) / 32)
BLOB = "exp(400*(cos(2*pi*(x-0.3)) + cos(2*pi*(y-0.6)) - 2))"


def lattice_of(case):
    return Lattice(case.grid, case.box, case.order)


def said(**settings):
    case = Case(**settings)
    return force_field(case.forcing, lattice_of(case))[1]


def claims(text):
    """The errors of the velocity and of its gradient, and the grid, that a warning gives."""
    errors = [float(n.replace(",", "")) / 100 for n in re.findall(r"about ([\d.,]+)%", text)]
    return errors, tuple(map(int, re.search(r"grid of \D*([\dx]+)", text)[1].split("x")))


def measured(case, true_force):
    """The solver's errors, from a spectral solution for `true_force`, which is finely sampled."""
    lattice, shape = lattice_of(case), true_force.shape[1:]
    axes = tuple(range(-len(shape), 0))
    waves = [TAU * np.fft.fftfreq(n, s / n) for n, s in zip(shape, case.box[::-1], strict=True)]
    k = np.array(np.meshgrid(*waves, indexing="ij")[::-1])
    square = np.where(k.any(axis=0), (k**2).sum(axis=0), np.inf)
    modes = np.fft.fftn(true_force, axes=axes)
    flow = (modes - k * (k * modes).sum(axis=0) / square) / square
    exact = [np.fft.ifftn(field, axes=axes).real for field in (flow, 1j * k[:, None] * flow)]
    with quietly():
        fields = Simulation(case.replace(wi=0, gamma=0, threads=1)).fields()
    u = np.array([fields[f"u_{axis}"] for axis in "xyz"[: lattice.dim]])
    gradient = np.array([differentiate(u, axis, lattice) for axis in range(lattice.dim)])
    return [
        np.linalg.norm(resample(found, shape) - right) / np.linalg.norm(right)
        for found, right in zip((u, gradient), exact, strict=True)
    ]


@pytest.mark.parametrize(
    ("settings", "fine", "within"),
    [
        *(
            ({"forcing": f"2*pi*{wave}(2*pi*{m}*y); 0", "grid": "8x32"}, "8x720", 0.05)
            for wave, m in (("sin", 10), ("sin", 28), ("sin", 32), ("cos", 64))
        ),
        ({"forcing": "sin(2*pi*y) + sin(2*pi*34*y)/9; 0", "grid": "9x33"}, "9x400", 0.05),
        ({"forcing": "sin(3*y + 2*x); 0", "grid": "15x21", "box": "2pi", "order": 2}, 200, 0.05),
        ({"forcing": "sin(2*pi*9*z); cos(2*pi*x); 0", "grid": "12x8x11"}, "16x8x130", 0.05),
        ({"forcing": "four-roll", "grid": 32, "box": 8}, 100, 0.05),
        ({"forcing": "four-roll", "grid": 16, "box": 8}, 100, 0.05),
        ({"forcing": "abc", "grid": "8x9x8", "box": "2x1x1"}, "30x16x16", 0.05),
        ({"forcing": f"{BLOB}; 0", "grid": 48}, 400, 0.6),
        ({"forcing": "sign(sin(2*pi*3*y + 1)); 0", "grid": "8x32"}, "8x9001", 0.6),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_formulas_error_is_as_stated_and_the_named_grid_would_do(settings, fine, within):
    case = Case(**settings)
    true_force = force_values(case.forcing, lattice_of(case.replace(grid=fine)))
    warnings = said(**settings)
    errors, grid = claims(warnings.get("aliased-force") or warnings["unresolved-force"])
    assert errors == pytest.approx(measured(case, true_force), rel=within)
    assert max(measured(case.replace(grid=grid), true_force)) < 0.01
    assert not said(**{**settings, "grid": grid}).keys() & {"aliased-force", "unresolved-force"}


def point_forces(n):
    force = np.zeros((2, n, n))
    force[0, n // 3, n // 2], force[0, -n // 3, n // 2] = 1, -1
    return force


@pytest.mark.parametrize(
    ("force", "order"),
    [
        (np.array([np.sin(TAU * 10 * Y), 0 * X]), 4),
        (smooth_force((17, 12), 1), 2),
        (point_forces(63), 4),
        (np.random.default_rng(0).normal(size=(2, 151, 161)), 4),
        (np.random.default_rng(1).normal(size=(3, 9, 11, 9)), 4),
    ],
    ids=["wave", "smooth", "points", "noise", "3D noise"],
)
def test_an_arrays_error_is_as_stated_and_the_named_grid_would_do(force, order):
    case = Case(forcing=force, order=order)
    errors, grid = claims(said(forcing=force, order=order)["unresolved-force"])
    assert errors == pytest.approx(measured(case, force), rel=0.06)
    finer = resample(force, grid[::-1])
    assert max(measured(Case(forcing=finer, order=order), finer)) < 0.01


def test_warnings_reach_the_user():
    with pytest.warns(FourrollWarning, match="too fine for the 63x63 grid"):
        solve_stokes(point_forces(63))


@pytest.mark.parametrize("periods", [16, 31, 33, 96, 1024, 4096, 4097, 65536, 10**7 + 1])
def test_no_number_of_periods_hides_from_the_check(periods):
    warnings = said(grid=32, forcing=f"sin(2*pi*{periods}*y); 0")
    assert warnings.keys() & {"aliased-force", "unresolved-force"}
    assert "no-flow" not in warnings


def test_an_alias_is_not_called_a_net_force_and_hides_none():
    assert said(grid=32, forcing="cos(2*pi*32*y); 0").keys() == {"aliased-force"}
    assert "net-force" in said(grid=32, forcing="1 + sin(2*pi*28*y); 0")


@pytest.mark.parametrize("grid", [8, 9, 16, "8x8x8", "64x48"])
def test_ordinary_forces_are_silent(grid):
    three = grid == "8x8x8"
    for forcing in ("four-roll", "kolmogorov", "abc" if three else "sin(2*pi*y); cos(2*pi*x)"):
        assert said(grid=grid, forcing=forcing) == {}


@pytest.mark.parametrize("seed", range(5))
def test_single_precision_is_silent(seed):
    random = np.random.default_rng(seed)
    x, y = np.meshgrid(*(np.arange(n, dtype="f4") / int(n) for n in random.integers(100, 200, 2)))
    m, n, phase = random.integers(1, 10, 3).tolist()
    force = [np.sin(TAU * m * x + phase) * np.cos(TAU * n * y), np.cos(TAU * n * x + phase)]
    assert force[0].dtype == np.float32
    assert said(forcing=force) == {}


@pytest.mark.parametrize(("size", "side"), [(1e-12, 1), (1e8, 1), (1e12, 1e-4), (1e-20, 1e3)])
def test_units_change_no_warning(size, side):
    def kinds(size, side):
        y = f"(2*pi*y/{side})"
        shapes = (f"sin{y}", f"sin(10*{y})", f"sin(32*{y})", f"1 + sin{y}")
        found = [said(grid=32, box=side, forcing=f"{size}*({shape}); 0") for shape in shapes]
        found += [said(box=side, forcing=size * f) for f in (point_forces(33), np.ones((2, 8, 8)))]
        found += [said(grid=32, box=side, forcing=f"0; {size}*sin{y}")]
        return [{k: re.findall(r"\S+%", text) for k, text in each.items()} for each in found]

    assert kinds(size, side) == kinds(1, 1)
    velocity, _ = solve_stokes([size * np.sin(TAU * Y), 0], box=side)
    assert velocity.max() == pytest.approx(size * (side / TAU) ** 2, rel=1e-3, abs=0)


def test_a_tiny_formula_that_is_not_periodic_still_runs_but_is_named():
    assert "along y" in said(grid=32, forcing="1e-12*sin(y); 0")["not-periodic"]


def test_a_square_wave_is_periodic():
    assert "not-periodic" not in said(grid=256, forcing="sign(sin(2*pi*y)); 0")


@pytest.mark.parametrize(
    ("forcing", "words"),
    [
        ([np.sin(TAU * Y).T, 0], 'pure gradient.*indexing="ij"'),
        (np.float32([np.cos(TAU * (X + 2 * Y)), 2 * np.cos(TAU * (X + 2 * Y))]), "pure gradient"),
        ("sin(2*pi*x)*cos(2*pi*y); cos(2*pi*x)*sin(2*pi*y)", "pure gradient.*wrong sign"),
        ("sin(2*pi*x) + 0.002*sin(2*pi*y); 0", r"almost no flow: all but 0.2%"),
        (np.zeros((2, 32, 32)), "zero everywhere"),
        ("0; 0", "zero everywhere"),
        ("sin(x)^2 + cos(x)^2; 0.1", "uniform"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_force_that_drives_no_flow_is_named(forcing, words):
    assert re.search(words, said(grid=32, forcing=forcing)["no-flow"])


def test_a_large_net_force_hides_neither_a_flow_nor_an_alias():
    assert said(forcing=[1e8 + np.sin(TAU * Y), 0]).keys() == {"net-force"}
    assert "aliased-force" in said(grid=32, forcing="sin(2*pi*28*y); 1e8")


@pytest.mark.parametrize("kind", ["built-in", "formula", "noise"])
def test_the_checks_take_under_two_fields_of_memory(kind):
    noise = np.random.default_rng(0).normal(size=(2, 768, 768))
    forcing = {"built-in": "four-roll", "formula": "sin(2*pi*700*y); 0", "noise": noise}[kind]
    case = Case(grid=768, forcing=forcing)
    tracemalloc.start()
    force_field(case.forcing, lattice_of(case))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < noise.nbytes + 2 * noise[0].nbytes
