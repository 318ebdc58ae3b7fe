"""The layout of a run file. docs/files.md describes it for users."""

import datetime
import math
import platform
import uuid
from importlib import metadata
from typing import Any

import h5py
import numpy as np

import fourroll_app
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import MEANINGS, series_meanings
from fourroll_app.solver.forcing import force_of
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.grid import lattice_of
from fourroll_app.solver.nematic_fields import order_names
from fourroll_app.solver.state import field_names, stress_names
from fourroll_app.storage.case_file import case_toml
from fourroll_kernels.backend import Peaks
from fourroll_kernels.lattice import AXES, Array, Lattice

FORMAT_VERSION = 2
RUNNING = "running"
STATUS = np.dtype("S16")  # of fixed length, so that it can change in place

EVENT = np.dtype(
    [
        ("time", "f8"),
        ("kind", h5py.string_dtype("utf-8", 24)),
        ("text", h5py.string_dtype("utf-8", 480)),
    ]
)
CLOCK = np.dtype(
    [
        ("steps", "i8"),
        ("t_end", "f8"),
        ("scheme", "S8"),
        ("past", "f8", (2,)),
        ("exponential", "u1"),
        ("peaks", "f8", (len(Peaks._fields),)),
        *((table, "i8") for table in ("diagnostics", "changes", "events")),
    ]
)
"""One row a frame: the stepper's state, and how many rows each table then had."""

_CHUNK = 1 << 19  # values


def _state_suffixes(case: Case) -> list[str]:
    """What names each component of the state: xx, …, or mode1_xx, …, and then Q_xx, ….

    A file has room for the polymers even if its nematic is alone, since Γ may rise.
    """
    dim, count = len(case.grid), len(case.modes)
    modes = [f"mode{number}_" for number in range(1, count + 1)] if count > 1 else [""]
    polymers = [mode + name[2:] for mode in modes for name in stress_names(dim)]
    return polymers + order_names(dim)[:-1] * bool(case.nematic)


def rate_names(case: Case) -> list[list[str]]:
    """The datasets of f₁ and f₂. Each has two slots, which frames use in turn."""
    return [[f"restart/{age}_{end}" for end in _state_suffixes(case)] for age in ("f1", "f2")]


def state_names(case: Case) -> list[str]:
    """The dataset of each component of a frame's state. Those of q may be those of s."""
    own = case.bodies or not problem_of(case, polymers=True).physics.stress_is_q
    names = []
    for end in _state_suffixes(case):
        if end.startswith("Q"):
            names.append(f"restart/{end}" if case.bodies else end)
        else:
            names.append(f"restart/q_{end}" if own else f"s_{end}")
    return names


def frame_names(case: Case) -> list[str]:
    return field_names(len(case.grid), bool(case.nematic))


def parameter_meanings(case: Case) -> dict[str, str]:
    """Of the parameters that may change in a run. Each has a value at each frame and change."""
    meanings = {"wi": "Weissenberg number", "gamma": "viscosity ratio"}
    return meanings | ({"activity": "activity of the nematic"} if case.nematic else {})


def stored_force(case: Case) -> Array:
    """This process's block of `forcing/f`."""
    if isinstance(case.forcing, Samples):
        return np.asarray(case.forcing.values[:, *lattice_of(case).block])
    return force_of(case)


def create(file: h5py.File, case: Case, force: Array) -> None:
    """Lay out a file for `case`, with no frames yet. `force` is read a few rows at a time."""
    lattice = problem_of(case).lattice
    file.attrs.update(
        format_version=FORMAT_VERSION,
        program="fourroll",
        version=fourroll_app.__version__,
        libraries=_libraries(),
        created=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        id=uuid.uuid4().hex,
        case=case_toml(case),
        status=np.array(RUNNING, STATUS),
    )
    time = _column(file, "time", MEANINGS["time"])
    time.make_scale("time")
    scales = [time]
    for axis in reversed(range(lattice.dim)):
        scale = file.create_dataset(AXES[axis], data=lattice.coordinates(axis))
        scale.attrs["long_name"] = f"{AXES[axis]}, in box units"
        scale.make_scale(AXES[axis])
        scales.append(scale)
    parameters = parameter_meanings(case)
    along_time = [_column(file, name, meaning) for name, meaning in parameters.items()]
    along_time += [_stack(file, name, _long_name(name), lattice) for name in frame_names(case)]
    for dataset in along_time:
        for dimension, scale in zip(dataset.dims, scales, strict=False):
            dimension.attach_scale(scale)
    if case.bodies:
        _mark_solids(file, case, scales[1:])

    _table(file, "diagnostics", series_meanings(case))
    changes = {name: f"{meaning} from then on" for name, meaning in parameters.items()}
    _table(file, "changes", {"time": "when", **changes})
    _column(file, "log/events", "warnings, and why the run stopped", EVENT, rows=8)
    _column(file, "restart/clock", "the stepper's state at each frame", CLOCK, rows=64)
    for names in rate_names(case):
        for name in names:
            _stack(file, name, "an earlier rate of the scheme's variable", lattice, slots=2)
    for name in state_names(case):
        if name not in file:
            meaning = "Q, continued into the solids" if "Q" in name else "(C - I)/(Wi tau)"
            _stack(file, name, meaning, lattice)

    meaning = "force density at t = 0" if case.timed_force else "force density"
    dataset = file.create_dataset("forcing/f", force.shape, "f8")
    dataset.attrs["long_name"], rows = meaning, _rows_in_chunk(lattice)
    for axis, component in enumerate(force):
        for start in range(0, len(component), rows):
            dataset[axis, start : start + rows] = component[start : start + rows]
    _link_for_vtk(file, lattice, frame_names(case))


