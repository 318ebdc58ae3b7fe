"""A case's discrete equations, as functions of one vector of unknowns."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from fourroll_app.errors import SettingError
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample, take_sample
from fourroll_app.solver.flow import Flow
from fourroll_app.solver.machine import available_memory, byte_size
from fourroll_app.solver.start import start_flow
from fourroll_app.solver.state import State
from fourroll_app.solver.values import by
from fourroll_kernels import step_control
from fourroll_kernels.adams_bashforth import NO_PAST, step_weights
from fourroll_kernels.backend import Controls, Peaks
from fourroll_kernels.batch import StepBatch
from fourroll_kernels.lattice import Array

Progress = Callable[[str, float], None]
"""Told what is happening, and how far along it is, from 0 to 1."""

NUDGE = 1e-7
"""The size of a finite difference, relative to the state."""

_SAFETY = 0.9  # the share of the stable step that a flow map takes
_FEWEST_STEPS = 40  # so that the spurious roots of Adams–Bashforth decay faster than any mode
_MOST_STEPS = 10**7
_LONGEST_BATCH = 500  # steps between asking whether to stop
_LARGEST = 1e100  # stress
_HORIZON = 2.0  # in units of the longest relaxation time


class Cancelled(Exception):
    """The caller has asked to stop."""


class Unsound(Exception):
    """A state has blown up, or is more than the fluid can hold."""


class Equations:
    """The rate and the flow map of a case, on a back end of their own. Close it after use.

    A vector holds the scheme's variable wherever that is an unknown, which it is not in a solid.
    `wi` and `gamma` may be set at any time. Long methods raise Cancelled once `should_stop()`.
    """

    def __init__(
        self, case: Case, state: State, should_stop: Callable[[], bool] = lambda: False
    ) -> None:
        case = case.with_activity(state.activity).replace(wi=state.wi, gamma=state.gamma)
        self._case = case.replace(
            scheme=state.scheme, steady=False, changes=(), perturb=0, dt="auto", integrator="ab3"
        ).replace(t_end=None, save_every=None, initial="rest")
        self._should_stop = should_stop
        self._flow = start_flow(self._case, replace(state, history=None, changes=(), series=()))
        self.wi, self.gamma = state.wi, state.gamma
        self.lattice, self.stress_scale = self._flow.lattice, self._flow.stress_scale
        times = [mode.tau for mode in self._flow.problem.material.modes]
        self.horizon = _HORIZON * max(times, default=1.0)
        """A time over which the flow map sets the slowest modes apart from the others."""
        self.steps = 0
        """How many time steps have been taken, with each evaluation of the rate as one."""
        self._whole = np.array(self._flow.backend.peek())
        self._unknown = self._find_unknowns()
        self.start = self.from_grid(self._whole)
        """The vector of the state that was given."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._flow.close()

    @property
    def case(self) -> Case:
        """The case that these equations now stand for. It has no schedule and no end."""
        return self._case.replace(wi=self.wi, gamma=self.gamma)

    def rate(self, x: Array) -> Array:
        self._load(x)
        self._count_steps(1)
        return self.from_grid(self._flow.backend.rate(self.wi, self.gamma))

    def residual(self, x: Array) -> float:
        """The largest entry of ∂s/∂t, as a steady solve measures it. Raises Unsound."""
        return self._peaks(x).stress_rate / self.stress_scale

    def steps_for(self, x: Array, horizon: float) -> int:
        """How many equal steps take states near `x` stably through `horizon`. Raises Unsound."""
        rule, peaks = self._flow.stepper.rule, self._peaks(x)
        longest = _SAFETY * step_control.stability_limit(rule, peaks, self.wi, self.gamma)
        if not horizon < _MOST_STEPS * longest:
            raise Unsound
        return max(math.ceil(horizon / longest), _FEWEST_STEPS)

    def flow_map(self, x: Array, horizon: float, steps: int) -> Array:
        """The state a time `horizon` after `x`. Raises Unsound.

        About a steady state its Jacobian is a polynomial in that of the rate. So the two have the
        same eigenvectors, and the error of the time step does not enter any result.
        """
        self._load(x)
        backend, dt, past = self._flow.backend, horizon / steps, NO_PAST
        rule = self._flow.stepper.rule._replace(fixed=dt)
        while steps:
            controls = Controls(self.wi, self.gamma, step_weights(dt, past), remember=True)
            if past[0] and (most := min(steps, backend.longest_batch, _LONGEST_BATCH)) > 1:
                batch = StepBatch(most, 0.0, math.inf, past, dt, False, _LARGEST, rule, rule)
                taken, _, past, peaks = backend.advance_batch(controls, batch)
            else:
                taken, past, peaks = 1, (dt, past[0]), backend.advance(controls)
            _require_sound(peaks)
            self._count_steps(taken)
            steps -= taken
        return self.from_grid(backend.peek())

    def nudge(self, x: Array) -> float:
        """The length of a change of `x` that is small enough for a finite difference."""
        least = 1e-2 * self.stress_scale * math.sqrt(x.size)
        return NUDGE * max(float(np.linalg.norm(x)), least)

    def state(self, x: Array) -> State:
        """The state of a vector, at t = 0."""
        q = np.array(self._show(x).q())
        return State(0.0, 0, self.wi, self.gamma, q, scheme=self._flow.scheme)

    def sample(self, x: Array) -> Sample:
        flow = self._show(x)
        return take_sample(flow, flow.backend.survey(self.wi, self.gamma))

    def fields(self, x: Array) -> dict[str, Array]:
        return {name: np.array(field) for name, field in self._show(x).fields()}

    def on_grid(self, x: Array) -> Array:
        """A vector as (component, [z,] y, x), with zero where there is no unknown."""
        if self._unknown is None:
            return x.reshape(self._whole.shape)
        whole = np.zeros(self._whole.shape)
        whole[self._unknown] = x
        return whole

    def continued(self, x: Array) -> Array:
        """The same, but continued smoothly into any solids."""
        solids, whole = self._flow.solids, self.on_grid(x)
        return np.array([*map(solids.extension.extended, whole)]) if solids else whole

    def from_grid(self, whole: Array) -> Array:
        """The unknowns among the values of a (component, [z,] y, x) array, as a new vector."""
        return whole.flatten() if self._unknown is None else whole[self._unknown]

    def require_memory(self, vectors: int, task: str) -> None:
        needed, free = vectors * self.start.nbytes, available_memory()
        if needed > free:
            raise SettingError(
                "grid",
                f"{task} on {by(self.lattice.points)} points needs another {byte_size(needed)} of "
                f"memory, but {byte_size(free)} is free. Use a coarser grid.",
            )

    def _find_unknowns(self) -> NDArray[np.bool_] | None:
        """The entries whose rate is not exactly zero in a rough state; None if that is all."""
        backend, noise = self._flow.backend, np.random.default_rng(0).random(self._whole.shape)
        backend.load(self._whole + 1e-6 * (np.abs(self._whole).max() + self.stress_scale) * noise)
        moving: NDArray[np.bool_] = backend.rate(self.wi, self.gamma) != 0
        return None if moving.all() else moving

    def _load(self, x: Array) -> None:
        if self._unknown is None:
            self._flow.backend.load(x.reshape(self._whole.shape))
        else:
            self._whole[self._unknown] = x
            self._flow.backend.load(self._whole)

    def _peaks(self, x: Array) -> Peaks:
        peaks = self._show(x).stepper.peaks
        _require_sound(peaks)
        return peaks

    def _show(self, x: Array) -> Flow:
        """The flow, with `x` as its state."""
        flow = self._flow
        self._load(x)
        flow.wi, flow.gamma = self.wi, self.gamma
        flow.stepper.restart(self.wi, self.gamma)
        return flow

    def _count_steps(self, count: int) -> None:
        self.steps += count
        if self._should_stop():
            raise Cancelled


def _require_sound(peaks: Peaks) -> None:
    if peaks.extension >= 1 or not step_control.is_finite(peaks, _LARGEST):
        raise Unsound
