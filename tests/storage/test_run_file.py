import shutil
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOHDF import vtkHDFReader

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.cli.main import call
from support.tools import DATA, TAU, finished, gap, mesh, quietly


@pytest.fixture
def lopsided():
    """A run whose pressure is sin(πx) + 2 cos(2πy), on a 2×1 box, with a flow besides."""
    forcing = "pi*cos(pi*x) + sin(2*pi*y); -4*pi*sin(2*pi*y)"
    case = Case(grid="48x40", box="2x1", forcing=forcing, gamma=0, t_end=1, save_every=0.5)
    simulation = Simulation(case)
    simulation.run(out="run.h5")
    return simulation


def pressure(x, y):
    return np.sin(np.pi * x) + 2 * np.cos(TAU * y)


def read_with_vtk(steps):
    """The points of run.h5, and its last p and s_xx."""
    reader = vtkHDFReader()
    reader.SetFileName("run.h5")
    reader.UpdateInformation()
    assert reader.GetNumberOfSteps() == steps
    reader.SetStep(steps - 1)
    reader.Update()
    image = reader.GetOutput()
    points = np.array([image.GetPoint(i) for i in range(image.GetNumberOfPoints())]).T
    return points, {n: vtk_to_numpy(image.GetPointData().GetArray(n)) for n in ("p", "s_xx")}


def test_layout(lopsided):
    with h5py.File("run.h5") as file:
        assert file.attrs["format_version"] == 2
        assert tomllib.loads(file.attrs["case"])["grid"] == "48x40"
        for name, field in lopsided.fields().items():
            assert (file[name].shape, file[name].dtype) == ((3, 40, 48), np.float64)
            assert file[name].attrs["long_name"]
            assert (file[name][-1] == field).all()
        assert file["wi"][:].tolist() == [0.8] * 3
        x, _ = mesh(lopsided)
        assert np.allclose(file["forcing/f"][0].mean(axis=0), np.pi * np.cos(np.pi * x[0]))
    assert [path.name for path in Path().iterdir()] == ["run.h5"]


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
@pytest.mark.usefixtures("lopsided")
def test_xarray_has_the_axes_right(engine):
    with xarray.open_dataset("run.h5", engine=engine) as data:
        assert data.p.dims == ("time", "y", "x")
        assert data.time.values.tolist() == [0, 0.5, 1]
        assert abs(data.p - pressure(data.x, data.y)).max() < 1e-4


@pytest.mark.parametrize("snapshot", [False, True])
def test_vtk_has_the_axes_right(lopsided, snapshot):
    if snapshot:
        lopsided.save("run.h5", overwrite=True)
    (x, y, _), values = read_with_vtk(steps=1 if snapshot else 3)
    assert np.abs(values["p"] - pressure(x, y)).max() < 1e-4
    assert (values["s_xx"] == lopsided.fields()["s_xx"].ravel()).all()


def test_a_3d_file_has_its_axes_right_in_xarray_and_vtk():
    forcing = "pi*cos(pi*x); -4*pi*sin(2*pi*y); 2*pi*cos(2*pi*z/3)"
    finished(grid="36x32x40", box="2x1x3", forcing=forcing, t_end=0).save("run.h5")

    def exact(x, y, z):
        return pressure(x, y) + 3 * np.sin(TAU * z / 3)

    with xarray.open_dataset("run.h5") as data:
        assert data.s_xz.dims == ("time", "z", "y", "x")
        assert abs(data.p - exact(data.x, data.y, data.z)).max() < 1e-3
    points, values = read_with_vtk(steps=1)
    assert np.abs(values["p"] - exact(*points)).max() < 1e-3


def test_live_changes_are_logged_and_the_stored_case_reproduces_the_state():
    simulation = Simulation(Case(grid=64, wi=0.3, changes="t=0.2 gamma=1; t=9 wi=0"))
    simulation.step(30)
    simulation.set(wi=0.5)
    moment = simulation.time
    with pytest.warns(UserWarning, match="change at t = 9 comes after the end"):
        simulation.run(moment + 1)
    simulation.save("snapshot.h5")
    run = open_run("snapshot.h5")
    assert run.changes == ((0.2, 0.3, 1), (moment, 0.5, 1))
    assert run.case.changes[-1] == (9, 0, None)
    with quietly():
        again = Simulation(run.case)
        again.run(run.time[-1])
    assert gap(again.fields(), run[-1]) < 1e-6


def test_frames_are_read_when_asked_for(lopsided):
    run = open_run("run.h5")
    frame = run[1]
    with h5py.File("run.h5", "r+") as file:
        file["p"][1] = 7
    assert (frame["p"] == 7).all()
    lopsided.save("run.h5", overwrite=True)
    with pytest.raises(FourrollError, match="has been replaced"):
        frame["p"]


