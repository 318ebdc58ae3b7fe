"""The virtual rheometer: what a case's fluid does in shear, in extension and in oscillation."""

import itertools
import math
import os
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.steady import Progress
from fourroll_app.studies.homogeneous import Element, NoValue
from fourroll_app.studies.lists import values_in
from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.material import Mode

Table = dict[str, Array]
"""Columns of one length."""

START_UP_RATES = (0.1, 1.0, 10.0)
_LEAST, _GREATEST = 1e-6, 1e6  # of a rate, a time or a frequency
_MOST_VALUES, _MOST_START_UPS = 2000, 12
_PER_DECADE = 20


class _Flow(NamedTuple):
    title: str
    gradient: tuple[tuple[float, ...], ...]
    """At a rate of 1, in 3D."""
    newtonian: int
    """The viscosity that it measures in a Newtonian fluid whose shear viscosity is 1."""


_FLOWS = {
    "shear": _Flow("shear", ((0, 1, 0), (0, 0, 0), (0, 0, 0)), 1),
    "planar": _Flow("planar extension", ((1, 0, 0), (0, -1, 0), (0, 0, 0)), 4),
    "uniaxial": _Flow("uniaxial extension", ((1, 0, 0), (0, -0.5, 0), (0, 0, -0.5)), 3),
}


@dataclass(frozen=True)
class Rheology:
    """A fluid's material functions. Each table maps names to columns, with NaN for no value.

    Times are in units of the relaxation time λ, so that a rate is a Weissenberg number. The
    polymer's viscosities are in units of η_p, and its N₁ and moduli in units of η_p/λ. A `total_`
    viscosity includes the solvent, and is in units of η_s + η_p.
    """

    steady: Table
    """`rate`, `shear_viscosity`, `n1`, `planar_viscosity`, `uniaxial_viscosity`, and totals."""
    start_up: Table
    """The same and `time`, with a row for each rate and time."""
    oscillation: Table
    """`frequency`, `storage_modulus` and `loss_modulus`."""
    warnings: tuple[str, ...]
    """Why each missing value is missing."""
    notes: tuple[str, ...]


def rheology(
    case: Case,
    *,
    rates: Any = None,
    start_up_rates: Any = None,
    times: Any = None,
    frequencies: Any = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: Progress = lambda text, fraction: None,
) -> Rheology:
    """The steady, start-up and oscillatory response of the fluid of `case`.

    `rates`, `start_up_rates`, `times` and `frequencies` are lists, or text like "0.1,1,10". By
    default they span the fluid's relaxation times. Tables and a plot are written to the folder
    `out`, if it is given. `progress(text, fraction)` is told often, and may raise to stop the work.
    """
    if not isinstance(case, Case):
        raise InputError(f"rheology needs a Case, not {values.shown(case)}. See load_case.")
    if overwrite and out is None:
        raise InputError("overwrite has no effect without out. Give a folder, or drop it.")
    modes = problem_of(case).material.modes
    if not modes:
        raise InputError(
            "This fluid has no polymer to measure: it is a nematic at Γ = 0. Raise gamma."
        )
    fastest, slowest = min(m.tau for m in modes), max(m.tau for m in modes)
    usual = _decades(0.01 / slowest, 100 / fastest)
    rates = _read("rates", rates, usual)
    frequencies = _read("frequencies", frequencies, usual)
    times = _read("times", times, _decades(0.01 * fastest, 10 * slowest))
    start_up_rates = _read("start_up_rates", start_up_rates, START_UP_RATES, _MOST_START_UPS)
    if out is not None:
        from fourroll_app.studies import batch, rheometer_files

        folder = batch.folder_for(out, rheometer_files.FILES, overwrite)
    rheometer = _Rheometer(case, modes, progress, tests=len(_FLOWS) * (1 + len(start_up_rates)))
    # Trial states may overflow, and the integrator warns as it gives up. Both leave no value.
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "lsoda")
        tables = (
            rheometer.steady(rates),
            rheometer.start_up(start_up_rates, times),
            rheometer.oscillation(frequencies),
        )
    found = Rheology(*tables, tuple(dict.fromkeys(rheometer.warnings)), tuple(_notes(case)))
    if out is not None:
        progress("Drawing the plots", 1)
        rheometer_files.write_rheology(found, folder)
    return found


