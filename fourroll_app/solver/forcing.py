"""A case's force density on its grid, checked and cleared of what can drive no flow."""

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import formula
from fourroll_app.solver.forcing_setting import BUILT_IN, Forcing, Samples
from fourroll_app.solver.values import shown
from fourroll_kernels.lattice import AXES, Array, Lattice, slabs

_SEAM_TOLERANCE = 1e-4  # of the largest force, so that a blob that fades at the edges passes
_ROUND_OFF = 1e-10
_LARGEST_FORCE = 1e9


def force_field(forcing: Forcing, lattice: Lattice) -> tuple[Array, dict[str, str]]:
    """f, shaped (d, [z,] y, x), and a warning for each kind of content that was removed."""
    if isinstance(forcing, Samples):
        force = forcing.values.copy()
        _refuse_repeated_end(force, lattice)
    else:
        force = _from_formulas(forcing, lattice)
    scale = _largest(force)
    if scale > _LARGEST_FORCE:
        raise SettingError(
            "forcing", f"forcing reaches {scale:.3g}; scale it to below {_LARGEST_FORCE:g}."
        )
    return force, _remove_idle_modes(force, lattice, scale)


def _largest(values: Array) -> float:
    return float(max(values.max(), -values.min()))


def _evaluate(text: str, mesh: list[Array]) -> Array:
    try:
        value: Array = formula.evaluate(text, dict(zip(AXES, mesh, strict=False)))
    except ValueError as error:
        raise SettingError("forcing", f"forcing {error}.") from None
    return value


def _from_formulas(forcing: str | tuple[str, ...], lattice: Lattice) -> Array:
    formulas = BUILT_IN[forcing] if isinstance(forcing, str) else forcing
    force = np.zeros((lattice.dim, *lattice.shape))
    *inner, outer = lattice.mesh()
    for component, text in zip(force, formulas, strict=False):
        for slab in slabs(lattice.shape):
            component[slab] = _evaluate(text, [*inner, outer[slab]])
        if not (finite := np.isfinite(component)).all():
            index = np.unravel_index(finite.argmin(), lattice.shape)[::-1]
            place = ", ".join(
                f"{AXES[a]} = {i * lattice.spacing[a]:g}" for a, i in enumerate(index)
            )
            raise SettingError(
                "forcing", f"forcing formula {shown(text)} is not finite at {place}. Change it."
            )
    tolerance = _SEAM_TOLERANCE * _largest(force) + _ROUND_OFF
    for text in formulas:
        for axis, length in enumerate(lattice.box):
            if not _seam_gap(text, axis, lattice) <= tolerance:
                raise SettingError(
                    "forcing",
                    f"forcing {forcing} has period 1, so the box needs a whole-number length "
                    f"along {AXES[axis]}, not {length:g}."
                    if isinstance(forcing, str)
                    else f"forcing formula {shown(text)} is not periodic along {AXES[axis]} in a "
                    f"box of length {length:g}. Build it from terms like "
                    f"sin(2*pi*{AXES[axis]}/{length:g}), or change the box.",
                )
    return force


def _seam_gap(text: str, axis: int, lattice: Lattice) -> float:
    """How much a formula differs between the neighbourhoods of the two ends of `axis`."""
    mesh = lattice.mesh()
    near = np.array([-0.0137, 0.0, 0.0091]) * lattice.box[axis]
    ends = []
    for shift in (0.0, lattice.box[axis]):
        mesh[axis] = lattice.along(axis, near + shift)
        ends.append(_evaluate(text, mesh))
    with np.errstate(all="ignore"):
        return float(np.max(np.abs(ends[1] - ends[0])))


def _refuse_repeated_end(force: Array, lattice: Lattice) -> None:
    """Equal ends alone prove nothing; the wrap must also be far smoother without the last point."""
    scale = _largest(force)
    for axis in range(lattice.dim):
        lines = np.moveaxis(force, -1 - axis, 0)
        if _largest(lines[0] - lines[-1]) > 1e-6 * scale:
            continue
        kept, dropped = (
            _largest(np.diff(np.concatenate([end, lines[:5]]), 8, axis=0))
            for end in (lines[-5:], lines[-6:-1])
        )
        if kept > max(3 * dropped, 1e-6 * scale):
            raise SettingError(
                "forcing",
                f"forcing repeats its end point along {AXES[axis]}: the far edge of the box is "
                "not a grid point. Sample it with numpy.linspace(0, length, n, endpoint=False).",
            )


def _remove_idle_modes(force: Array, lattice: Lattice, scale: float) -> dict[str, str]:
    warnings = {}
    mean = force.mean(axis=tuple(range(1, force.ndim)), keepdims=True)
    if _largest(mean) > _ROUND_OFF * scale:
        force -= mean
        components = ", ".join(
            f"{f:.3g}" if abs(f) > _ROUND_OFF * scale else "0" for f in mean.flat
        )
        warnings["net-force"] = (
            f"The forcing has a net force: its mean is ({components}), "
            f"{_largest(mean) / scale:.2g} of its largest value. Nothing in a periodic box can "
            "balance that, so it was removed."
        )
    removed = 0.0
    for axis, n in enumerate(lattice.points):
        if n % 2 == 0:
            lines = np.moveaxis(force, -1 - axis, 0)
            amplitude = (lines[::2].mean(axis=0) - lines[1::2].mean(axis=0)) / 2
            if _largest(amplitude) > _ROUND_OFF * scale:
                lines[::2] -= amplitude
                lines[1::2] += amplitude
                removed = max(removed, _largest(amplitude))
    if removed:
        warnings["nyquist-force"] = (
            f"The forcing has content at the grid's Nyquist modes, of size {removed:.3g} "
            f"({removed / scale:.2g} of its largest value). Central differences cannot see it, so "
            "it was removed. Smooth the force, or use a finer grid."
        )
    return warnings
