"""What drives a flow and changes in time: a force, or the motion of surfaces."""

import ast
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fourroll_app.solver import formula
from fourroll_app.solver.case import DEFAULT_END, Case
from fourroll_app.solver.force_terms import Term, separate
from fourroll_app.solver.forcing import force_of, term_field
from fourroll_app.solver.grid import lattice_of
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.time_scan import TimeScan, finite, instant
from fourroll_kernels.backend import Backend
from fourroll_kernels.lattice import AXES, Array
from fourroll_kernels.step_control import Rule

_PROBES = 64  # the points at which a force that is no sum of terms is watched
_SURVEY_VALUES = 2**17
_MOST_SURVEYS = 4
_FAINT = 1e-20  # a force or a speed that is not yet there, in any units
_NOISE = 1e-10  # below this, a signal may be the round-off of one that is yet to rise
_LEAST_STRESS = (
    1e-3  # of what the present force could cause; a smaller one is followed less closely
)


def terms_of(case: Case) -> list[Term]:
    """The terms of the case's force, if that varies in time and is a sum of a few."""
    return separate(case.timed_force) if case.timed_force else []


def kernel_terms(case: Case) -> int:
    """How many terms the back end sums by itself. Bodies need the force as one field."""
    return 0 if case.is_walled else len(terms_of(case))


def set_driving(backend: Backend, case: Case, stress_scale: float = 1.0) -> "Drive | None":
    """Give a new back end the case's force at t = 0. Gives the drive, if the case needs one."""
    if not case.timed_force:
        backend.set_force(force_of(case))
    return Drive(case, backend, stress_scale) if case.varies_in_time else None