def blank(dtype: Any) -> Any:
    """What stands where nothing was written: NaN in every float."""
    value = np.zeros((), dtype)
    for part in [value[name] for name in value.dtype.names or ()] or [value]:
        if part.dtype.kind == "f":
            part[...] = np.nan
    return value


def start_indexes(file: h5py.File) -> None:
    """Give each dataset that is still empty its chunk index, while the file is a draft.

    The index's address may lie across two pages, so a power cut could tear it if it came later.
    """

    def start(_: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and item.chunks and not item.id.get_storage_size():
            length = len(item)
            item.resize(1, axis=0)
            item[(0,) * item.ndim] = blank(item.dtype)
            item.resize(0, axis=0)
            item.resize(length, axis=0)

    file.visititems(start)


def _mark_solids(file: h5py.File, case: Case, scales: list[Any]) -> None:
    from fourroll_app.solver.bodies.device import solid_mask  # which loads SciPy

    dataset = file.create_dataset("solid", data=solid_mask(case).astype(np.uint8))
    dataset.attrs["long_name"] = "1 in a solid, where u is the solid's own, and s and p are 0"
    for dimension, scale in zip(dataset.dims, scales, strict=True):
        dimension.attach_scale(scale)


def _libraries() -> str:
    versions = [f"python {platform.python_version()}", f"hdf5 {h5py.version.hdf5_version}"]
    for name in ("numpy", "numba", "pyfftw", "h5py"):
        versions.append(f"{name} {metadata.version(name)}")
    return ", ".join(versions)


def _long_name(field: str) -> str:
    kind = {"u": "velocity", "p": "pressure", "s": "polymer stress", "Q": "nematic order"}[field[0]]
    return f"{kind}, {field[2:]} component" if field[2:] else kind


def _column(group: h5py.Group, name: str, meaning: str, dtype: Any = "f8", rows: int = 256) -> Any:
    dataset = group.create_dataset(
        name, (0,), dtype, maxshape=(None,), chunks=(rows,), fillvalue=blank(dtype)
    )
    dataset.attrs["long_name"] = meaning
    return dataset


def _table(file: h5py.File, name: str, meanings: dict[str, str]) -> None:
    group = file.create_group(name)
    time, *columns = (_column(group, column, meaning) for column, meaning in meanings.items())
    time.make_scale("time")
    for column in columns:
        column.dims[0].attach_scale(time)


def _rows_in_chunk(lattice: Lattice) -> int:
    return math.ceil(lattice.shape[0] / math.ceil(lattice.sites / _CHUNK))


def _stack(file: h5py.File, name: str, meaning: str, lattice: Lattice, slots: int = 0) -> Any:
    """A dataset of fields, in chunks of whole rows that a write fills at once."""
    dataset = file.create_dataset(
        name,
        (slots, *lattice.shape),
        "f8",
        maxshape=(slots or None, *lattice.shape),
        chunks=(1, _rows_in_chunk(lattice), *lattice.shape[1:]),
        fillvalue=np.nan,
    )
    dataset.attrs["long_name"] = meaning
    return dataset


def _link_for_vtk(file: h5py.File, lattice: Lattice, names: list[str]) -> None:
    missing = 3 - lattice.dim
    group = file.create_group("VTKHDF")
    group.attrs.update(
        Version=[2, 0],
        Type=np.bytes_("ImageData"),
        WholeExtent=[end for n in (*lattice.points, *[1] * missing) for end in (0, n - 1)],
        Origin=np.zeros(3),
        Spacing=[*lattice.spacing, *[1.0] * missing],
        Direction=np.eye(3).ravel(),
    )
    group["Steps/Values"] = h5py.SoftLink("/time")
    group["Steps"].attrs["NSteps"] = 0
    for name in names:
        group[f"AllFrames/{name}"] = h5py.SoftLink(f"/{name}")
        view = h5py.VirtualLayout(lattice.shape, "f8")
        view[...] = h5py.VirtualSource(".", name, (1, *lattice.shape))[0]
        group.require_group("Snapshots").create_virtual_dataset(name, view)
    group["PointData"] = h5py.SoftLink("/VTKHDF/Snapshots")


def count_for_vtk(file: h5py.File, frames: int) -> None:
    """VTK takes a file of one step to have no time axis, so that gets views without one.

    The link's two targets differ only within one aligned word, which a power cut cannot tear.
    """
    group = file["VTKHDF"]
    if frames > 1 and group.get("PointData", getlink=True).path != "/VTKHDF/AllFrames":
        del group["PointData"]
        group["PointData"] = h5py.SoftLink("/VTKHDF/AllFrames")
    group["Steps"].attrs.modify("NSteps", frames)
