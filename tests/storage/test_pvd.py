"""Exports for ParaView, read back by VTK and, where it is installed, by ParaView itself."""

import errno
import json
import os
import shutil
import subprocess
import tracemalloc
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from fourroll_app import Case, FourrollError, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.storage.pvd import export_pvd
from support.tools import DATA, quietly, smooth_force

AWKWARD = "a&b <\"c\"> 'é'.pvd" if os.name == "posix" else "a&b 'é'.pvd"


def make_run(grid=(12, 10), **settings):
    """A run with no symmetry, on a grid so coarse that it warns."""
    box = (2, 1, 3)[: len(grid)]
    settings = {"t_end": 0.25, "save_every": 0.1, "changes": "t=0.15 wi=0.4", **settings}
    with quietly():
        case = Case(forcing=20 * smooth_force(grid, 1), box=box, wi=0.3, **settings)
        result = Simulation(case).run(out="run.h5", overwrite=True)
    return open_run("run.h5"), list(result.warnings)


def listed(path):
    entries = ElementTree.parse(path).iter("DataSet")
    return {float(e.get("timestep")): Path(path).parent / e.get("file") for e in entries}


def read_image(file):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(file))
    reader.Update()
    return reader.GetOutput()


def read_with_vtk(path):
    for time, file in listed(path).items():
        image = read_image(file)
        data, extra = image.GetPointData(), image.GetFieldData()
        warnings = extra.GetAbstractArray("warnings")
        assert extra.GetArray("TimeValue").GetValue(0) == time
        yield {
            "time": time,
            "points": [image.GetPoint(i) for i in range(image.GetNumberOfPoints())],
            "u": vtk_to_numpy(data.GetVectors()),
            "s": vtk_to_numpy(data.GetTensors()),
            "p": vtk_to_numpy(data.GetScalars()),
            "wi": extra.GetArray("wi").GetValue(0),
            "warnings": [warnings.GetValue(i) for i in range(warnings.GetNumberOfValues())],
        }