class Drive:
    """Sets a back end's force and surfaces to those of any time, and keeps the step to their pace.

    At a jump, the value of that very time is the one that follows. `stress_scale` is the stress
    that the drive causes at its strongest.
    """

    def __init__(self, case: Case, backend: Backend, stress_scale: float = 1.0) -> None:
        self._case, self._backend, self.stress_scale = case, backend, stress_scale
        self._lattice = lattice_of(case)
        terms = terms_of(case)
        self._amplitudes = [formula.function_of(term.amplitude, ("t",)) for term in terms]
        self._fields = np.array([term_field(term.field, case) for term in terms])
        self._sizes = [self._lattice.largest(field) for field in self._fields]
        if kernel_terms(case):
            backend.set_force(self._fields.reshape(-1, *self._lattice.shape))
            self._fields = np.empty(0)
        self._switches = _switches_in([*case.timed_force, *case.timed_speeds])
        self._time = math.nan
        self._survey()
        switches = functools.partial(_values_of, self._switches) if self._switches else None
        self._scan = TimeScan(self._signals, switches)
        self.go_to(0.0)

    def go_to(self, time: float, ending: bool = False) -> None:
        """With `ending`, it takes the value that a step which ends at `time` has come to."""
        time = self._off_jump(time, ending)
        if time == self._time:
            return
        self._time, case = math.nan, self._case
        if self._amplitudes:
            amplitudes = [float(amplitude(time)) for amplitude in self._amplitudes]
            if self._fields.size:
                self._backend.set_force(np.einsum("k,k...", amplitudes, self._fields))
            else:
                self._backend.set_amplitudes(amplitudes)
        elif case.timed_force:
            self._backend.set_force(force_of(case, time, checked=False))
        if case.timed_speeds:
            from fourroll_app.solver.bodies.device import motion  # which loads SciPy

            walled: Any = self._backend
            walled.set_motion(*motion(case, time))
        self._time = time

    def plan(self, rule: Rule, time: float, until: float) -> tuple[Rule, float]:
        """The rule for the step from `time`, and when it must end at the latest.

        Raises BlowUp if the drive has no finite value beyond that time.
        """
        scan, reach = self._scan, min(rule.fixed, until - time)
        if (fault := scan.next_fault(time, reach)) <= time:
            raise BlowUp(
                f"The run cannot go on from t = {time:.4g}, because a formula in t has no finite "
                "value just after that, or switches too fast to be followed. Change the forcing or "
                "the bodies' speeds, or end the run earlier."
            )
        if (jump := scan.next_jump(time, reach)) < until - instant(time):
            until = jump
        if not rule.fixed:
            least = _LEAST_STRESS * self.stress_scale * max(scan.size(time), 1e-9)
            rule = rule._replace(longest=scan.longest_step(time), least_size=least)
        return rule, min(until, fault)

    def jumps_at(self, time: float) -> bool:
        return self._scan.jumps_at(time)

    def stress_near(self, time: float) -> float:
        """About the largest stress that the drive causes near `time`."""
        return self.stress_scale * self._scan.size(time)

    def _off_jump(self, time: float, ending: bool = False) -> float:
        if self._switches:
            time += -instant(time) if ending else instant(time)
        return max(time, 1e-100)  # where sin(t)/t has a value

    def _survey(self) -> None:
        """Find how strong the force and the speeds get, and when.

        It looks at the same times whatever the case's end, so that a resumed run finds the same.
        """
        count, end = _SURVEY_VALUES // len(self._raw_signals(np.ones(1))[0] or [0]), DEFAULT_END
        for _ in range(_MOST_SURVEYS):
            times = (np.arange(count) + 0.5) * (end / count)
            groups = [np.abs(finite(np.array(rows))) for rows in self._raw_signals(times) if rows]
            if min(group.max() for group in groups) < _FAINT:
                end *= 10
            elif any(map(_keeps_growing, groups)):  # then its start must set the scale
                end /= 10
            else:
                break
        self._usual = [float(group.max()) or 1.0 for group in groups]
        rows = [row for group in groups for row in group[np.argsort(-group.max(axis=1))[:4]]]
        self.strongest = list(dict.fromkeys(float(times[row.argmax()]) for row in rows))
        """A few times at which the drive is at its strongest."""

    def _signals(self, times: Array) -> Array:
        groups = filter(None, self._raw_signals(np.maximum(times, 1e-100)))
        with np.errstate(all="ignore"):
            return np.vstack([np.divide(*each) for each in zip(groups, self._usual, strict=True)])

    def _raw_signals(self, times: Array) -> tuple[list[Array], list[Array]]:
        """Functions of time that change as the force does, and as the speeds do."""
        speeds = list(_values_of(self._case.timed_speeds, times))
        if self._amplitudes:
            pairs = zip(self._amplitudes, self._sizes, strict=True)
            with np.errstate(all="ignore"):
                return [size * amplitude(times) + 0 * times for amplitude, size in pairs], speeds
        lattice = self._lattice
        shares = np.outer(np.arange(1, _PROBES + 1), np.sqrt([2, 3, 5][: lattice.dim])) % 1
        points = np.floor(shares * lattice.points) * lattice.spacing
        where = {AXES[a]: points[:, a, None] for a in range(lattice.dim)} | {"t": times}
        shape = _PROBES, len(times)
        forces = (
            np.broadcast_to(formula.evaluate(f, where), shape) for f in self._case.timed_force
        )
        return [row for force in forces for row in force], speeds


def _keeps_growing(signals: Array) -> bool:
    """Whether they end far larger than over their first tenth, or overflow on the way."""
    early = signals[:, : signals.shape[1] // 10].max()
    late = signals[:, -signals.shape[1] // 10 :].max()
    return bool(early > _NOISE and (late > 1e6 * early or signals.max() > 1e20 * early))


def _values_of(texts: Sequence[str], times: Array) -> Array:
    return np.array([formula.evaluate(text, {"t": times}) + 0 * times for text in texts])


def _switches_in(texts: Sequence[str]) -> list[str]:
    """The formulas in t alone whose change of sign makes a jump or a kink in one of `texts`."""
    found = []
    for node in (node for text in texts for node in ast.walk(formula.parse(text))):
        match node:
            case ast.Call(ast.Name("sign" | "abs"), [argument]):
                if formula.names_in(argument) & set("xyzt") == {"t"}:
                    found.append(ast.unparse(argument))
    return list(dict.fromkeys(found))