@pytest.mark.usefixtures("lopsided")
def test_each_kind_of_bad_file_is_named():
    whole = Path("run.h5").read_bytes()
    for size in (0, 5, 50, 3000, len(whole) // 2, len(whole) - 1):
        Path("cut.h5").write_bytes(whole[:size])
        with pytest.raises(FourrollError, match="truncated"):
            open_run("cut.h5")
    Path("text.h5").write_text("wi = 1")
    h5py.File("foreign.h5", "w").close()
    with h5py.File(shutil.copy("run.h5", "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    with h5py.File(shutil.copy("run.h5", "gutted.h5"), "r+") as file:
        del file["s_xy"]
    for name, words in {
        "text": "not HDF5",
        "foreign": "another program",
        "newer": "format version 3, from a newer Fourroll",
        "gutted": "damaged",
        "absent": "No such file",
    }.items():
        with pytest.raises(FourrollError, match=words):
            open_run(f"{name}.h5")


def test_an_existing_file_is_kept_unless_overwriting_is_asked_for():
    Path("run.h5").write_text("precious")
    simulation = Simulation(Case(grid=64, t_end=0.1))
    for write in (lambda: simulation.run(out="run.h5"), lambda: simulation.save("run.h5")):
        with pytest.raises(FourrollError, match="exists already"):
            write()
    assert (Path("run.h5").read_text(), simulation.steps) == ("precious", 0)


def test_a_file_of_format_1_opens_whole_and_resumes():
    run = open_run(DATA / "format-1.h5")
    assert (run.status, run.time.tolist(), run.wi.tolist()) == (
        "finished",
        [0, 0.1, 0.2],
        [0.5, 1, 1],
    )
    assert run.changes == ((0.1, 1, 1 / 3),)
    assert run.diagnostics["time"][-1] == 0.2
    settings = tomllib.loads((DATA / "format-1.toml").read_text())
    assert run.case == Case(**settings).replace(changes=run.changes)
    with quietly():
        resumed = Simulation.resume(DATA / "format-1.h5")
        resumed.run(0.4)
    assert gap(resumed.fields(), finished(**{**settings, "t_end": 0.4}).fields()) < 1e-12
    assert call(["resume", str(shutil.copy(DATA / "format-1.h5", "old.h5")), "--t-end=0.4"]) == 0
    assert gap(open_run("old.h5")[-1], resumed.fields()) < 1e-12


def test_format_1_read_its_diagnostics_at_one_half_in_any_box():
    run = open_run(DATA / "format-1-box.h5")
    assert run.case.probe == (0.5, 0.5)
    with quietly():
        found = Simulation.resume(run.path).diagnostics()["s_xx_center"]
    assert found == pytest.approx(run.diagnostics["s_xx_center"][-1], abs=1e-12)


def test_a_file_of_format_2_opens_whole_and_resumes():
    run, settings = (
        open_run(DATA / "format-2.h5"),
        tomllib.loads((DATA / "format-2.toml").read_text()),
    )
    assert (run.case, run.time.tolist()) == (Case(**settings), [0, 0.2, 0.4])
    assert "scheme" in [entry.kind for entry in run.log]
    assert run.diagnostics["numerical_diffusion"][-1] > 0
    with quietly():
        resumed, unbroken = Simulation.resume(run.path), Simulation(run.case)
        assert resumed.run(0.6).scheme == "log"
        unbroken.run(0.6, out="unbroken.h5")
    assert gap(resumed.fields(), unbroken.fields()) < 1e-10


def as_numbers(fields):
    """The fields, with `solid` as 0 and 1."""
    return {name: np.asarray(values, float) for name, values in fields.items()}


# The first takes exponential steps, whose length is chosen for an error of 10⁻⁴.
@pytest.mark.parametrize(
    ("name", "series", "bound"), [("materials", "order", 1e-4), ("body", "body1_force_x", 1e-10)]
)
def test_format_2_keeps_modes_a_nematic_and_bodies(name, series, bound):
    run = open_run(DATA / f"format-2-{name}.h5")
    settings = tomllib.loads((DATA / f"format-2-{name}.toml").read_text())
    assert (run.case, run.time.tolist()) == (Case(**settings), [0, 0.2, 0.4])
    with quietly():
        resumed, unbroken = Simulation.resume(run.path), Simulation(run.case)
        assert gap(run[-1], as_numbers(resumed.fields())) < 1e-10
        assert resumed.diagnostics()[series] == pytest.approx(run.diagnostics[series][-1])
        resumed.run(0.6)
        unbroken.run(0.6, out="unbroken.h5")
    assert gap(resumed.fields(), as_numbers(unbroken.fields())) < bound
