"""One polymer mode in a flow whose velocity gradient is the same everywhere.

Its equation is then an ordinary one, dq/dt = `Mode.local_rate`. Everything here is at Wi = 1, so a
gradient is in units of 1/λ and a stress in units of η_p/λ. A state is the stored components of q.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fourroll_kernels.algebra.matrix import Matrix
from fourroll_kernels.lattice import Array, tensor_pairs
from fourroll_kernels.physics.custom_fluid import CustomFluid
from fourroll_kernels.physics.material import Mode

_LARGEST_STRETCH = 1e15
"""An entry of C beyond this counts as growth without bound."""

_DIFFERENCE = 1e-6  # the relative step of the Jacobian's central differences
_SLOWEST_DECAY = 1e-7  # in units of 1/τ; a slower one cannot be told from none
_LONGEST_WAIT = 1e4  # for a steady state, in units of τ
_MOST_STEPS = 5000  # of one integration
_MOST_ITERATIONS = 12  # of Newton's method
_MOST_HALVINGS = 12  # of a step from one rate to the next

_GROWING = "the stress keeps growing"
_TOO_LARGE = f"C has grown beyond {_LARGEST_STRETCH:g}"
_UNSETTLED = "the stress does not settle"
_INVALID = "the fluid leaves the range in which its equations hold"
_UNSOLVED = "the time integration does not converge"


class NoValue(Exception):
    """Its text says why, as a clause."""


@dataclass(frozen=True)
class Element:
    """A fluid element whose velocity gradient is some rate times `shape`."""

    mode: Mode
    shape: Array
    poll: Callable[[], object] = lambda: None
    """Called often during long work, which it may end with an exception."""

    @property
    def rest(self) -> Array:
        return np.zeros(len(tensor_pairs(len(self.shape))))

    def stress(self, states: Array) -> Array:
        """This mode's part of the stress, with an axis for the components first, like `states`."""
        return self.mode.share * _stacked(self.mode.stress(self._tensor(states), 1), states)

    def change(self, states: Array, rate: float) -> Array:
        """dq/dt."""
        gradient = Matrix((rate * self.shape).tolist())
        return _stacked(self.mode.local_rate(self._tensor(states), gradient, 1), states)

    def relaxes(self) -> bool:
        """Whether the fluid rests at C = I, and returns there after a small strain."""
        try:
            if isinstance(self.mode.fluid, CustomFluid):
                self.mode.fluid.check(len(self.shape))
            return self._is_stable(self.rest, 0)
        except (ValueError, ZeroDivisionError):
            return False

    def complex_stress(self, frequencies: Array) -> Any:
        """The stress, as (component, frequency), for a small strain e^(iωt), per unit of strain."""
        relaxation = self._jacobian(lambda q: self.change(q, 0), self.rest)
        forcing = self.change(self.rest, 1) - self.change(self.rest, 0)
        iw = 1j * frequencies[:, None, None]
        states = np.linalg.solve(iw * np.eye(len(forcing)) - relaxation, iw * forcing[:, None])
        return self._jacobian(self.stress, self.rest) @ states[..., 0].T

    def start_up(self, rate: float, times: Array, tolerance: float = 1e-9) -> Iterator[Array]:
        """The state at each of these rising times, from rest. Raises NoValue where they end."""
        from scipy.integrate import LSODA

        solver = LSODA(
            lambda _, q: self.change(q, rate),
            0.0,
            self.rest,
            times[-1],
            rtol=tolerance,
            atol=1e-4 * tolerance * min(rate, 1 / self.mode.tau),
            jac=lambda _, q: self._jacobian(lambda near: self.change(near, rate), q),
        )
        pending = list(times[::-1])
        for _ in range(_MOST_STEPS):
            self.poll()
            solver.step()
            if solver.status == "failed":
                break
            self._require_valid(solver.y)
            while pending and pending[-1] <= solver.t:
                yield solver.dense_output()(pending.pop())
            if not pending:
                return
        raise NoValue(_UNSOLVED)

    def steady_states(self, rates: Sequence[float]) -> Iterator[Array | str]:
        """For each of these rising rates, the stable steady state, or why there is none.

        Newton's method follows the branch that begins at rest. Where that ends, the flow is
        started from rest and followed in time, in case it settles on another.
        """
        known: tuple[float, Array] | None = (0.0, self.rest)
        for rate in rates:
            self.poll()
            try:
                state = self._continued(*known, rate) if known else None
                state = self._settled(rate) if state is None else state
            except NoValue as why:
                known = None
                yield _GROWING if str(why) == _TOO_LARGE else str(why)
            else:
                known = rate, state
                yield state

    def _continued(self, reached: float, state: Array, rate: float) -> Array | None:
        targets = [rate]
        while 0 < len(targets) <= _MOST_HALVINGS:
            if (found := self._newton(state, targets[-1])) is None:
                targets.append((reached + targets[-1]) / 2)
            else:
                reached, state = targets.pop(), found
            if targets and targets[-1] - reached < rate / 2**_MOST_HALVINGS:
                break
        return None if targets else state

    def _settled(self, rate: float) -> Array:
        times = np.geomspace(1, _LONGEST_WAIT, 13) * self.mode.tau
        sizes = []
        for state in self.start_up(rate, times, tolerance=1e-4):
            sizes.append(abs(state).max())
            found = self._newton(state, rate)
            if found is not None and np.allclose(found, state, 1e-2, 1e-5 * sizes[-1]):
                return found
        raise NoValue(_GROWING if sizes[-1] > 1.5 * max(sizes[:-1]) else _UNSETTLED)

    def _newton(self, state: Array, rate: float) -> Array | None:
        """The steady state near `state`, if one is found that is physical and stable."""
        floor = 1e-3 * min(rate, 1 / self.mode.tau)
        try:
            for _ in range(_MOST_ITERATIONS):
                jacobian = self._jacobian(lambda q: self.change(q, rate), state)
                step = np.linalg.solve(jacobian, self.change(state, rate))
                state = state - step
                if (abs(step) <= 1e-8 * (abs(state) + floor)).all():
                    self._require_valid(state)
                    return state if self._is_stable(state, rate) else None
        except (np.linalg.LinAlgError, NoValue):
            pass
        return None

    def _is_stable(self, state: Array, rate: float) -> bool:
        jacobian = self._jacobian(lambda q: self.change(q, rate), state)
        if not np.isfinite(jacobian).all():
            return False
        return bool(np.linalg.eigvals(jacobian).real.max() < -_SLOWEST_DECAY / self.mode.tau)

    def _require_valid(self, state: Array) -> None:
        q = self._tensor(state)
        c = np.array([list(row) for row in q.identity + self.mode.tau * q])
        if abs(c).max() > _LARGEST_STRETCH:
            raise NoValue(_TOO_LARGE)
        if not (np.isfinite(c).all() and self.mode.extension(q, 1) < 1):
            raise NoValue(_INVALID)
        scale = np.maximum(abs(c.diagonal()), 1) ** -0.5  # so that a long axis hides no short one
        if np.linalg.eigvalsh(c * np.outer(scale, scale))[0] < -1e-3:  # beyond a step's error
            raise NoValue(_INVALID)

    def _jacobian(self, function: Callable[[Array], Array], state: Array) -> Array:
        steps = _DIFFERENCE * np.maximum(abs(state), 1 / self.mode.tau)
        near = state[:, None] + np.hstack([np.diag(steps), -np.diag(steps)])
        above, below = np.hsplit(function(near), 2)
        return (above - below) / (2 * steps)

    def _tensor(self, states: Array) -> Matrix:
        return Matrix.symmetric(len(self.shape), states)


def _stacked(matrix: Matrix, like: Array) -> Array:
    """The components of `matrix`, of which some may be plain numbers, as one array."""
    stacked = np.empty_like(like)
    for index, component in enumerate(matrix.components):
        stacked[index] = component
    return stacked