class _Rheometer:
    """Runs each test on every mode, adds up their stresses, and keeps why any is missing."""

    def __init__(self, case: Case, modes: Sequence[Mode], progress: Progress, tests: int) -> None:
        self._dim, self._gamma, self._modes = len(case.grid), case.gamma, modes
        self._progress, self._done, self._tests = progress, itertools.count(), tests
        self.warnings: list[str] = []

    def steady(self, rates: Array) -> Table:
        stresses = {name: self._test(name, len(rates), self._steady, rates) for name in _FLOWS}
        return {"rate": rates, **self._functions(stresses, rates)}

    def start_up(self, rates: Array, times: Array) -> Table:
        stresses = {
            name: np.hstack([self._test(name, len(times), self._start, r, times) for r in rates])
            for name in _FLOWS
        }
        rates, times = rates.repeat(len(times)), np.tile(times, len(rates))
        return {"rate": rates, "time": times, **self._functions(stresses, rates)}

    def oscillation(self, frequencies: Array) -> Table:
        modulus = np.full(len(frequencies), complex(math.nan, math.nan))
        if elements := self._elements("shear"):
            modulus = _measured(sum(each.complex_stress(frequencies) for each in elements))[0]
        return {
            "frequency": frequencies,
            "storage_modulus": modulus.real,
            "loss_modulus": modulus.imag,
        }

    def _elements(self, name: str, poll: Callable[[], object] = lambda: None) -> list[Element]:
        """One for each mode, or none if the fluid does not rest in as many dimensions."""
        dim = 3 if name == "uniaxial" else self._dim
        shape = np.array(_FLOWS[name].gradient, float)[:dim, :dim]
        elements = [Element(mode, shape, poll) for mode in self._modes]
        if all(element.relaxes() for element in elements):
            return elements
        self.warnings.append(
            f"There are no values in {_FLOWS[name].title}: in {dim}D, this fluid does not relax "
            "to C = I after a small strain. Check its parameters."
        )
        return []

    def _test(self, name: str, count: int, test: Callable[..., Array], *arguments: Any) -> Array:
        """s_xy and s_xx − s_yy at `count` points of a flow."""
        title, fraction = _FLOWS[name].title, next(self._done) / self._tests
        elements = self._elements(name, lambda: self._progress(f"Measuring {title}", fraction))
        if not elements:
            return np.full((2, count), math.nan)
        return _measured(test(title, elements, *arguments))

    def _steady(self, title: str, elements: list[Element], rates: Array) -> Array:
        stress = np.zeros((len(elements[0].rest), len(rates)))
        missing: defaultdict[str, list[int]] = defaultdict(list)
        for element in elements:
            left = np.flatnonzero(np.isfinite(stress[0])).tolist()
            for k, state in zip(left, element.steady_states(rates[left].tolist()), strict=True):
                if isinstance(state, str):
                    missing[state].append(k)
                stress[:, k] += math.nan if isinstance(state, str) else element.stress(state)
        for why, indices in sorted(missing.items(), key=lambda item: min(item[1])):
            where = _stretches(rates, sorted(indices))
            self.warnings.append(f"There is no steady value in {title} at Wi = {where}: {why}.")
        return stress

    def _start(self, title: str, elements: list[Element], rate: float, times: Array) -> Array:
        stress, reached, why = np.zeros((len(elements[0].rest), len(times))), len(times), ""
        for element in elements:
            states: list[Array] = []
            try:
                for state in element.start_up(rate, times[:reached]) if reached else ():
                    states.append(state)
            except NoValue as error:
                reached, why = len(states), str(error)
            if states:
                stress[:, :reached] += element.stress(np.transpose(states))
        if why:
            stress[:, reached:] = math.nan
            self.warnings.append(
                f"The start-up of {title} at Wi = {rate:.4g} has no values from t = "
                f"{times[reached]:.4g} on: {why}."
            )
        return stress

    def _functions(self, stresses: dict[str, Array], rates: Array) -> Table:
        shear_stress, n1 = stresses["shear"]
        table = {"shear_viscosity": shear_stress / rates, "n1": n1}
        table |= {f"{name}_viscosity": stresses[name][1] / rates for name in ("planar", "uniaxial")}
        for name, flow in _FLOWS.items():
            total = flow.newtonian + self._gamma * table[f"{name}_viscosity"]
            table[f"total_{name}_viscosity"] = total / (1 + self._gamma)
        return table


def _measured(components: Any) -> Array:
    """s_xy and s_xx − s_yy, from the stored components of s."""
    s = Matrix.symmetric(2 if len(components) == 3 else 3, components)
    return np.array([s[0][1], s[0][0] - s[1][1]])


def _stretches(rates: Array, indices: list[int]) -> str:
    """Some of `rates` in words, with each run of neighbours as a range."""
    runs = np.split(np.array(indices), np.flatnonzero(np.diff(indices) > 1) + 1)
    ends = (dict.fromkeys(f"{rates[k]:.4g}" for k in (run[0], run[-1])) for run in runs)
    return values.listed(map(" to ".join, ends), "and")


def _notes(case: Case) -> Iterator[str]:
    if case.nematic:
        yield "The nematic is left out: these are the functions of the polymer alone."
    if len(case.grid) == 2:
        yield (
            "The case is 2D, so shear and planar extension use its 2×2 tensor C. Uniaxial "
            "extension uses the same equations in 3D."
        )


def _decades(low: float, high: float) -> Array:
    """Values evenly spaced in their logarithm, over the whole decades that cover this range."""
    first, last = np.round(np.log10(np.clip([low, high], _LEAST, _GREATEST)), 9)
    steps = np.arange(_PER_DECADE * math.floor(first), _PER_DECADE * math.ceil(last) + 1)
    return np.array([10.0 ** (step / _PER_DECADE) for step in steps])


def _read(name: str, given: Any, default: Any, most: int = _MOST_VALUES) -> Array:
    """Distinct values in rising order, from a list, one value, or text with commas."""
    if given is None:
        return np.array(default)
    try:
        found = np.unique([values.positive(item) for item in values_in(given)])
    except ValueError as error:
        raise InputError(f"Each of the {name} {error}.") from None
    if not 0 < len(found) <= most:
        raise InputError(f"{name} has {len(found)} values. Give from 1 to {most}.")
    if found[0] < _LEAST or found[-1] > _GREATEST:
        raise InputError(f"Each of the {name} must be from {_LEAST:g} to {_GREATEST:g}.")
    return found
