"""Whether the numbers that come from a state can be trusted."""

from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.health import UNRESOLVED_TAIL

# At Wi = 1 the Newtonian start has a zero eigenvalue, give or take the stencil's error.
_LEAST_EIGENVALUE = -1e-3


def warning_for(sample: Sample) -> str:
    """What is wrong with the state that `sample` describes, or an empty text if nothing is."""
    problems = ["under-resolved"] * (sample.spectral_tail > UNRESOLVED_TAIL)
    problems += ["C is not positive-definite"] * (sample.min_eigenvalue < _LEAST_EIGENVALUE)
    return " and ".join(problems)
