"""A flow at one time, apart from any solver."""

from dataclasses import dataclass

from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.nematic_fields import order_names
from fourroll_app.solver.values import Change
from fourroll_kernels.adams_bashforth import Past
from fourroll_kernels.lattice import AXES, Array, tensor_pairs


def velocity_names(dim: int) -> list[str]:
    return [f"u_{axis}" for axis in AXES[:dim]]


def stress_names(dim: int) -> list[str]:
    return [f"s_{AXES[a]}{AXES[b]}" for a, b in tensor_pairs(dim)]


def field_names(dim: int, nematic: bool = False) -> list[str]:
    """The fields of a saved frame."""
    return [*velocity_names(dim), "p", *stress_names(dim), *order_names(dim) * nematic]


@dataclass(frozen=True)
class History:
    """What the next step needs besides q, to be the step that an unbroken run would take."""

    past: Past
    rates: tuple[Array, Array]
    peaks: tuple[float, ...]
    """The first entries of `Peaks`, or all."""
    exponential: bool = False
    """Whether the rates are those of exponential steps, which leave out the diffusion."""


@dataclass(frozen=True)
class State:
    """Enough to go on from. Without a history, stepping starts afresh."""

    time: float
    steps: int
    wi: float
    gamma: float
    q: Array
    """The components of each mode's q in turn, and then the stored ones of a nematic's Q."""
    history: History | None = None
    changes: tuple[Change, ...] = ()
    """Every change of Wi, Γ or the activity so far, scheduled or live, with all the values."""
    series: tuple[Sample, ...] = ()
    scheme: str = "paper"
    """The one in use, paper or log, whose variable the history's rates belong to."""
    activity: float | None = None
    """That of a nematic. None stands for the case's own."""
