"""A case's force density on its grid, with warnings of what the grid or the box cannot honour."""

import math
from typing import NamedTuple

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import force_modes, formula
from fourroll_app.solver.case import Case
from fourroll_app.solver.force_accuracy import accuracy_warnings
from fourroll_app.solver.forcing_setting import BUILT_IN, Forcing, Samples
from fourroll_app.solver.grid import lattice_of
from fourroll_app.solver.values import by, shown
from fourroll_kernels.lattice import AXES, Array, Lattice, slabs

# These are shares of the force's own size.
_SEAM_TOLERANCE = 1e-4  # so that a blob that fades at the edges passes
_ROUND_OFF = 1e-10
_SINGLE_ROUND_OFF = 2e-5  # the most that computing a force in float32 is likely to leave

_LARGEST_FORCE = 1e30  # far above any force in SI units, and far below where squares overflow
_LARGEST_ACCEPTED_JUMP = 1e-10
"""Release 0.1.0 ran any formula with so small a jump at the edges. Its runs must still resume."""


class _Sampled(NamedTuple):
    force: Array
    scale: float
    """The size of the force, which an aliased one has only between the grid's points."""
    warnings: dict[str, str]
    lines: force_modes.LineSpectra | None = None


def force_field(
    forcing: Forcing, lattice: Lattice, held: bool = False
) -> tuple[Array, dict[str, str]]:
    """f, shaped (d, [z,] y, x), and a warning for each kind of fault that it has on this grid.

    Its mean is removed, unless it is `held` by bodies.
    """
    if forcing == "none":
        return np.zeros((lattice.dim, *lattice.shape)), {}
    sampled = _sample(forcing, lattice)
    mean = lattice.means(sampled.force) / (sampled.scale or 1)
    if isinstance(forcing, Samples) and lattice.domain.is_split:
        accuracy = {}  # the estimate needs the transform of the whole array
    elif modes := _modes(forcing, sampled, lattice):
        accuracy = accuracy_warnings(modes, lattice, isinstance(forcing, Samples))
        mean += modes.amplitudes[:, ~modes.periods.any(axis=0)].sum(axis=1).real
    else:
        accuracy = {
            "aliased-force": f"The forcing is aliased on the {by(lattice.points)} grid, so its "
            "flow may be wrong by 100% or more. Its detail is too fine for any grid of a "
            "practical size. Check the formulas for poles, and for very large wave numbers."
        }
    if held:  # among bodies, a uniform force drives a flow, and a gradient loads them
        accuracy.pop("no-flow", None)
    removed = _remove_idle_modes(sampled.force, lattice, sampled.scale, held)
    if "aliased-force" in accuracy and _largest(mean) < _SINGLE_ROUND_OFF:
        removed.pop("net-force", None)  # the grid's mean is an alias, and the true one is zero
    return sampled.force, {**sampled.warnings, **removed, **accuracy}


def force_values(forcing: Forcing, lattice: Lattice, held: bool = False) -> Array:
    """The f of `force_field`, without the work of estimating its error."""
    sampled = _sample(forcing, lattice)
    _remove_idle_modes(sampled.force, lattice, sampled.scale, held)
    return sampled.force


def force_of(case: Case, time: float = 1e-100, checked: bool = True) -> Array:
    """The case's force at `time`, which by default is just after the start.

    Without `checked`, formulas in t are evaluated and no more.
    """
    lattice, held = lattice_of(case), bool(case.bodies)
    if not case.timed_force:
        return force_values(case.forcing, lattice, held)
    return term_field(case.timed_force, case, time, checked)


def term_field(
    formulas: tuple[str, ...], case: Case, time: float = 0.0, checked: bool = True
) -> Array:
    """A force, or a term of one, on the case's grid and without the modes that drive nothing."""
    lattice = lattice_of(case)
    force = on_grid(formulas, lattice, time=time, checked=checked)
    size = _checked_size(force, lattice) if checked else lattice.largest(force)
    _remove_idle_modes(force, lattice, size, bool(case.bodies))
    return force


def timed_warnings(case: Case, times: list[float]) -> dict[str, str]:
    """The warnings of `force_field` for a force that varies in time, from some of its `times`."""
    lattice, held = lattice_of(case), bool(case.bodies)
    if isinstance(case.forcing, str):
        return force_field(case.forcing, lattice, held)[1]
    found = []
    for time in times:
        frozen = tuple(formula.at_time(text, float(f"{time:.6g}")) for text in case.timed_force)
        found.append(force_field(frozen, lattice, held)[1])
    warnings = {
        kind: text if kind == "no-flow" else f"At t = {time:.3g}: {text}"
        for time, each in zip(times[::-1], found[::-1], strict=True)
        for kind, text in each.items()
    }
    if not all("no-flow" in each for each in found):
        warnings.pop("no-flow", None)
    return warnings


