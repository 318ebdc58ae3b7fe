"""Decides whether a frame has a cusp to measure, and gives either its fit or the reason for none.

At a steady stagnation point with u = (ε/Wi)·(x′, −y′), an Oldroyd-B fluid has

    s_xx(0, y′) = 2ε/(Wi·(1 − 2ε)) + B·|y′|^((1 − 2ε)/ε) + O(y′²).

A curve of that form can be fitted to almost any peak, so each assumption is checked first.
"""

import math
from collections.abc import Mapping

import numpy as np

from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.health import why_unresolved
from fourroll_app.studies.cusp import REACH, CuspFit, Window, fit_cusp, least_reach
from fourroll_app.studies.probe import LocalFlow, coordinates, local_flow, probe_profile
from fourroll_app.studies.stress_scale import stress_scale
from fourroll_kernels.lattice import Array

# How far the point may be from the flow's stagnation point, in grid spacings.
_OFF_CENTRE = 0.1
# How far the velocity gradient may be from planar extension, as a share of the strain rate.
_NOT_PLANAR = 0.05
# The largest entry of ∂s/∂t, as a share of s_xx at the point.
_UNSTEADY = 1e-3
# How far s_xx at the point may be from the law's value, as a share of that.
_OFF_LAW = 0.05
# How far the narrowest window may reach, as a share of the way to the next stagnation point. A
# sinusoidal inflow is linear to 2.4% there.
_LINEAR = 0.12
# The largest spectral tail. It is ten times that of the "unresolved" warning, because a cusp has
# detail at every scale, and the fit leaves out its tip.
_ROUGH = 1e-2
# The largest uncertainty of ε. Beyond it, a fit cannot tell a parabola (¼) from a cusp (⅓).
_VAGUE = 0.05


def measure_cusp(
    fields: Mapping[str, Array], case: Case, wi: float, sample: Sample, window: Window = None
) -> CuspFit | str:
    """The cusp fit at the case's probe point, or a sentence or two on why there is none.

    `fields` holds the velocity and s_xx of a frame, and `wi` and `sample` are that frame's. The
    fit's y′ is measured from the probe point.
    """
    found = _fit_or_reason(fields, case, wi, sample, window)
    return f"The cusp cannot be fitted: {found}" if isinstance(found, str) else found


def fit_caveat(fit: CuspFit, epsilon: float) -> str:
    """A caution if the fit misses the flow's own ε by over twice its uncertainty; else empty."""
    if abs(fit.epsilon - epsilon) <= 2 * fit.uncertainty:
        return ""
    return (
        f"The fitted ε differs from the flow's by {fit.epsilon - epsilon:+.3f}, which is more than "
        "twice its uncertainty, because the fit range takes in the smooth part of s_xx. Trust "
        "the flow's ε, or narrow the range on a finer grid."
    )


def _fit_or_reason(
    fields: Mapping[str, Array], case: Case, wi: float, sample: Sample, window: Window
) -> CuspFit | str:
    if case.bodies:
        return "its law and its tests are for a periodic flow without bodies."
    if not case.has_polymers:
        return "it is in the stress of polymers, and this nematic has none."
    if case.varies_in_time:
        return "its law is for a steady state, but the force varies in time."
    if sample.min_eigenvalue <= 0:
        return "C is not positive-definite, so the stress is not physical."
    flow = local_flow(fields, case)
    if reason := _why_not_extension(flow, case) or _why_not_law(flow, case, wi, sample):
        return reason
    cell = _distance_to_next_stagnation(*probe_profile(fields["u_y"], case))
    if reason := _why_not_resolved(case, cell, sample):
        return reason
    # REACH is for the built-in mill, whose stagnation points are ½ apart.
    fit = fit_cusp(*probe_profile(fields["s_xx"], case), window, scale=2 * cell)
    if fit is None:
        return (
            "its window needs five points on a side, and a profile like a power of |y′|. Try a "
            "wider window, or a finer grid."
        )
    if fit.window[1] > cell / 2:
        return (
            f"its window reaches more than halfway to the next stagnation point, {cell:.3g} away. "
            f"Narrow it to about {2 * cell * REACH:.2g}."
        )
    if fit.uncertainty > _VAGUE:
        return (
            f"the profile does not follow a power of |y′| in this window (ε is uncertain by "
            f"{fit.uncertainty:.2g}). Try a finer grid, or another window."
        )
    return fit


