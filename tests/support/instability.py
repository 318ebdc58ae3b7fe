"""Fourroll's side of the growing wave in `kolmogorov_wave`."""

import tempfile
from pathlib import Path

import h5py
import numpy as np

from fourroll_app import Case, Simulation
from support import kolmogorov_wave as wave
from support.tools import interpolate, mesh


def started(grid, amplitude=wave.AMPLITUDE, **settings):
    """A simulation at the analytic start, which reaches it through a snapshot's stress."""
    case = Case(grid=grid, initial="rest", **wave.CASE, **settings)
    blank = Simulation(case)
    start = wave.start(*mesh(blank), amplitude)
    with tempfile.TemporaryDirectory() as folder:
        blank.save(path := Path(folder, "start.h5"))
        with h5py.File(path, "r+") as file:
            for name in ("s_xx", "s_xy", "s_yy"):
                file[name][-1] = start[name]
        return Simulation(case.replace(initial=path))


def error(simulation):
    """Its difference from the converged Dedalus run."""
    reference, fields = wave.reference(), simulation.fields()
    points = np.divide(reference["probes"], wave.CASE["box"])
    values = {
        name: [interpolate(fields[name], [x], [y]).item() for x, y in points]
        for name in reference["values"]
    }
    return wave.error(values, reference["values"])