def _sample(forcing: Forcing, lattice: Lattice) -> _Sampled:
    if isinstance(forcing, Samples):
        force = np.array(forcing.values[:, *lattice.block], dtype=np.float64, order="C")
        scale = _checked_size(force, lattice)
        _refuse_repeated_end(forcing.values, lattice, scale)
        return _Sampled(force, scale, {**forcing.notes, **_compare_box(forcing, lattice)})
    formulas = BUILT_IN[forcing] if isinstance(forcing, str) else forcing
    force = on_grid(formulas, lattice)
    scale = _checked_size(force, lattice)
    if isinstance(forcing, str):
        # These are of order one, except across a box that is much shorter than their period.
        lines, scale = None, max(scale, min(1, *lattice.box))
    else:
        lines = force_modes.line_spectra(formulas, force, lattice)
        scale = max(scale, lines.size)
    return _Sampled(force, scale, _check_seams(forcing, formulas, lattice, scale), lines)


def _modes(forcing: Forcing, sampled: _Sampled, lattice: Lattice) -> force_modes.Modes | None:
    """The force's true modes, or None if they are too fine to be found."""
    force, scale, lines = sampled.force, sampled.scale or 1.0, sampled.lines
    if isinstance(forcing, Samples):
        return force_modes.of_array(force, lattice, scale)
    if isinstance(forcing, str):
        return force_modes.of_built_in(BUILT_IN[forcing], lattice)
    if lines and lines.resolved:
        return force_modes.of_formulas(forcing, lines, force, lattice, scale)
    return None


def _checked_size(force: Array, lattice: Lattice) -> float:
    if not math.isfinite(size := lattice.largest(force)):  # in an array that was left in its file
        raise SettingError("forcing", f"forcing must be finite, but holds {size}.")
    if size > _LARGEST_FORCE:
        raise SettingError(
            "forcing",
            f"forcing reaches {size:.3g}; scale it to below {_LARGEST_FORCE:g}.",
        )
    return size


def _compare_box(samples: Samples, lattice: Lattice) -> dict[str, str]:
    """A warning if an array's coordinates are those of another box."""
    sides = [samples.lengths.get(AXES[axis], side) for axis, side in enumerate(lattice.box)]
    axes = zip(sides, lattice.box, lattice.points, strict=True)
    wrong = [(own, side, n) for own, side, n in axes if not math.isclose(own, side, rel_tol=1e-5)]
    if not wrong:
        return {}
    implied = "x".join(f"{side:.8g}" for side in sides)
    remedy = f"Set box to {implied}, or drop the coordinates"
    if all(math.isclose(own * (n - 1) / n, side, rel_tol=1e-5) for own, side, n in wrong):
        remedy = "They include both edges of the box, so drop the last point"
    return {
        "force-box": f"The forcing's coordinates are those of a {implied} box, but its values "
        f"were spread over the {by(lattice.box)} box of the case. {remedy}."
    }


def _largest(values: Array) -> float:
    return float(max(values.max(), -values.min()))


def _evaluate(text: str, mesh: list[Array], time: float = 0.0) -> Array:
    try:
        value: Array = formula.evaluate(text, dict(zip(AXES, mesh, strict=False)) | {"t": time})
    except ValueError as error:
        raise SettingError("forcing", f"forcing {error}.") from None
    return value


def on_grid(
    formulas: tuple[str, ...],
    lattice: Lattice,
    count: int = 0,
    time: float = 0.0,
    checked: bool = True,
    setting: str = "forcing",
) -> Array:
    """The values of a vector's formulas, or of `count` of them. Those that are absent are zero."""
    fields = np.zeros((count or lattice.dim, *lattice.shape))
    *inner, outer = lattice.mesh()
    with lattice.domain.together():
        for component, text in zip(fields, formulas, strict=False):
            for slab in slabs(lattice.shape):
                component[slab] = _evaluate(text, [*inner, outer[slab]], time)
            if checked and not (finite := np.isfinite(component)).all():
                index = enumerate(np.unravel_index(finite.argmin(), lattice.shape)[::-1])
                place = ", ".join(f"{AXES[a]} = {lattice.coordinates(a)[i]:g}" for a, i in index)
                raise SettingError(
                    setting, f"{setting} formula {shown(text)} is not finite at {place}. Change it."
                )
    return fields


