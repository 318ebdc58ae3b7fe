"""What the application asks of a back end: the arrays, transforms and reductions of one device."""

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from fourroll_kernels.adams_bashforth import NO_WEIGHTS, Weights
from fourroll_kernels.lattice import Array

if TYPE_CHECKING:
    from fourroll_kernels.batch import BatchResult, StepBatch

Report = Callable[[str], None]
"""Told, in words for a user, what slow thing a back end is about to do."""


class Controls(NamedTuple):
    """The numbers that may change from one step to the next. By default they take no step."""

    wi: float
    gamma: float
    weights: Weights = NO_WEIGHTS
    """The state gains the sum of the rates f₀, f₁ and f₂, times these."""
    error_weights: Weights = NO_WEIGHTS
    """The same for `Peaks.error_estimate`."""
    remember: bool = False
    """Whether f₀ then becomes f₁, and f₁ becomes f₂."""
    local_step: tuple[float, float] = (0.0, 1.0)
    """(a, b), for which a back end with local steps divides each site's gain by a·cfl_rate + b."""
    exponential: bool = False
    """Whether the diffusion is left out of the rates, and integrated exactly. See `exponential`."""

    def flat(self) -> tuple[float, ...]:
        wi, gamma, weights, error_weights, remember, local_step, _ = self
        return wi, gamma, *weights, *error_weights, remember, *local_step


class Peaks(NamedTuple):
    """Maxima over the grid and the modes, of the state from which a step began.

    A NaN at any site makes `size` or `rate` NaN.
    """

    cfl_rate: float
    """Σ |u_a| / h_a."""
    gradient: float
    """The Frobenius norm of L."""
    size: float
    """The Frobenius norm of τ q, which is (C − I)/Wi."""
    extension: float
    """How near the polymers are to their full length, which is 1."""
    rate: float
    """|∂q/∂t| and |∂Q/∂t|, over all components."""
    error_estimate: float
    """|∂³q/∂t³|, from the last three rates."""
    stiffness: float
    """How much faster s grows than q: 1, unless the springs stiffen."""
    relaxation_rate: float
    """How much faster R/τ grows than q: 1 for Oldroyd-B. With a nematic it covers Q too."""
    stress_size: float = 0.0
    """The norm of q or of ζ Q. Zero stands for `size`, which is the same in a plain fluid."""
    order_size: float = 0.0
    """The Frobenius norm of Q."""
    order_error: float = 0.0
    """|∂³Q/∂t³|."""

    @property
    def stress_rate(self) -> float:
        """About the largest entry of ∂s/∂t."""
        return self.rate * self.stiffness


class Survey(NamedTuple):
    """A closer look than a step can afford. Each entry has a value for each grid row along x."""

    smallest: Array
    """The smallest eigenvalue of C."""
    largest: Array
    """The largest eigenvalue of C."""
    extension: Array
    """The largest, as in `Peaks`."""
    trace: Array
    """The sum of tr q, with each mode weighted by its share."""
    s_xx: Array
    """The sum of s_xx."""
    squared_speed: Array
    """The sum of |u|²."""
    probed_s_xx: Array
    """s_xx at the x of the probe."""
    probed_strain: Array
    """∂u_x/∂x at the x of the probe."""
    size: Array
    """The sum of the norm of q."""
    dissipation: Array
    """The sum of how fast the scheme's own smoothing changes q."""
    order: Array
    """The sum of a nematic's degree of order S."""
    positive_defects: Array
    """The count of a 2D nematic's +½ defects."""
    negative_defects: Array
    """The count of its −½ defects."""


def read_peaks(totals: Sequence[float]) -> Peaks:
    """From the totals of a step, in which the norms and the slopes are squared."""
    return Peaks(
        totals[0],
        math.sqrt(abs(totals[1])),
        math.sqrt(totals[2]),
        totals[3],
        totals[4],
        totals[5],
        math.sqrt(abs(totals[6])),
        math.sqrt(abs(totals[7])),
        math.sqrt(abs(totals[8])),
        math.sqrt(abs(totals[9])),
        totals[10],
    )


def read_survey(totals: Array) -> Survey:
    """From the totals of a survey, shaped (entry, [z,] y). Those that it lacks are zero."""
    absent = np.zeros((len(Survey._fields) - len(totals), *totals.shape[1:]))
    return Survey(np.negative(totals[0]), *totals[1:], *absent)


class Backend(Protocol):
    """Holds the state and its two latest rates, and steps them. Use it from one thread at a time.

    Fields are shaped (components, [z,] y, x). Arrays that come back belong to the caller, but
    for those from `peek` and `rates`, which the next call may change. A back end is built from a
    `Problem`, and the weights along x that interpolate a row to the probe. Its force and its state
    are zero at first.
    """

    name: str
    threads: int
    has_exponential_step: bool
    """Whether `advance` takes `Controls.exponential`."""

    @property
    def longest_batch(self) -> int:
        """The most steps that `advance_batch` should be given now. It is not called for one."""

    def set_force(self, force: Array) -> None:
        """Replace the force density, from the next call on.

        If the problem has `force_terms`, these are the components of each term in turn.
        """

    def set_amplitudes(self, amplitudes: Sequence[float]) -> None:
        """Replace the factor on each term of the force. They are 1 at first."""

    def set_activity(self, activity: float) -> None:
        """Replace the activity of the problem's nematic."""

    def load(self, state: Array) -> None:
        """Replace the state, and clear the stored rates."""

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        """state[index], to be read only."""

    def rates(self) -> tuple[Array, Array]:
        """The stored rates f₁ and f₂, to be read only."""

    def load_rates(self, recent: Array, older: Array) -> None:
        """Replace the stored rates."""

    def advance(self, controls: Controls) -> Peaks:
        """Solve for the flow, find the rate f₀, and update the state."""

    def advance_batch(self, controls: Controls, batch: "StepBatch") -> "BatchResult":
        """Take the steps that the host would, with `controls` for the first."""

    def conformation(self, wi: float) -> Array:
        """The q of the present state, for a scheme whose variable is not q itself."""

    def rate(self, wi: float, gamma: float) -> Array:
        """The time derivative of the present state."""

    def velocity(self, wi: float, gamma: float) -> Array:
        """u for the present state."""

    def pressure(self, wi: float, gamma: float) -> Array:
        """p for the present state, with zero mean."""

    def survey(self, wi: float, gamma: float) -> Survey: ...

    def save_checkpoint(self) -> None:
        """Put a copy of the state aside."""

    def load_checkpoint(self) -> None:
        """Go back to the state that was put aside, and clear the stored rates."""

    def close(self) -> None:
        """End any threads. The back end still works afterwards, and starts them again."""


class DeviceFailure(Exception):
    """A device, its driver or its compiler failed. The message is theirs."""

    def __init__(self, reason: str, out_of_memory: bool = False) -> None:
        super().__init__(reason)
        self.out_of_memory = out_of_memory


class DeviceBackend(Backend, Protocol):
    """A back end with memory of its own, for which each answer costs a wait and a copy."""

    on_failure: Callable[[DeviceFailure], None] | None
    """Called if the device fails. Unless it raises something else, the failure is raised."""

    on_fetch: Callable[[Array], None] | None
    """Called with the host's copy of the whole state, whenever that has been fetched."""

    def salvage(self) -> Array | None:
        """After a failure, the checkpoint's state, if the device still answers."""
