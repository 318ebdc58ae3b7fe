"""What the application asks of a back end."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from fourroll_kernels.adams_bashforth import Weights
from fourroll_kernels.fluids import Fluid
from fourroll_kernels.lattice import Array, Lattice


class Problem(NamedTuple):
    """What stays fixed during a back end's life."""

    lattice: Lattice
    fluid: Fluid
    diffusion: float


class Peaks(NamedTuple):
    """Maxima over the grid, of the state from which a step began. NaN counts as the largest."""

    crossing_rate: float
    """Σ |u_a| / h_a."""
    gradient: float
    """The Frobenius norm of L."""
    size: float
    """The Frobenius norm of q."""
    trace: float
    """tr q, or zero if that is negative everywhere."""
    rate: float
    """|∂q/∂t|, over all components."""
    curvature: float
    """|∂³q/∂t³|, as the curvature weights estimate it."""


class Survey(NamedTuple):
    """A closer look at q than a step can afford."""

    smallest: float
    """The smallest eigenvalue of q anywhere."""
    largest: float
    """The largest eigenvalue of q anywhere."""
    peak_site: int
    """Where the largest is, as a flat index into a field."""
    mean_trace: float
    """The mean of tr q."""
    largest_trace: float
    """The largest tr q, or zero if that is negative everywhere."""
    s_xx_rows: Array
    """The sum of s_xx along x, for each row of the grid."""


class Backend(Protocol):
    """Holds q and its two latest rates, and steps them. Use it from one thread at a time.

    Tensors are shaped (components, [z,] y, x). Arrays that come back belong to the caller, but
    for those from `peek` and `rates`, which the next call may change.
    """

    name: str
    threads: int

    def load(self, q: Array) -> None:
        """Replace q, and clear the stored rates."""

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        """q[index], to be read only."""

    def rates(self) -> tuple[Array, Array]:
        """The stored rates f₁ and f₂, to be read only."""

    def load_rates(self, recent: Array, older: Array) -> None:
        """Replace the stored rates."""

    def advance(
        self, wi: float, gamma: float, weights: Weights, curvature: Weights, remember: bool
    ) -> Peaks:
        """Solve for the flow, find f₀ = ∂q/∂t, and add `weights`·(f₀, f₁, f₂) to q.

        With `remember`, f₀ then becomes f₁, and f₁ becomes f₂.
        """

    def keep(self) -> None:
        """Put a copy of q aside."""

    def restore(self) -> None:
        """Go back to the q that was put aside, and clear the stored rates."""

    def velocity(self, wi: float, gamma: float) -> Array:
        """u for the present q, shaped (dim, [z,] y, x)."""

    def pressure(self, wi: float, gamma: float) -> Array:
        """p for the present q, with zero mean."""

    def survey(self, wi: float) -> Survey: ...

    def close(self) -> None:
        """End any threads. The back end still works afterwards, and starts them again."""


class DeviceFailure(Exception):
    """A device, its driver or its compiler failed. The message is theirs."""

    def __init__(self, reason: str, out_of_memory: bool = False) -> None:
        super().__init__(reason)
        self.out_of_memory = out_of_memory


class Course(NamedTuple):
    """A series of steps for a device to take by itself, going on from at least one earlier step."""

    time: float
    until: float
    """No step ends later."""
    past: tuple[float, ...]
    """The lengths of the one or two steps before, the latest first."""
    first: float
    """The length of the first step."""
    steps: int
    """The most to take."""
    fixed: float
    """The length of the others, or zero to follow the rules of `step_length`."""
    stable_only: bool
    """Whether to stop short of a fixed step that looks unstable."""
    largest_size: float
    """Stop after a step whose peak size is not below this."""


class Passage(NamedTuple):
    """How far a course went."""

    steps: int
    time_before: float
    """When the last step began."""
    time: float
    past: tuple[float, ...]
    peaks: Peaks
    """Of the last step. Those of the others were finite, and within the fluid's limit."""


class Readings(NamedTuple):
    """The diagnostics that the host would otherwise need whole fields for."""

    s_xx: float
    """At the probe."""
    strain: float
    """∂u_x/∂x at the probe."""
    squared_speed: float
    """The sum of |u|² over the grid."""


class DeviceBackend(Backend, Protocol):
    """A back end with memory of its own, for which each answer costs a wait and a copy."""

    on_failure: Callable[[DeviceFailure], None] | None
    """Called if the device fails. Unless it raises something else, the failure is raised."""

    def follow(self, wi: float, gamma: float, course: Course) -> Passage:
        """Take the steps that the host would, but wait for the device only after the last."""

    def examine(self, wi: float, gamma: float) -> tuple[Survey, Readings]: ...

    def salvage(self) -> Array | None:
        """After a failure, the q that was put aside, if the device still answers."""
