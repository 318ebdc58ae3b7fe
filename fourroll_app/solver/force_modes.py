"""The Fourier modes of a force, found with little memory: from an array, or from formulas.

The force's mean on the grid is taken off first, so that a large one hides nothing.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_app.solver import formula
from fourroll_kernels.lattice import AXES, Array, Lattice
from fourroll_kernels.stencils import symbol

Integers = NDArray[np.int64]

ROUND_OFF = 1e-13
"""Modes below this share of the force's size are no part of it."""

_SITES_AT_ONCE = 2**13
_MOST_MODES = 2**13
_NEGLIGIBLE_POWER = 1e-12  # of the whole, in all the modes that are left out together
_NEGLIGIBLE_OVERLAP = 1e-8  # the share of the power in modes that a sampling cannot tell apart
_SAMPLING_SITES = 2**19  # the most at which formulas are sampled, unless the grid has more
_SPLIT_POINTS = 32
_LINE_POSITIONS = np.outer(np.arange(1, 8), np.sqrt([2, 3, 5])) % 1  # on no grid
_LINE_POINTS = 2**12
_LINE_SHIFT = (math.sqrt(5) - 1) / 2  # of the spacing
_LINE_MISMATCH = 0.05


class Modes(NamedTuple):
    """A force's modes, or a weighted sample of them that has the same sums of squares."""

    periods: Integers
    """(d, modes): how many periods of each fit in the box along each axis, x first."""
    amplitudes: NDArray[np.complex128]
    """(d, modes): the components, over the `scale` given. Each counts for its conjugate too."""
    complete: bool = True
    """False if the force has detail that is finer than these modes."""


class LineSpectra(NamedTuple):
    """What formulas hold along finely sampled lines through the box, which lie off the grid."""

    power: list[Array]
    """For each axis, the share of the mean square at 0, 1, 2, ... periods in the box."""
    size: float
    """The root mean square of the force, less its mean on the grid."""
    resolved: bool
    """False if even these lines alias the formulas."""


def wave_vectors(periods: Integers, lattice: Lattice) -> tuple[Array, Array]:
    """The true k and the stencil's K, times the longest side. K is zero where no flow results."""
    longest = max(lattice.box)
    points = np.reshape(lattice.points, (-1, 1))
    on_grid = periods % points
    stencil = np.array([symbol(lattice, a)[on_grid[a]] for a in range(lattice.dim)]) * longest
    stencil[:, (2 * on_grid == points).any(axis=0)] = 0
    return 2 * np.pi * periods * (longest / np.reshape(lattice.box, (-1, 1))), stencil


def inverse_square(k: Array) -> Array:
    """1/k², or zero where k is zero."""
    square = (k * k).sum(axis=0)
    inverse: Array = np.divide(1, square, out=np.zeros_like(square), where=square > 0)
    return inverse


def of_array(force: Array, lattice: Lattice, scale: float) -> Modes:
    """The modes of the Fourier series through the values. `scale` is their largest size."""
    return _of_values(force, [_lowest_periods(n) for n in lattice.points], lattice, scale)


def _of_values(force: Array, periods: list[Integers], lattice: Lattice, scale: float) -> Modes:
    means = [component.mean() for component in force]
    return _transform(lambda a, rows: (force[a, rows] - means[a]) / scale, periods, lattice)


def of_built_in(formulas: tuple[str, ...], lattice: Lattice) -> Modes:
    """The modes of a force of period 1: those of one cell, repeated to fill the box."""
    cell = _cell_modes(formulas, lattice.dim)
    periods = np.rint(cell.periods * np.reshape(lattice.box, (-1, 1))).astype(np.int64)
    return Modes(periods, cell.amplitudes)


@functools.cache
def _cell_modes(formulas: tuple[str, ...], dim: int) -> Modes:
    cell = Lattice((8,) * dim, (1.0,) * dim, 4)
    return _sample((*formulas, "0")[:dim], [0.0] * dim, [_lowest_periods(8)] * dim, cell, 1.0)


