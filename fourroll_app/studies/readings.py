"""The diagnostics that only some cases have, such as a body's force: their labels and sizes."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import MEANINGS

Diagnostics = Mapping[str, ArrayLike]
"""By name: one value, or several."""

_LOAD = re.compile(r"body(\d+)_(solvent|polymer)?_?(force|torque)_?([xyz]?)")
_VECTOR = re.compile(r"(mean_velocity|flow_rate|pressure_gradient)_([xyz])")
_MINOR = re.compile("_solvent_|_polymer_|wall_slip|mean_velocity|negative_defects")
_LABELS = {"deborah": "De", "order": "Mean order S", "nematic_order": "Mean order S"}
_NOTABLE = 0.01  # of a reading's size


def label_of(name: str) -> str:
    if load := _LOAD.fullmatch(name):
        number, part, kind, axis = load.groups()
        return " ".join(filter(None, ("Body", number, part, kind, axis)))
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def sizes_of(diagnostics: Diagnostics, case: Case) -> dict[str, float]:
    """How large each reading could be in this flow, though symmetry may make it zero."""
    peaks = {name: _peak(values) for name, values in diagnostics.items() if name not in MEANINGS}
    speed = math.sqrt(2 * _peak(diagnostics["kinetic_energy"]))
    arm, volume = min(case.box) / 4, math.prod(case.box)  # the arm turns a force into a torque
    arms = {name: arm if "torque" in name else 1.0 for name in peaks if _LOAD.fullmatch(name)}
    viscous = speed * arm ** (len(case.box) - 2)
    force = max([viscous, *(peaks[name] / own for name, own in arms.items())])
    vectors = {
        "mean_velocity": speed,
        "flow_rate": speed * volume / max(case.box),
        "pressure_gradient": force / volume,
    }
    sizes = {name: force * own for name, own in arms.items()}
    sizes |= {name: vectors[found[1]] for name in peaks if (found := _VECTOR.fullmatch(name))}
    return {name: max(peak, sizes.get(name, 0.0)) for name, peak in peaks.items()}


def notable(diagnostics: Diagnostics, case: Case) -> list[str]:
    """The readings that are worth a plot: no parts of loads, nor any that is near zero or set."""
    held = "flow_rate" if case.mean_velocity else "pressure_gradient"
    return [
        name
        for name, size in sizes_of(diagnostics, case).items()
        if _peak(diagnostics[name]) > _NOTABLE * size
        if not (_MINOR.search(name) or name.startswith(held))
    ]


def first_few(names: Sequence[str], most: int) -> list[str]:
    """The loads first, but not so many that they crowd out all else."""
    loads = [name for name in names if _LOAD.fullmatch(name)]
    others = [name for name in names if name not in loads][: most - 1 if loads else most]
    return [*loads[: most - len(others)], *others]


def columns_in(rows: Iterable[Mapping[str, float]]) -> dict[str, list[float]]:
    """Each reading that any row has, with NaN for the rows that lack it."""
    rows = list(rows)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, math.nan) for row in rows] for name in names}


def _peak(values: ArrayLike) -> float:
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0.0))
