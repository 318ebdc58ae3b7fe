"""Values between grid points, from the Fourier series through them."""

from collections.abc import Callable, Sequence

import numpy as np

from fourroll_kernels.lattice import Array, Lattice


def interpolation_weights(n: int, position: float) -> Array:
    """What each of `n` periodic samples contributes at `position`, in units of the spacing."""
    shift = np.exp(-2j * np.pi * np.arange(n // 2 + 1) * position / n)
    return np.fft.irfft(shift, n)


def value_at(
    read: Callable[[tuple[int | slice, ...]], Array],
    lattice: Lattice,
    point: Sequence[float | None],
) -> Array:
    """A field at `point` (x first). An axis given as None is kept whole.

    `read(index)` gives `field[index]`, and is asked for no more of the field than is needed.
    """
    index: list[int | slice] = []
    between: list[Array | None] = []
    for place, n, h in reversed(list(zip(point, lattice.points, lattice.spacing, strict=True))):
        if place is not None and abs(place / h - round(place / h)) < 1e-9:
            index.append(round(place / h) % n)
        else:
            index.append(slice(None))
            between.append(None if place is None else interpolation_weights(n, place / h))
    values = np.asarray(read(tuple(index)))
    for axis, weights in reversed(list(enumerate(between))):
        if weights is not None:
            values = np.einsum("...i,i", np.moveaxis(values, axis, -1), weights)
    return values


def resample(field: Array, shape: tuple[int, ...]) -> Array:
    """The same periodic function on a grid of `shape`, along the last axes of `field`."""
    if field.ndim > len(shape) and field.shape[-len(shape) :] != shape:
        result = np.empty((*field.shape[: -len(shape)], *shape))
        for new, old in zip(result, field, strict=True):  # one at a time, to bound the memory
            new[...] = resample(old, shape)
        return result
    for axis, n in zip(range(-len(shape), 0), shape, strict=True):
        old = field.shape[axis]
        if n != old:
            modes = np.fft.rfft(field, axis=axis, norm="forward")
            if (coarse := min(n, old)) % 2 == 0:  # its Nyquist mode is two modes of the fine grid
                np.moveaxis(modes, axis, 0)[coarse // 2] *= 0.5 if n > old else 2.0
            field = np.fft.irfft(modes, n, axis=axis, norm="forward")
    return field