def _check_seams(
    forcing: Forcing, formulas: tuple[str, ...], lattice: Lattice, scale: float
) -> dict[str, str]:
    """Refuse formulas that do not match across the edges of the box, or warn of them."""
    warnings = {}
    for text in formulas:
        for axis, length in enumerate(lattice.box):
            excess = seam_gap(text, axis, lattice) - _SEAM_TOLERANCE * scale
            if excess <= 0:
                continue
            fault = (
                f"forcing {forcing} has period 1, so the box needs a whole-number length "
                f"along {AXES[axis]}, not {length:g}."
                if isinstance(forcing, str)
                else f"forcing formula {shown(text)} is not periodic along {AXES[axis]} in a "
                f"box of length {length:g}. Build it from terms like "
                f"sin(2*pi*{AXES[axis]}/{length:g}), or change the box."
            )
            if not excess <= _LARGEST_ACCEPTED_JUMP:
                raise SettingError("forcing", fault)
            warnings["not-periodic"] = f"The {fault}"
    return warnings


def seam_gap(text: str, axis: int, lattice: Lattice) -> float:
    """How much a formula differs between the neighbourhoods of the two ends of `axis`."""
    mesh = lattice.mesh()
    # The middle point is just off the edge, where a square wave would jump on round-off alone.
    near = np.array([-0.0137, 1e-12, 0.0091]) * lattice.box[axis]
    ends = []
    for shift in (0.0, lattice.box[axis]):
        mesh[axis] = lattice.along(axis, near + shift)
        ends.append(_evaluate(text, mesh))
    with np.errstate(all="ignore"):
        return float(lattice.domain.max(np.max(np.abs(ends[1] - ends[0]))))


def _refuse_repeated_end(force: Array, lattice: Lattice, scale: float) -> None:
    """Equal ends alone prove nothing; the wrap must also be far smoother without the last point."""
    for axis in range(lattice.dim):
        lines = np.moveaxis(force, -1 - axis, 0)
        if lattice.domain.is_split:  # whose ranks must not read the whole array
            lines = lines[:, :, *(slice(None, None, n // 7) for n in lines.shape[2:])]
        if _largest(lines[0] - lines[-1]) > 1e-6 * scale:
            continue
        kept, dropped = (
            _largest(np.diff(np.concatenate([end, lines[:5]]), 8, axis=0))
            for end in (lines[-5:], lines[-6:-1])
        )
        if kept > max(3 * dropped, _SINGLE_ROUND_OFF * scale):
            raise SettingError(
                "forcing",
                f"forcing repeats its end point along {AXES[axis]}: the far edge of the box is "
                "not a grid point. Sample it with numpy.linspace(0, length, n, endpoint=False).",
            )


def _remove_idle_modes(force: Array, lattice: Lattice, scale: float, held: bool) -> dict[str, str]:
    warnings = {}
    mean = lattice.means(force).reshape(-1, *[1] * lattice.dim) * (not held)
    if _largest(mean) > _ROUND_OFF * scale:
        force -= mean
    if _largest(mean) > _SINGLE_ROUND_OFF * scale:
        components = ", ".join(
            f"{f:.3g}" if abs(f) > _SINGLE_ROUND_OFF * scale else "0" for f in mean.flat
        )
        warnings["net-force"] = (
            f"The forcing has a net force: its mean is ({components}), "
            f"{_largest(mean) / scale:.2g} of its largest value. Nothing in a periodic box can "
            "balance that, so it was removed."
        )
    removed = 0.0
    for axis, n in enumerate(lattice.points):
        if n % 2 == 0:
            removed = max(removed, _remove_nyquist_mode(force, lattice, axis, _ROUND_OFF * scale))
    if removed > _SINGLE_ROUND_OFF * scale:
        warnings["nyquist-force"] = (
            f"The forcing has content at the grid's Nyquist modes, of size {removed:.3g} "
            f"({removed / scale:.2g} of its largest value). Central differences cannot see it, so "
            "it was removed. Smooth the force, or use a finer grid."
        )
    return warnings


def _remove_nyquist_mode(force: Array, lattice: Lattice, axis: int, least: float) -> float:
    """Gives its size, unless that is under `least`, in which case it stays."""
    lines, first = np.moveaxis(force, -1 - axis, 0), lattice.block[-1 - axis].start % 2
    even, odd = lines[first::2], lines[1 - first :: 2]
    amplitude = (
        lattice.domain.sum(even.sum(axis=0) - odd.sum(axis=0), -1 - axis) / lattice.points[axis]
    )
    if (size := lattice.largest(amplitude)) <= least:
        return 0.0
    even -= amplitude
    odd += amplitude
    return size
