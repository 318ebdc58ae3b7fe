"""What NumPy and xarray users pass, as a force and as other settings."""

import itertools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import xarray as xr

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, solve_stokes
from support.tools import TAU, smooth_force

FORCE = smooth_force((24, 20), 0)
X, Y = np.arange(24) / 24, np.arange(20) / 20
SHEAR = np.array([np.sin(TAU * Y)[:, None] + 0 * X, np.zeros((20, 24))])
LABELLED = xr.DataArray(FORCE, {"c": ["x", "y"], "y": Y, "x": X}, ("c", "y", "x"))
F_X, F_Y = LABELLED.drop_vars("c")


def read(forcing, **settings):
    return Case(forcing=forcing, **settings).forcing.values


def waves(x, y):
    x, y = xr.DataArray(x, {"x": x}), xr.DataArray(y, {"y": y})
    return [np.sin(TAU * (x + 2 * y)), np.cos(TAU * x)]


@pytest.mark.parametrize(
    "forcing",
    [
        *(LABELLED.transpose(*dims) for dims in itertools.permutations("cyx")),
        LABELLED.isel(c=[1, 0], y=slice(None, None, -1)),
        LABELLED.roll(x=5, roll_coords=True),
        LABELLED.rename(x="X", y="Y").T,
        LABELLED.rename(y="row"),
        LABELLED.to_dataset(name="force"),
        xr.DataArray(FORCE),
        xr.Dataset({"f_y": F_Y.T, "f_x": F_X}),
        {"v": FORCE[1], "u": FORCE[0]},
        (F_X.T, FORCE[1]),
        np.asfortranarray(FORCE),
        np.ma.masked_invalid(FORCE),
        FORCE.astype(">f8"),
        FORCE.tolist(),
        np.vectorize(Decimal)(FORCE),
    ],
    ids=lambda _: "",
)
def test_every_arrangement_is_the_same_force(forcing):
    assert np.array_equal(read(forcing), FORCE)
    Simulation(Case(forcing=forcing, wi=0, threads=1))  # and gives no warning


def test_labels_are_respected_in_3d():
    force = smooth_force((8, 9, 10), 0)
    labelled = xr.DataArray(force, {"c": list("uvw")}, ("c", "z", "y", "x"))
    assert np.array_equal(read(labelled.transpose("y", "x", "c", "z").isel(c=[2, 0, 1])), force)


@pytest.mark.parametrize(
    "profile", [SHEAR[0], SHEAR[0, :, :1], xr.DataArray(np.sin(TAU * Y), dims="y")], ids=np.shape
)
@pytest.mark.parametrize("zero", [0, np.float32(0), np.array(0), Fraction(0)], ids=repr)
def test_components_are_broadcast(profile, zero):
    assert np.array_equal(read([profile, zero], grid="24x20"), SHEAR)


def test_an_axis_without_a_size_takes_the_longest():
    assert Case(forcing=[SHEAR[0, :, :1], 0]).grid == (20, 20)


@pytest.mark.parametrize("start", [0.5 / 24, -0.5, 0.3])
def test_a_force_on_other_points_is_moved_to_the_grid(start):
    with pytest.warns(FourrollWarning, match="moved to the grid's points"):
        velocity, _ = solve_stokes(waves(X + start, (Y + start)[::-1]))
    assert np.abs(velocity - solve_stokes(waves(X, Y)).velocity).max() < 1e-14


@pytest.mark.parametrize(
    ("forcing", "words"),
    [
        (LABELLED.assign_coords(x=2 * X), "Set box to 2x1,"),
        (LABELLED.assign_coords(x=np.linspace(0, 1, 24)), "both edges"),
        (LABELLED.assign_coords(y=Y**2), "along y are not evenly spaced"),
        ([F_X, F_Y.assign_coords(x=X + 1 / 48)], "different x coordinates"),
    ],
    ids=lambda _: "",
)
def test_coordinates_that_do_not_fit_are_named(forcing, words):
    with pytest.warns(FourrollWarning, match=words):
        Simulation(pickle.loads(pickle.dumps(Case(forcing=forcing, threads=1))))


def test_single_precision_coordinates_fit_their_box():
    force = LABELLED.assign_coords(x=np.float32(TAU * X), y=np.float32(TAU * Y))
    assert np.array_equal(solve_stokes(force, box="2pi")[0], solve_stokes(FORCE, box=TAU)[0])


