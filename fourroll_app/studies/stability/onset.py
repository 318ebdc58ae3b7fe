"""Follows a branch of steady states in Wi, to where it first loses stability."""

import math
from dataclasses import replace
from typing import NamedTuple

from fourroll_app.errors import SettingError
from fourroll_app.solver.case import Case
from fourroll_app.solver.stability.newton import follow_branch, newton
from fourroll_app.solver.stability.spectrum import Eigenvalue, Mode, leading_modes
from fourroll_app.solver.state import State
from fourroll_app.solver.steady_shortcuts import on_grid
from fourroll_app.solver.values import by
from fourroll_app.studies.coarse_runs import coarser_grid
from fourroll_app.studies.stability.base_state import (
    BaseState,
    NotFound,
    Watch,
    no_modes,
    result_at,
    steady_state,
    tolerance_of,
)
from fourroll_app.studies.stability.result import Onset, Stability
from fourroll_kernels.lattice import Array

_STRIDES = 6  # across the bracket
_PRECISION = 2e-5  # of the onset, relative
_COARSER = 2 / 3  # so that the grids differ by more than the error, at any order from 2 up
_MARGIN = 0.1  # by which the second grid's bracket is wider, relative
_MOVES = 0.01  # an onset that the second grid moves by more, relative, gets a warning
_MOST_NEUTRAL = 3
_FIRST_GRID = 0.7  # its share of the work


class Bracket(NamedTuple):
    low: float
    high: float


class _Point(NamedTuple):
    wi: float
    first: Eigenvalue
    """The leading one, of those that can cross zero."""
    x: Array
    modes: list[Mode]

    @property
    def growth_rate(self) -> float:
        return self.first.growth_rate


def find_onset(
    case: Case, start: State | None, bracket: Bracket, count: int, watch: Watch
) -> Stability:
    """The onset at the case's Γ, with its error. Raises Cancelled."""
    result = _on_one_grid(case, start, bracket, count, watch.part(0, _FIRST_GRID))
    (onset,) = result.boundary
    if onset.wi is not None:
        second = _second_grid(case, start, bracket, count, watch.part(_FIRST_GRID, 1))
        onset = _with_error(onset, onset.wi, second)
    onset = onset._replace(warnings=(*result.warnings, *onset.warnings))
    return replace(result, boundary=(onset,), warnings=onset.warnings)


def _second_grid(
    case: Case, start: State | None, bracket: Bracket, count: int, watch: Watch
) -> Stability | str:
    """The same search on a coarser grid, or on a finer one if the case allows no coarser."""
    wider = Bracket((1 - _MARGIN) * bracket.low, (1 + _MARGIN) * bracket.high)
    reason = "The grid is too small for a coarser one."
    finer = tuple(n + 2 * math.ceil(n / 4) for n in case.grid)
    for grid in (coarser_grid(case, _COARSER), finer):
        if grid != case.grid:
            try:
                named = watch.part(0, 1, f"On {by(grid)}: ")
                return _on_one_grid(on_grid(case, grid), start, wider, count, named)
            except SettingError as error:
                reason = str(error)
    return reason


def _with_error(onset: Onset, wi: float, second: Stability | str) -> Onset:
    unknown = "The error of the onset is not known, so do not rely on it."
    if isinstance(second, str):
        return onset._replace(warnings=(f"{unknown} {second}",))
    grid, other = second.case.grid, second.wi_onset
    onset = onset._replace(second_grid=grid, wi_second_grid=other)
    if other is None:
        return onset._replace(warnings=(f"{unknown} On {by(grid)} points: {second.message}",))
    onset = onset._replace(error=max(abs(other - wi), _PRECISION * wi))
    if abs(other - wi) <= _MOVES * wi:
        return onset
    moves = (
        f"The onset moves with the grid: on {by(grid)} points it is at Wi = {other:.4g}. Its true "
        "error may be larger than that difference; check it on a finer grid."
    )
    return onset._replace(warnings=(moves,))


def _on_one_grid(
    case: Case, start: State | None, bracket: Bracket, count: int, watch: Watch
) -> Stability:
    """A given state is on the branch at its own Wi. Otherwise the branch begins at the low end."""
    case = case.replace(wi=start.wi if start else bracket.low)
    search = None
    try:
        with steady_state(case, start, watch.part(0, 0.1)) as base:
            search = _Search(base, bracket, count, tolerance_of(case), watch.part(0.1, 1))
            return search.run()
    except NotFound as failure:
        branch = search.branch() if search else ()
        onset = Onset(case.gamma, "not-converged", branch=branch, message=str(failure))
        return Stability("not-converged", case, str(failure), boundary=(onset,))


