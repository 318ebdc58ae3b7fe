"""Turns the arrays that NumPy and xarray users pass as a force into one of shape (d, [z,] y, x).

Labelled arrays are known by their `dims` and `coords`, so xarray is never imported. Errors are
ValueErrors with the rest of a sentence that begins with "forcing".
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.values import listed, plain, shown
from fourroll_kernels.lattice import AXES, Array

_COORDINATE_TOLERANCE = 0.01  # of the spacing; single precision stays well within it


class ForceArray(NamedTuple):
    values: Array
    """An axis along which no component varies may have length 1."""
    lengths: dict[str, float]
    """The side of the box that the coordinates imply, for each axis that has them."""
    notes: dict[str, str]
    """A warning, by kind, for each liberty that was taken."""


def read_array(given: Any) -> ForceArray:
    components = _components(given)
    dim = len(components)
    notes: dict[str, str] = {}
    coordinates: dict[str, Array] = {}
    arrays = [_arranged(component, dim, coordinates, notes) for component in components]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        shapes = listed((array.shape for array in arrays), "and")
        raise ValueError(f"must have components of one shape, not {shapes}") from None
    require_memory(shape[::-1])
    values = np.empty((dim, *shape))
    for component, array in zip(values, arrays, strict=True):
        component[...] = array
    if not (finite := np.isfinite(values)).all():
        where = tuple(int(i) for i in np.unravel_index(finite.argmin(), values.shape))
        kinds = listed(sorted({str(v) for v in np.unique(values[~finite])}), "and")
        raise ValueError(f"must be finite, but holds {kinds}, first at index {where}")
    return ForceArray(values, _move_to_grid(values, coordinates, notes), notes)


def _dims(given: Any) -> tuple[str, ...]:
    """The names of a labelled array's dimensions in lower case, if any is x, y or z."""
    dims = getattr(given, "dims", ())
    names = tuple(str(name).lower() for name in dims) if isinstance(dims, tuple) else ()
    return names if set(names) & set(AXES) else ()


def _components(given: Any) -> list[Any]:
    """The two or three components, x first."""
    if isinstance(given, Mapping):
        names = list(given)
        if len(names) == 1:
            return _components(given[names[0]])
        if (order := _component_order(names)) is None:
            raise ValueError(
                f"needs components named like f_x, f_y (and f_z), not {shown(names)}. Rename them, "
                "or list them in order, like [data.a, data.b]"
            )
        return [given[names[i]] for i in order]
    if dims := _dims(given):
        others = [given.dims[i] for i, name in enumerate(dims) if name not in tuple(AXES)]
        if len(others) == 1 and given.sizes[others[0]] in (2, 3):
            labels = np.asarray(given[others[0]]).tolist()
            indices = _component_order(labels) or range(len(labels))
            return [given.isel({others[0]: i}) for i in indices]
        if len(dims) != len(given) + 1 or dims[0] in tuple(AXES):
            raise ValueError(
                f"needs the dimensions x, y (and z) and one for its components, not {given.dims}. "
                "Select or rename the others, or list the components, like [f_x, 0]"
            )
        return list(given)
    if isinstance(given, list | tuple) and len(given) in (2, 3):
        return list(given)
    values = _as_array(given)
    if values.dtype == object and values.shape in ((2,), (3,)):
        return list(values)
    if values.ndim not in (3, 4) or values.shape[0] != values.ndim - 1:
        last = values.ndim in (3, 4) and values.shape[-1] == values.ndim - 1
        raise ValueError(
            f"must have shape (2, ny, nx) or (3, nz, ny, nx), not {values.shape}"
            + (". Put the components first with numpy.moveaxis(f, -1, 0)" if last else "")
        )
    return list(values)


def _component_order(labels: Iterable[Any]) -> list[int] | None:
    """Where the x, y (and z) components are among labels like x, f_x, Fx or u, v, w."""
    names = [str(plain(label)).lower() for label in labels]
    for letters in (AXES, "uvw"):
        for pattern in (rf".*([{letters}])", rf"([{letters}])[_\- ].*"):
            found = [match[1] if (match := re.fullmatch(pattern, n)) else "" for n in names]
            if len(names) > 1 and sorted(found) == list(letters[: len(names)]):
                return [found.index(letter) for letter in sorted(found)]
    return None


def _as_array(given: Any) -> Any:
    try:
        return given if np.ma.isMaskedArray(given) else np.asarray(given)
    except (TypeError, ValueError):
        raise ValueError("must have components of one shape; stack them with numpy.stack") from None


