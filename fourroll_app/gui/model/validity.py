"""Whether the numbers that come from a state can be trusted."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.health import (
    LARGEST_SLIP,
    Notice,
    resolution,
    why_unresolved,
)

if TYPE_CHECKING:  # The window imports this module, and shows before the solver has loaded.
    from fourroll_app.solver.monitored_flow import MonitoredFlow

# At Wi = 1 the Newtonian start has a zero eigenvalue, give or take the stencil's error.
_LEAST_EIGENVALUE = -1e-3

# These notices cast doubt on every state of a flow, and not only on the one that they came with.
_LASTING_FAULTS = {
    "aliased-force": "the forcing is aliased",
    "unresolved-force": "the forcing is too fine for the grid",
    "no-flow": "the forcing drives no flow",
    "coarse-body": "a solid or a gap spans few cells",
}


def warning_for(sample: Sample, notices: Iterable[Notice]) -> str:
    """What is wrong with the state that `sample` describes, or an empty text if nothing is."""
    problems = ["under-resolved"] * bool(why_unresolved(sample))
    problems += ["the grid is too coarse for the surfaces"] * (
        sample.extras.get("wall_slip", 0.0) > LARGEST_SLIP
    )
    problems += ["C is not positive-definite"] * (sample.min_eigenvalue < _LEAST_EIGENVALUE)
    problems += [_LASTING_FAULTS[n.kind] for n in notices if n.kind in _LASTING_FAULTS]
    return " and ".join(problems)


def resolution_text(sample: Sample) -> str:
    """Whether a state is resolved, by whichever of the two measures is worse for its limit."""
    measure, value, limit = resolution(sample)
    relation = ">" if why_unresolved(sample) else "≤"
    text = f"numerical diffusion {value:.2%} {relation} {limit:.0%}"
    if measure == "spectral_tail":
        text = f"spectral tail {value:.1e} {relation} {limit:.0e}".replace("e-0", "e-")
    return text if why_unresolved(sample) else f"resolved: {text}"


def present_warning(flow: "MonitoredFlow") -> str:
    return warning_for(flow.series[-1], flow.health.notices)
