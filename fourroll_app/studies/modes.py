"""The two modes of s_xx that the paper follows, and when they mean nothing."""

from pathlib import Path

from fourroll_app.solver.case import Case
from fourroll_app.studies.spectra import why_no_spectra

MODES = {"mode": ("(0, π/2h)", 4), "nyquist_mode": ("(0, π/h)", 2)}
"""Each mode's diagnostic, with its wave vector and its period in grid points."""


def why_no_mode(case: Case, name: str) -> str:
    """Why this grid has no such mode, or none that can differ from zero; else empty."""
    if reason := why_no_spectra(case):
        return reason
    (label, period), ny = MODES[name], case.grid[1]
    if ny % period:
        return f"The mode {label} does not exist on {ny} points: ny must be a multiple of {period}."
    # A shift by (½, ½) leaves the mill as it is, so its mean along x has the period ½.
    multiple = period * 2 * round(case.box[1])
    symmetric = not case.perturb and not isinstance(case.initial, Path)
    if case.forcing == "four-roll" and symmetric and multiple and ny % multiple:
        return (
            f"The mode {label} vanishes by the mill's symmetry on {ny} points: ny must be a "
            f"multiple of {multiple}."
        )
    return ""


def noise_floor(residual: float, ny: int, stress_scale: float = 1.0) -> float:
    """The size below which a steady mode cannot be told from round-off and leftover transients.

    A residual r along one grid line leaves an error of a few r in a mode, which above this floor
    is a few per cent at most. The residual is relative to the stress scale, and a mode is not.
    """
    return (100 * residual + 1e-15 * ny) * stress_scale