def _real(given: Any, notes: dict[str, str]) -> Any:
    """An array of real numbers, with zero for any that are masked."""
    values = _as_array(given)
    if np.ma.is_masked(values):
        notes["masked-force"] = (
            "The forcing has masked values, which were taken as zero force. To choose another "
            "value, or to avoid this warning, pass force.filled(value)."
        )
    values = np.ma.filled(values, 0)
    if values.dtype.kind == "O":  # such as Decimal or Fraction
        try:
            return np.reshape([float(value) for value in values.flat], values.shape)
        except (TypeError, ValueError, OverflowError):
            pass
    if values.dtype.kind not in "fiub":
        advice = {
            "c": ". If the imaginary part is round-off, as after an inverse FFT, pass force.real",
            "U": ". Give formulas for all of the components, or for none",
        }.get(values.dtype.kind, "")
        raise ValueError(f"must be an array of real numbers, not of {values.dtype}{advice}")
    return values


def _arranged(
    component: Any, dim: int, coordinates: dict[str, Array], notes: dict[str, str]
) -> Any:
    """One component, indexed ([z,] y, x) with rising coordinates, which join `coordinates`."""
    values, wanted = _real(component, notes), list(AXES[:dim][::-1])
    dims = list(_dims(component))
    if not dims:
        if values.ndim not in (0, dim):
            raise ValueError(
                f"has {dim} components, so each must be a number or have the axes "
                f"({', '.join(wanted)}), not the shape {values.shape}. Use numpy.meshgrid, or "
                "give a profile its axis, like y[:, None]"
            )
        return values.reshape(values.shape or (1,) * dim)
    if len(dims) == dim:  # dimensions with other names are the axes that are not named
        unnamed = [axis for axis in wanted if axis not in dims]
        dims = [name if name in tuple(AXES) else unnamed.pop(0) for name in dims]
    if not set(dims) <= set(wanted) or len(set(dims)) < len(dims):
        raise ValueError(
            f"has {dim} components, so their dimensions must be among {listed(AXES[:dim], 'and')}, "
            f"not {component.dims}. Select or rename the others"
        )
    for index, (axis, label) in enumerate(zip(dims, component.dims, strict=True)):
        if label not in getattr(component, "coords", ()) or values.shape[index] < 2:
            continue
        positions = np.asarray(component.coords[label])
        if positions.dtype.kind not in "fiu":
            continue
        order = np.argsort(positions, kind="stable")
        if (np.diff(order) != 1).any():
            values = np.take(values, order, axis=index)
        positions = positions[order].astype(np.float64)
        known = coordinates.setdefault(axis, positions)
        if known.shape == positions.shape and not _agree(positions, known):
            notes["staggered-force"] = (
                f"The forcing's components have different {axis} coordinates, but all were taken "
                "to be at those of the first. Interpolate them to the same points."
            )
    dims += (absent := [axis for axis in wanted if axis not in dims])
    values = values.reshape(values.shape + (1,) * len(absent))
    return values.transpose([dims.index(axis) for axis in wanted])


def _agree(positions: Array, others: Array) -> bool:
    spacing = (others[-1] - others[0]) / (len(others) - 1)
    return bool(np.abs(positions - others).max() < _COORDINATE_TOLERANCE * spacing)


def _move_to_grid(
    values: Array, coordinates: dict[str, Array], notes: dict[str, str]
) -> dict[str, float]:
    """Shift `values` to coordinates that start at 0, and give the sides that those imply."""
    lengths, starts, uneven = {}, [], []
    for axis, positions in sorted(coordinates.items()):
        n, index = len(positions), -1 - AXES.index(axis)
        if not np.isfinite(positions).all() or not _agree(
            positions, np.linspace(positions[0], positions[-1], n)
        ):
            uneven.append(axis)
            continue
        spacing = float(positions[-1] - positions[0]) / (n - 1)
        lengths[axis] = n * spacing
        if abs(cells := positions[0] / spacing) > _COORDINATE_TOLERANCE:
            starts.append(f"{axis} = {positions[0]:.6g}")
            for component in values:
                component[...] = _shifted(component, cells, index)
    if starts:
        notes["shifted-force"] = (
            f"The forcing's coordinates start at {listed(starts, 'and')}, but the grid starts at "
            "0. The force was moved to the grid's points by periodic interpolation, and every "
            "result is given at those points."
        )
    if uneven:
        notes["uneven-force"] = (
            f"The forcing's coordinates along {listed(uneven, 'and')} are not evenly spaced, but "
            "its values were used as if they were. Interpolate it to evenly spaced points."
        )
    return lengths


def _shifted(field: Array, cells: float, axis: int) -> Array:
    if abs(cells - round(cells)) < _COORDINATE_TOLERANCE:
        return np.roll(field, round(cells), axis)
    n = field.shape[axis]
    phase = np.exp(-2j * np.pi * np.fft.rfftfreq(n) * cells).reshape((-1,) + (1,) * (-1 - axis))
    return np.fft.irfft(np.fft.rfft(field, axis=axis) * phase, n, axis=axis)
