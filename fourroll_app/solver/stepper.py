"""Adams–Bashforth stepping of a back end, from its start or a restart."""

from fourroll_kernels import adams_bashforth as ab
from fourroll_kernels.backend import Backend, Peaks
from fourroll_kernels.step_length import SLIVER


class Stepper:
    """Keeps the lengths of the steps behind the rates that the back end stores."""

    def __init__(self, backend: Backend, order: int) -> None:
        self._backend = backend
        self._order = order
        self.past: tuple[float, ...] = ()
        """The latest steps, newest first. Empty it when the equations or q jump."""

    @property
    def last(self) -> float:
        """The length of the latest step, or zero at a start."""
        return self.past[0] if self.past else 0.0

    def measure(self, wi: float, gamma: float) -> Peaks:
        """The peaks of the present state, which stays as it is."""
        return self._backend.advance(wi, gamma, ab.NO_WEIGHTS, ab.NO_WEIGHTS, remember=False)

    def goes_on(self, dt: float) -> bool:
        """Whether a step of `dt` can use the stored rates, rather than start afresh."""
        return bool(self.past) and min(self.past) >= SLIVER * dt

    def step(self, dt: float, wi: float, gamma: float) -> Peaks:
        """Advance by `dt`, and give the peaks of the state before."""
        past = self.past if self.goes_on(dt) else ()
        weights = ab.step_weights(dt, past[: self._order - 1])
        peaks = self._backend.advance(wi, gamma, weights, ab.curvature_weights(past), remember=True)
        if not past and self._order == 3:
            # The paper's AB2 starts with an Euler step, whose error would cost AB3 an order.
            self._backend.advance(wi, gamma, ab.heun_correction(dt), ab.NO_WEIGHTS, remember=False)
        self.past = (dt, *past[:1])
        return peaks
