"""The equations of small disturbances about a steady state, by finite differences."""

import numpy as np

from fourroll_app.solver.fourier import resample
from fourroll_app.solver.stability.equations import Equations
from fourroll_kernels.adams_bashforth import NO_PAST, step_weights
from fourroll_kernels.lattice import Array

_SMOOTH = 1e-4  # the largest kink of a smooth rate, against its slope
_SHARES = (1, 0.1, 0.01)  # of the usual nudge, to try where the rate is not smooth
_COARSE_POINTS = 16


class Linearisation:
    """J, the Jacobian of the rate at `x`, and the flow map of dv/dt = J v.

    Upwinding gives the rate a kink wherever a velocity component is exactly zero, as on the mill's
    mirror lines. J is then the mean of the slopes on the two sides.
    """

    def __init__(self, equations: Equations, x: Array) -> None:
        self.equations, self._x, self._nudge = equations, x, equations.nudge(x)
        self._rate = equations.rate(x)
        self._mapped: tuple[float, int, Array] | None = None
        v = self.random_vector()
        self.smooth = self.kink(v) <= _SMOOTH * np.linalg.norm(self.jacobian(v))
        if not self.smooth:
            self._nudge = min((share * self._nudge for share in _SHARES), key=self._nonlinearity)

    def random_vector(self, seed: int = 0) -> Array:
        """A unit vector with every wave and no symmetry in it, but mostly the long waves."""
        equations, random = self.equations, np.random.default_rng(seed)
        components, *shape = equations.on_grid(self._x).shape
        coarse = random.standard_normal((components, *(min(n, _COARSE_POINTS) for n in shape)))
        v = equations.from_grid(resample(coarse, tuple(shape)))
        v += 1e-2 * random.standard_normal(v.size)
        v /= np.linalg.norm(v)
        return v

    def jacobian(self, v: Array) -> Array:
        """J v, by a central difference."""
        ahead, behind, scale = self._rates_beside(v)
        return (ahead - behind) * scale

    def kink(self, v: Array) -> float:
        """How far the slope of the rate along `v`, on either side, is from J v."""
        ahead, behind, scale = self._rates_beside(v)
        return float(np.linalg.norm(ahead + behind - 2 * self._rate)) * scale

    def propagate(self, v: Array, horizon: float) -> Array:
        """The disturbance `v`, a time `horizon` later. Raises Unsound."""
        equations = self.equations
        if not self.smooth:
            return self._march(v, horizon, equations.steps_for(self._x, horizon))
        if self._mapped is None or self._mapped[0] != horizon:
            steps = equations.steps_for(self._x, horizon)
            self._mapped = horizon, steps, equations.flow_map(self._x, horizon, steps)
        _, steps, mapped = self._mapped
        scale = self._nudge / float(np.linalg.norm(v))
        return (equations.flow_map(self._x + scale * v, horizon, steps) - mapped) / scale

    def _nonlinearity(self, nudge: float) -> float:
        """How far J is from additive with this nudge.

        Where a state is uniform, WENO's weights follow any disturbance that is not very small.
        """
        usual, self._nudge = self._nudge, nudge
        a, b = self.random_vector(1), self.random_vector(2)
        gap = self.jacobian(a + b) - self.jacobian(a) - self.jacobian(b)
        self._nudge = usual
        return float(np.linalg.norm(gap))

    def _march(self, v: Array, horizon: float, steps: int) -> Array:
        """Step with J itself. A difference of flow maps would not be linear across a kink."""
        dt, past = horizon / steps, NO_PAST
        recent = older = np.zeros_like(v)
        for _ in range(steps):
            now, weights = self.jacobian(v), step_weights(dt, past)
            v = v + weights[0] * now + weights[1] * recent + weights[2] * older
            recent, older, past = now, recent, (dt, past[0])
        return v

    def _rates_beside(self, v: Array) -> tuple[Array, Array, float]:
        """The rates a little to each side along `v`, and the factor for their difference."""
        length = float(np.linalg.norm(v))
        step = self._nudge / (length or 1.0) * v
        rate = self.equations.rate
        return rate(self._x + step), rate(self._x - step), length / (2 * self._nudge)
