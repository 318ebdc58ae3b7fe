"""The numbers, fields, tables and plots of a time average."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np

import fourroll_app
from fourroll_app.storage import destination
from fourroll_app.storage.case_file import case_toml
from fourroll_app.studies.averages import Average
from fourroll_app.studies.probe import place
from fourroll_app.studies.table import columns_of, write_csv, write_lines
from fourroll_app.studies.time_series import Statistics
from fourroll_kernels.lattice import AXES, Lattice

FILES = (
    "average.h5",
    "average_statistics.csv",
    "average_energy_spectra.csv",
    "average_frequency_spectra.csv",
    "average.png",
    "average_notes.txt",
)

_NUMBERS = ("start", "end", "frames", "wi", "gamma")


def plain_average(average: Average) -> dict[str, Any]:
    """The average as `--json` gives it."""
    spectra = average.energy_spectra
    return {
        **{name: getattr(average, name) for name in (*_NUMBERS, "probe", "warnings", "notes")},
        "statistics": _statistics(average),
        "energy_spectra": spectra and {k: v.tolist() for k, v in spectra._asdict().items()},
        "frequency_spectra": {k: v.tolist() for k, v in average.frequency_spectra().items()},
    }


def write_average(average: Average, folder: Path) -> None:
    from fourroll_app.studies import average_plots, plots

    fields, statistics, energies, frequencies, picture, notes = (folder / name for name in FILES)
    scope = f"The average is of {average.frames} frames, from t = {average.start:g} to"
    probe = f"s_xx and ε are read {place(average.case)}."
    write_lines(notes, [f"{scope} {average.end:g}.", probe, *average.warnings, *average.notes])
    _write_fields(average, fields)
    warnings = " ".join(average.warnings)
    rows = [
        {"name": name, **row, "warnings": warnings} for name, row in _statistics(average).items()
    ]
    names = ("name", *Statistics._fields, "peak_frequency", "warnings")
    write_csv(statistics, columns_of(rows, names))
    write_csv(energies, average.energy_spectra._asdict() if average.energy_spectra else {})
    write_csv(frequencies, average.frequency_spectra())
    with plots.figure(picture, size=(10.5, 8.4)) as figure:
        average_plots.draw_average(figure, average)


def _statistics(average: Average) -> dict[str, dict[str, Any]]:
    peaks = average.peak_frequencies()
    return {
        name: {**found._asdict(), "peak_frequency": peaks[name]}
        for name, found in average.statistics.items()
    }


def _write_fields(average: Average, path: Path) -> None:
    case = average.case
    lattice = Lattice(case.grid, case.box, case.order)
    with (
        destination.replacing(path) as draft,
        draft.open("w+b") as disk,
        h5py.File(disk, "w") as file,
    ):
        file.attrs.update(
            {name: getattr(average, name) for name in _NUMBERS},
            version=fourroll_app.__version__,
            case=case_toml(case),
            warnings="\n".join(average.warnings),
        )
        scales = []
        for axis in reversed(range(lattice.dim)):
            scales.append(file.create_dataset(AXES[axis], data=lattice.coordinates(axis)))
            scales[-1].make_scale(AXES[axis])
        fields = {f"mean_{name}": values for name, values in average.mean.items()}
        fields |= {f"rms_{name}": values for name, values in average.rms.items()}
        if average.solid is not None:
            fields["solid"] = average.solid.astype(np.uint8)
        for name, values in fields.items():
            dataset = file.create_dataset(name, data=np.asarray(values))
            for dimension, scale in zip(dataset.dims, scales, strict=True):
                dimension.attach_scale(scale)