def of_formulas(
    formulas: Sequence[str], lines: LineSpectra, force: Array, lattice: Lattice, scale: float
) -> Modes:
    """The true modes of formulas, whose values on the grid are `force`.

    The lines tell which periods occur along each axis. Any sampling on which no two of those
    coincide gives all their amplitudes, even if it is far too coarse to resolve them.
    """
    axes = list(zip(lines.power, lattice.points, strict=True))
    if lattice.domain.is_split:  # whose ranks have no room for a sampling as fine as the grid
        axes = [(power, min(n, _SPLIT_POINTS)) for power, n in axes]
    choices = [_sampling(power, range(n, n + 8)) for power, n in axes]
    if crowded := [a for a, (_, overlap) in enumerate(choices) if overlap > _NEGLIGIBLE_OVERLAP]:
        growth = max(_SAMPLING_SITES / math.prod(n for _, n in axes), 1) ** (1 / len(crowded))
        for axis in crowded:
            power, n = axes[axis]
            sizes = np.geomspace(n, min(growth * n, 2 * len(power) - 3), 8).astype(int) | 1
            choices[axis] = _sampling(power, [len(choices[axis][0]), *sizes])
    periods = [found for found, _ in choices]
    if tuple(map(len, periods)) == force.shape[:0:-1] == lattice.points:
        modes = _of_values(force, periods, lattice, scale)
    else:
        modes = _sample(formulas, lattice.means(force).tolist(), periods, lattice, scale)
    return modes._replace(complete=all(overlap < 0.01 for _, overlap in choices))


def line_spectra(formulas: Sequence[str], force: Array, lattice: Lattice) -> LineSpectra:
    """Sample formulas along a few lines for each axis, one of them through the largest force."""
    index = max(force.argmax(), force.argmin(), key=lambda i: abs(force.flat[i]))
    site = np.add(np.unravel_index(index, force.shape)[1:], [part.start for part in lattice.block])
    size, site = max(lattice.domain.gather((abs(force.flat[index]), site)), key=lambda at: at[0])
    peak = site[::-1] / lattice.points
    starts = np.vstack([_LINE_POSITIONS[:, : lattice.dim], peak]) * lattice.box
    terms = list(zip(formulas, lattice.means(force).tolist(), strict=True))
    round_off = (ROUND_OFF * size) ** 2
    powers, mean_square, resolved = [], 0.0, True
    for axis, n in enumerate(lattice.points):
        count = max(_LINE_POINTS, 4 << n.bit_length())
        for points in (count, 16 * count):
            power, mismatch = _along_lines(terms, starts, axis, lattice.box[axis], points)
            if mismatch <= _LINE_MISMATCH**2 * power.sum() + round_off:
                break
        else:
            resolved = False
        mean_square += power.sum() / lattice.dim
        powers.append(power / (power.sum() or 1))
    return LineSpectra(powers, math.sqrt(mean_square), resolved)