def test_masked_values_are_zero_force():
    force = np.ma.masked_invalid([SHEAR[0], np.full((20, 24), np.nan)])
    for given in (force, list(force)):
        with pytest.warns(FourrollWarning, match="masked values"):
            assert np.array_equal(solve_stokes(given)[0], solve_stokes(SHEAR)[0])


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        *(("wi", make(0.5), 0.5) for make in (np.array, xr.DataArray, Decimal, np.longdouble)),
        ("wi", np.array([0.5]), 0.5),
        ("wi", np.array("1/2"), 0.5),
        ("steady", np.True_, True),
        ("steady", xr.DataArray(True), True),
        ("model", xr.DataArray("fene-p"), "fene-p"),
        ("model", np.bytes_(b"giesekus"), "giesekus"),
        ("initial", np.array("rest"), "rest"),
        ("order", xr.DataArray(2.0), 2),
        ("dt", xr.DataArray("auto"), "auto"),
        ("grid", np.array(16), (16, 16)),
        ("grid", xr.DataArray([16.0, 12.0]), (16, 12)),
        ("grid", LABELLED.sizes, (24, 20)),
        ("box", np.array([2, 1], "u1"), (2, 1)),
        ("box", [np.array("2pi"), Decimal(1)], (TAU, 1)),
        ("probe", xr.DataArray([0.25, 1]), (0.25, 1)),
        ("forcing", np.array("kolmogorov"), "kolmogorov"),
        ("forcing", np.array(["sin(2*pi*y)", "0"]), ("sin(2*pi*y)", "0")),
        ("forcing", ["sin(2*pi*y)", np.int64(0)], ("sin(2*pi*y)", "0")),
        ("changes", np.array([[2, 0.5, 0]]), ((2, 0.5, 0),)),
        ("changes", {"time": 2, "gamma": np.array(1)}, ((2, None, 1),)),
        ("changes", [[("time", 2), ("gamma", 1)]], ((2, None, 1),)),
        *(
            ("changes", table, ((1, 3, None), (2, 4, None)))
            for table in (
                np.array([[1, 3], [2, 4]]),
                [(1, 3), (2, np.array(4))],
                {"t": np.array([1, 2]), "wi": [3, 4]},
                np.rec.fromarrays([[1, 2], [3, 4]], names="time,wi"),
                xr.Dataset({"wi": ("time", [3, 4])}, {"time": [1, 2]}),
                xr.Dataset({"wi": ("row", [3, 4]), "time": ("row", [1, 2])}).to_dataframe(),
            )
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_settings_take_arrays_and_scalars(name, given, value):
    assert getattr(Case(**{name: given}), name) == value


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"wi": np.ma.masked}, "finite number"),
        ({"wi": np.array(True)}, "finite number"),
        ({"wi": np.array([0.5, 1])}, "finite number"),
        ({"wi": Decimal("sNaN")}, "finite number"),
        ({"wi": Fraction(10**400)}, "finite number"),
        ({"wi": np.complex64(1)}, "not the complex number"),
        ({"grid": np.ones((2, 2))}, "grid must be like"),
        ({"changes": {"time": [1, 2], "wi": [1]}}, "different lengths"),
        ({"changes": np.ones((2, 4))}, "needs a time"),
        ({"forcing": [FORCE[0], 1j]}, r"pass force.real"),
        ({"forcing": [FORCE[0], "sin(x)"]}, "formulas for all"),
        ({"forcing": [FORCE[0], None]}, "real numbers"),
        ({"forcing": [np.sin(TAU * Y), 0]}, r"y\[:, None\]"),
        ({"forcing": [FORCE[0], FORCE[1].T]}, r"one shape, not \(20, 24\) and \(24, 20\)"),
        ({"forcing": F_X}, "one for its components"),
        ({"forcing": LABELLED.expand_dims(time=2)}, "Select or rename"),
        ({"forcing": xr.Dataset({"a": F_X, "b": F_Y})}, "named like f_x"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused(settings, words):
    with pytest.raises(FourrollError, match=words):
        Case(**settings)


def test_a_simulations_arguments_take_arrays():
    simulation = Simulation(Case(grid=16, wi=0.1, dt=0.01, threads=1))
    simulation.step(np.array(2))
    simulation.set(wi=xr.DataArray(0.2), gamma=Decimal("0.5"))
    assert (simulation.steps, simulation.wi, simulation.gamma) == (2, 0.2, 0.5)
    assert simulation.run(np.array(0.05)).time == pytest.approx(0.05)