def _why_not_extension(flow: LocalFlow, case: Case) -> str:
    point, rate = coordinates(probe_point(case)), flow.strain_rate
    spacing = min(side / n for side, n in zip(case.box, case.grid, strict=True))
    steepest = float(np.abs(flow.gradient).max())
    if np.linalg.norm(flow.velocity) > _OFF_CENTRE * spacing * steepest:
        return f"{point} is not a stagnation point. Set probe to one."
    planar = np.diag([rate, -rate, 0][: len(case.grid)])
    if rate <= 0 or np.abs(flow.gradient - planar).max() > _NOT_PLANAR * rate:
        return (
            f"the flow at {point} does not come in along y and leave along x. Set probe to a "
            "stagnation point where it does."
        )
    return ""


def _why_not_law(flow: LocalFlow, case: Case, wi: float, sample: Sample) -> str:
    epsilon = wi * flow.strain_rate
    if epsilon <= 1 / 4:  # the term in y′² then outweighs the singular one
        return (
            f"the flow's ε is {epsilon:.3f}, and up to ¼ the peak is a smooth parabola, which says "
            "nothing of ε. Raise Wi."
        )
    if not sample.residual * stress_scale(case) <= _UNSTEADY * abs(flow.s_xx):
        return (
            f"its law is for a steady state, but the residual is {sample.residual:.2g}. Run for "
            "longer, or solve for the steady state."
        )
    # This is the law's value at y′ = 0, multiplied out so that it also fails for ε ≥ ½.
    if abs(flow.s_xx * (1 - 2 * epsilon) / (2 * flow.strain_rate) - 1) > _OFF_LAW:
        causes = ["diffusion"] * bool(case.diffusion)
        causes += [f"the {case.model} fluid"] * (case.model != "oldroyd-b")
        causes += ["the fluid's modes"] * bool(case.modes) + ["the nematic"] * bool(case.nematic)
        return (
            f"its law is for Oldroyd-B without diffusion, and here the peak is changed by over "
            f"{_OFF_LAW:.0%} by {' and '.join(causes) or 'the grid or a slow transient'}."
        )
    return ""


def _why_not_resolved(case: Case, cell: float, sample: Sample) -> str:
    ny = case.grid[1]
    if (excess := least_reach(case.box[1] / ny) / (_LINEAR * cell)) > 1:
        return (
            "the grid has too few points near the stagnation point, where the law holds. Use at "
            f"least {math.ceil(excess * ny)} points along y."
        )
    if sample.spectral_tail > _ROUGH:
        return (
            f"the stress is too sharp for the grid (its spectrum near the grid scale is "
            f"{sample.spectral_tail:.2g} of its peak). Use a finer grid, or a lower Wi."
        )
    # The log scheme damps the tail, so a small one does not show that the cusp is resolved.
    if reason := why_unresolved(sample._replace(spectral_tail=0.0)):
        return f"the stress is too sharp for the grid ({reason}). Use a finer grid, or a lower Wi."
    return ""


def _distance_to_next_stagnation(offsets: Array, u_y: Array) -> float:
    """How far from y′ = 0 the inflow first stops, on the nearer side."""
    spacing = offsets[1] - offsets[0]
    period = len(offsets) * spacing
    before = np.flatnonzero((u_y <= 0) & (np.roll(u_y, -1) > 0))  # where the fluid parts
    zeros = offsets[before] + spacing * u_y[before] / (u_y - np.roll(u_y, -1))[before]
    return float(np.abs((zeros + period / 2) % period - period / 2).min(initial=period / 2))