def _along_lines(
    terms: list[tuple[str, float]], starts: Array, axis: int, length: float, points: int
) -> tuple[Array, float]:
    """The mean power at each period, and that of what the series misses between its points."""
    positions = (np.arange(points) + np.array([[0], [_LINE_SHIFT]])) * length / points
    phase = np.exp(2j * np.pi * _LINE_SHIFT * np.arange(points // 2 + 1) / points)
    power, mismatch = np.zeros(len(phase)), np.zeros(len(phase))
    for start in starts:
        mesh = [positions if a == axis else x for a, x in enumerate(start)]
        for text, mean in terms:
            here, shifted = np.fft.rfft(_values(text, mesh) - mean, norm="forward")
            power += (np.abs(here) ** 2 + np.abs(shifted) ** 2) / 2
            mismatch += np.abs(shifted - phase * here) ** 2
    power[1:] *= 2
    return power / len(starts), 2 * float(mismatch.sum()) / len(starts)


def _values(text: str, mesh: Sequence[Array]) -> Array:
    """A formula's values. Off the grid they need not be finite; such points count as zero."""
    value = formula.evaluate(text, dict(zip(AXES, mesh, strict=False)))
    shape = np.broadcast_shapes(*(np.shape(x) for x in mesh))
    return np.broadcast_to(np.where(np.abs(value) < 1e100, value, 0.0), shape)


def _lowest_periods(points: int) -> Integers:
    return (np.arange(points) + points // 2) % points - points // 2


def _sampling(power: Array, sizes: Sequence[int]) -> tuple[Integers, float]:
    """For the first of `sizes` that tells the periods apart, or else the best: the period that
    each index of its transform stands for, and the share of the power at other periods.
    """
    present = np.flatnonzero(power > _NEGLIGIBLE_POWER)
    signed = np.concatenate([present, -present[present > 0]])
    shares = np.where(signed == 0, 1, 0.5) * power[np.abs(signed)]
    strongest_first = np.argsort(-shares, kind="stable")
    signed, shares = signed[strongest_first], shares[strongest_first]
    tried = []
    for size in sizes:
        indices, strongest = np.unique(signed % size, return_index=True)
        periods = _lowest_periods(size)
        periods[indices] = signed[strongest]
        tried.append((periods, float(shares.sum() - shares[strongest].sum())))
        if tried[-1][1] <= _NEGLIGIBLE_OVERLAP:
            break
    return min(tried, key=lambda choice: choice[1])


def _sample(
    formulas: Sequence[str],
    means: list[float],
    periods: list[Integers],
    lattice: Lattice,
    scale: float,
) -> Modes:
    *inner, outer = Lattice(tuple(map(len, periods)), lattice.box, lattice.order).mesh()

    def read(component: int, rows: slice) -> Array:
        values = _values(formulas[component], [*inner, outer[rows]]) - means[component]
        return np.asarray(values / scale).clip(-1e30, 1e30)  # to fit single precision

    return _transform(read, periods, lattice)


def _parts(shape: tuple[int, ...], axis: int) -> list[slice]:
    step = max(_SITES_AT_ONCE * shape[axis] // math.prod(shape), 1)
    return [slice(start, start + step) for start in range(0, shape[axis], step)]


def _transform(
    read: Callable[[int, slice], Array], periods: list[Integers], lattice: Lattice
) -> Modes:
    """The modes of the samples that `read(component, rows)` gives, a few rows at a time.

    `periods` says what each index along each axis stands for. The half-done transform is kept in
    single precision, and so takes the memory of half a field for each component.
    """
    dim, shape = lattice.dim, tuple(map(len, periods))[::-1]
    half = np.empty((dim, *shape[:-1], shape[-1] // 2 + 1), np.complex64)
    mean_square = 0.0
    for component in range(dim):
        for rows in _parts(shape, 0):
            samples = read(component, rows)
            mean_square += float(np.square(samples).mean()) * len(samples) / shape[0]
            half[component, rows] = np.fft.rfftn(samples, axes=range(1, dim), norm="forward")
    floor = _NEGLIGIBLE_POWER * mean_square / math.prod(shape)
    found, parts = [], _parts(half.shape[1:], 1)
    for part in parts:
        block = np.fft.fft(half[:, :, part].astype(np.complex128), axis=1, norm="forward")
        present = (block.real**2 + block.imag**2).sum(axis=0) > floor
        index = list(np.nonzero(present))
        amplitudes = block[:, present]
        index[1] = index[1] + part.start
        amplitudes[:, 2 * index[-1] % shape[-1] != 0] *= math.sqrt(2)  # for the conjugates
        modes = Modes(
            np.array([p[i] for p, i in zip(periods, index[::-1], strict=True)]), amplitudes
        )
        found.append(_thinned(modes, max(_MOST_MODES // len(parts), 32), lattice, part.start))
    return Modes(np.hstack([m.periods for m in found]), np.hstack([m.amplitudes for m in found]))


def _thinned(modes: Modes, count: int, lattice: Lattice, seed: int) -> Modes:
    """About `count` of the modes, by importance sampling. Those that matter most are all kept."""
    if modes.periods.shape[1] <= count:
        return modes
    power = (np.abs(modes.amplitudes) ** 2).sum(axis=0)
    flows = (power * inverse_square(k) ** 2 for k in wave_vectors(modes.periods, lattice))
    measures = [np.ones_like(power), power, *flows]
    chance = np.minimum(count * np.mean([m / (m.sum() or 1) for m in measures], axis=0), 1)
    marks = np.floor(np.cumsum(np.append(seed * _LINE_SHIFT, chance)))
    kept = np.diff(marks) > 0
    return Modes(modes.periods[:, kept], modes.amplitudes[:, kept] / np.sqrt(chance[kept]))