class _Search:
    def __init__(
        self, base: BaseState, bracket: Bracket, count: int, tolerance: float, watch: Watch
    ) -> None:
        self._base, self._equations = base, base.equations
        self._bracket, self._count, self._tolerance, self._watch = bracket, count, tolerance, watch
        self._rates: dict[float, float] = {}
        self._neutral = 0
        """How many modes besides translations are neutral all along, as a nematic's rotation is."""

    def branch(self) -> tuple[tuple[float, float], ...]:
        return tuple(sorted(self._rates.items()))

    def run(self) -> Stability:
        """Raises NotFound."""
        equations, (low, high), x = self._equations, self._bracket, self._base.x
        approach = follow_branch(equations, x, low, max(equations.wi, high) / 4, self._tolerance)
        for nearer in approach:
            x = nearer
            self._watch.progress(f"Following the branch: Wi = {equations.wi:.5g}", 0.0)
        if equations.wi != low:
            raise NotFound(self._lost())
        last = self._examine(x)
        if last.growth_rate > 0:
            return self._result(
                last, f"It is unstable at Wi = {low:g} already. Begin the search at a lower Wi."
            )
        for ahead in follow_branch(equations, x, high, (high - low) / _STRIDES, self._tolerance):
            point = self._examine(ahead)
            if point.growth_rate > 0:
                return self._result(self._crossing(last._replace(modes=[]), point))
            last = point
        if last.wi != high:
            raise NotFound(f"{self._lost()} It is stable from Wi = {low:g} to there.")
        return self._result(
            last,
            f"It is stable at each of {len(self._rates)} values of Wi from {low:g} to {high:g}, so "
            "no onset was found. End the search at a higher Wi.",
        )

    def _crossing(self, stable: _Point, unstable: _Point) -> _Point:
        from scipy.optimize import brentq

        best = unstable

        def growth_rate(wi: float) -> float:
            nonlocal best
            if wi not in self._rates:
                share = (wi - stable.wi) / (unstable.wi - stable.wi)
                self._equations.wi = wi
                guess = stable.x + share * (unstable.x - stable.x)
                if (x := newton(self._equations, guess, self._tolerance)) is None:
                    raise NotFound(self._lost())
                best = min(best, self._examine(x), key=lambda point: abs(point.growth_rate))
            return self._rates[wi]

        wi = brentq(growth_rate, stable.wi, unstable.wi, rtol=_PRECISION)
        slope = (unstable.growth_rate - stable.growth_rate) / (unstable.wi - stable.wi)
        if abs(best.growth_rate) > 1e-3 + 100 * _PRECISION * wi * slope:
            raise NotFound(
                f"The leading growth rate jumps across zero near Wi = {wi:.4g}, so the branch is "
                "not smooth there, or a mode was missed. Ask for more eigenvalues."
            )
        return best

    def _examine(self, x: Array) -> _Point:
        """The modes of `x`, which is steady at the equations' present Wi."""
        wi, done = self._equations.wi, len(self._rates)
        watch = self._watch.part(done / (done + 4), (done + 1) / (done + 5), f"Wi = {wi:.6g}. ")
        modes = leading_modes(self._equations, x, self._count + self._neutral, watch.progress)
        values = [mode.eigenvalue for mode in modes if mode.eigenvalue.kind != "translation"]
        neutral = [value for value in values if value.kind == "marginal" and not value.frequency]
        if not self._rates and self._neutral < len(neutral) <= _MOST_NEUTRAL:
            self._neutral = len(neutral)
            return self._examine(x)
        for value in sorted(neutral, key=lambda value: abs(value.growth_rate))[: self._neutral]:
            values.remove(value)
        if not values:
            raise NotFound(no_modes(self._equations))
        self._rates[wi] = values[0].growth_rate
        return _Point(wi, values[0], x, modes)

    def _lost(self) -> str:
        return (
            f"The branch of steady states could not be followed beyond Wi = "
            f"{self._equations.wi:.5g}. It may turn back there, or be too sharp for this grid."
        )

    def _result(self, point: _Point, why_none: str = "") -> Stability:
        self._equations.wi = point.wi
        modes = point.modes if why_none else _at_onset(point)
        result = result_at(self._base._replace(x=point.x), modes)
        onset = Onset(self._equations.gamma, "no-onset", branch=self.branch(), message=why_none)
        if not why_none:
            onset = onset._replace(status="converged", wi=point.wi, frequency=point.first.frequency)
        return replace(result, status=onset.status, message=why_none, boundary=(onset,))


def _at_onset(point: _Point) -> list[Mode]:
    """The mode that crosses zero is marginal, on whichever side the search has ended."""
    near = abs(point.growth_rate) + point.first.residual + _PRECISION
    return [
        Mode(value._replace(kind="marginal"), vector)
        if value.kind != "translation" and abs(value.growth_rate) <= near
        else Mode(value, vector)
        for value, vector in point.modes
    ]
