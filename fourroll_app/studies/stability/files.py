"""The tables, fields, run files and plots of a stability study."""

import contextlib
import itertools
import os
import re
from pathlib import Path

import h5py

import fourroll_app
from fourroll_app.solver.health import EDITED, Notice
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability.spectrum import Eigenvalue
from fourroll_app.solver.start import Listener, start_flow
from fourroll_app.storage import destination
from fourroll_app.storage.case_file import case_toml
from fourroll_app.storage.frame import capture
from fourroll_app.storage.run_writer import write_snapshot
from fourroll_app.studies import batch
from fourroll_app.studies.stability.result import Stability, plain_onset, solid_sites, state_along
from fourroll_app.studies.table import columns_of, write_csv, write_lines
from fourroll_kernels.lattice import AXES, Lattice

_OWN_FILE = re.compile(
    r"stability\.txt|(eigenvalues|onsets|branch)\.csv|(spectrum|onsets)\.png|steady\.h5"
    r"|mode-\d+\.(h5|png)|along-\d+\.h5"
)
_ONSET_COLUMNS = "gamma status wi error frequency second_grid wi_second_grid message warnings"


def prepare_folder(out: str | os.PathLike[str], overwrite: bool) -> Path:
    """The folder `out`, once it is known that a study may write there."""
    return batch.folder_for(
        out, [path.name for path in _earlier(batch.make_folder(out))], overwrite
    )


def new_folder(parent: Path) -> Path:
    """Make the folder `stability` in `parent`, with a number if that name is taken."""
    names = (parent / f"stability{f'-{n}' * (n > 1)}" for n in itertools.count(1))
    return batch.make_folder(next(name for name in names if not os.path.lexists(name)))


def write_stability(result: Stability, folder: Path, amplitude: float) -> None:
    """Fill a prepared folder, and remove whatever would be left of an earlier study."""
    from fourroll_app.studies.stability import plots

    stale = set(_earlier(folder))

    def fresh(name: str) -> Path:
        stale.discard(folder / name)
        return folder / name

    write_lines(fresh("stability.txt"), [result.summary, *result.warnings])
    if result.boundary:
        _write_onsets(result, fresh("onsets.csv"), fresh("branch.csv"))
        plots.save_onsets(result, fresh("onsets.png"))
    if result.eigenvalues:
        rows = [
            {"mode": index, **value._asdict(), "warnings": " ".join(result.warnings)}
            for index, value in enumerate(result.eigenvalues)
        ]
        names = ("mode", *Eigenvalue._fields, "warnings")
        write_csv(fresh("eigenvalues.csv"), columns_of(rows, names))
        plots.save_spectrum(result, fresh("spectrum.png"))
        _write_start(result, 0, 0.0, fresh("steady.h5"))
    for index in range(len(result.eigenvalues)):
        write_mode(result, index, fresh(f"mode-{index}.h5"))
        plots.save_mode(result, index, fresh(f"mode-{index}.png"))
        _write_start(result, index, amplitude, fresh(f"along-{index}.h5"))
    for path in stale:
        path.unlink(missing_ok=True)


def flow_along(
    result: Stability, index: int, amplitude: float, listener: Listener
) -> MonitoredFlow:
    """A flow at t = 0 that starts from the steady state, disturbed along a mode."""
    state = state_along(result, index, amplitude)
    how = f"plus {amplitude:g} of its mode {index}" if amplitude else "from a stability study"
    text = f"The start is a steady state {how}. The case alone does not lead here."
    return start_flow(result.case, state, listener, [Notice(0.0, EDITED, text)])


def write_mode(result: Stability, index: int, path: Path) -> None:
    """The real and the imaginary part of each field of a mode, on the grid's coordinates."""
    case, fields = result.case, result.mode(index)
    lattice = Lattice(case.grid, case.box, case.order)
    datasets = {f"real_{name}": field.real for name, field in fields.items()}
    datasets |= {f"imag_{name}": field.imag for name, field in fields.items()}
    if case.bodies:
        datasets["solid"] = solid_sites(case).astype("u1")
    with (
        destination.replacing(path) as draft,
        draft.open("w+b") as disk,
        h5py.File(disk, "w") as file,
    ):
        file.attrs.update(result.eigenvalues[index]._asdict(), case=case_toml(case))
        file.attrs.update(version=fourroll_app.__version__, warnings="\n".join(result.warnings))
        for axis, name in enumerate(AXES[: lattice.dim]):
            file.create_dataset(name, data=lattice.coordinates(axis)).make_scale(name)
        for name, values in datasets.items():
            dataset = file.create_dataset(name, data=values)
            for dimension, scale in zip(dataset.dims, AXES[: lattice.dim][::-1], strict=True):
                dimension.attach_scale(file[scale])


def _write_start(result: Stability, index: int, amplitude: float, path: Path) -> None:
    with contextlib.closing(flow_along(result, index, amplitude, Listener())) as flow:
        write_snapshot(path, result.case, capture(flow, copy=False), overwrite=True)


def _write_onsets(result: Stability, table: Path, branch: Path) -> None:
    onsets = [plain_onset(o) | {"warnings": " ".join(o.warnings)} for o in result.boundary]
    write_csv(table, columns_of(onsets, _ONSET_COLUMNS.split()))
    points = [(onset.gamma, *point) for onset in result.boundary for point in onset.branch]
    names = ("gamma", "wi", "growth_rate")
    write_csv(branch, {name: [point[k] for point in points] for k, name in enumerate(names)})


def _earlier(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name))