def assert_same(seen, run, labels, warnings):
    """`labels` says which component of the tensor the reader takes each column to be."""
    assert [frame["time"] for frame in seen] == run.time.tolist()
    with h5py.File(run.path) as file:
        axes = [file[axis][:] if axis in file else [0.0] for axis in "zyx"]
    points = np.stack(np.meshgrid(*axes, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
    for frame, fields in zip(seen, run, strict=True):
        assert frame["warnings"] == warnings != []
        np.testing.assert_allclose(frame["points"], points, atol=1e-14)
        columns = {"u": ["u_x", "u_y", "u_z"], "s": [f"s_{x}" for x in labels], "p": ["p"]}
        for array, names in columns.items():
            values = np.reshape(frame[array], (len(points), len(names)))
            for column, name in zip(values.T, names, strict=True):
                assert (column == np.ravel(fields.get(name, 0))).all(), name


def contents():
    return {str(path): path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.mark.parametrize("grid", [(12, 10), (12, 10, 8)], ids=str)
def test_vtk_reads_every_value_and_time_and_the_warnings(grid, capsys):
    run, warnings = make_run(grid)
    assert call(["export", "run.h5", "--out", AWKWARD, "--json"]) == 0
    printed = capsys.readouterr()
    result = json.loads(printed.out)
    assert (result["out"], result["frames"], result["warnings"]) == (AWKWARD, 4, warnings)
    assert all(text in printed.err for text in warnings)
    assert [entry.text for entry in ElementTree.parse(AWKWARD).iter("Warning")] == warnings
    seen = list(read_with_vtk(AWKWARD))
    assert_same(seen, run, ["xx", "yy", "zz", "xy", "yz", "xz"], warnings)
    assert [frame["wi"] for frame in seen] == [0.3, 0.3, 0.4, 0.4]


@pytest.mark.skipif(not shutil.which("pvpython"), reason="needs ParaView")
def test_paraview_reads_every_value_and_time_and_the_warnings():
    run, warnings = make_run((12, 10, 8))
    export_pvd("run.h5", AWKWARD)
    script = Path(__file__).with_name("read_with_paraview.py")
    # ParaView runs the system's Python, which must not find this one's packages.
    environment = {"PATH": os.defpath, "HOME": str(Path.cwd()), "LC_ALL": "C.UTF-8"}
    command = [shutil.which("pvpython"), "--no-mpi", script, AWKWARD, "seen.json"]
    subprocess.run(command, env=environment, check=True, timeout=200)
    seen = json.loads(Path("seen.json").read_text())
    assert_same(seen, run, [label.lower() for label in seen[0]["labels"]], warnings)


def test_a_file_of_the_first_release_is_exported():
    assert export_pvd(DATA / "format-1.h5", "old.pvd").frames == 3
    assert list(listed("old.pvd")) == [0, 0.1, 0.2]


def test_overwriting_removes_the_old_frames_and_nothing_else():
    make_run()
    first = export_pvd("run.h5", "flow.pvd")
    with pytest.raises(FourrollError, match="exists already"):
        export_pvd("run.h5", "flow.pvd")
    assert len(list(first.folder.iterdir())) == 4
    (first.folder / "notes.txt").write_text("mine")
    make_run(t_end=0.1, changes=[])
    second = export_pvd("run.h5", "flow.pvd", overwrite=True)
    assert [path.name for path in first.folder.iterdir()] == ["notes.txt"]
    third = export_pvd("run.h5", "flow.pvd", overwrite=True)
    assert not second.folder.exists()
    assert sorted(third.folder.iterdir()) == [f.resolve() for f in listed("flow.pvd").values()]
    Path("flow.pvd").rename("kept.pvd")
    export_pvd("run.h5", "flow.pvd")
    assert all(file.exists() for file in listed("kept.pvd").values())


@pytest.mark.parametrize("when", [0, 0.5, 1])
def test_a_cancelled_export_changes_nothing(when):
    def progress(fraction):
        if fraction >= when:
            raise KeyboardInterrupt

    make_run()
    export_pvd("run.h5", "flow.pvd")
    before = contents()
    for name in ("flow.pvd", "new.pvd"):
        with pytest.raises(KeyboardInterrupt):
            export_pvd("run.h5", name, overwrite=True, progress=progress)
    assert contents() == before


@pytest.mark.parametrize("function", ["fsync", "rename", "replace"])
def test_a_failing_disk_changes_nothing(function, monkeypatch):
    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    make_run()
    export_pvd("run.h5", "flow.pvd")
    before = contents()
    monkeypatch.setattr(os, function, fail)
    with pytest.raises(FourrollError, match="Free some space"):
        export_pvd("run.h5", "flow.pvd", overwrite=True)
    assert contents() == before


def test_bad_requests_are_refused_and_write_nothing():
    make_run()
    shutil.copy("run.h5", "run.pvd")
    with h5py.File(shutil.copy("run.h5", "damaged.h5"), "r+") as file:
        file["s_xy"][2, 3, 4] = np.nan
    before = contents()
    for run, out, words in [
        ("run.h5", "run.h5", "ends in .pvd"),
        ("run.pvd", "run.pvd", "the run file itself"),
        ("absent.h5", "flow.pvd", "No such file"),
        ("run.h5", "absent/flow.pvd", "does not exist"),
        ("damaged.h5", "flow.pvd", "s_xy is not finite at t = 0.2"),
    ]:
        with pytest.raises(FourrollError, match=words):
            export_pvd(run, out, overwrite=True)
    assert contents() == before


def test_memory_does_not_grow_with_the_frames():
    with quietly():
        Simulation(Case(grid=128, t_end=0.02, save_every=0.001)).run(out="run.h5")
    tracemalloc.start()
    try:
        frames = export_pvd("run.h5", "flow.pvd").frames
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert frames == 21
    assert peak < 2 * listed("flow.pvd")[0].stat().st_size


def test_solids_are_hidden_and_outside_the_range_of_values():
    wall = {"shape": "slab", "axis": "y", "center": 0, "thickness": 0.4, "velocity": [5, 0]}
    with quietly():
        case = Case(grid=(8, 32), bodies=[wall], forcing="0*x - 50; 0", t_end=0, wi=0)
        Simulation(case).save("run.h5")
    frame = open_run("run.h5")[0]
    export_pvd("run.h5", "run.pvd")
    image, solid = read_image(listed("run.pvd")[0]), frame["solid"].ravel()
    assert (vtk_to_numpy(image.GetPointData().GetArray("solid")) == solid).all()
    assert [not image.IsPointVisible(k) for k in range(solid.size)] == solid.tolist()
    image.GetPointData().GetRange("u", ends := [0.0, 0.0], 0)
    assert ends[1] == frame["u_x"].ravel()[~solid].max() < 5


@pytest.mark.parametrize("grid", [(12, 10), (12, 10, 8)])
def test_a_nematic_is_exported_as_a_tensor(grid):
    with quietly():
        Simulation(Case(grid=grid, nematic={"activity": 3}, t_end=0)).save("run.h5")
    export_pvd("run.h5", "run.pvd")
    image, frame = read_image(listed("run.pvd")[0]), open_run("run.h5")[0]
    order = vtk_to_numpy(image.GetPointData().GetArray("Q"))
    for column, name in zip(order.T, ("xx", "yy", "zz", "xy", "yz", "xz"), strict=True):
        assert (column == np.ravel(frame.get(f"Q_{name}", 0))).all()
    assert order.any()
    assert image.GetFieldData().GetArray("activity").GetValue(0) == 3
