"""The connected parts of the fluid or of the solid, in a periodic box."""

from typing import NamedTuple

import numpy as np

from fourroll_kernels.bodies.outline import Indices, Mask, Outline
from fourroll_kernels.lattice import Array


class Regions(NamedTuple):
    label: Indices
    """Of the region at each site, from 1; 0 outside them."""
    periods: dict[int, list[Array]]
    """For each region, the vectors along which it joins its own periodic images."""


def regions(outline: Outline, mask: Mask) -> Regions:
    """The regions of `mask`, in the section."""
    from scipy import ndimage

    pieces, count = ndimage.label(mask)
    sides = np.diag(outline.lattice.box)
    joins: dict[int, list[tuple[int, Array]]] = {piece: [] for piece in range(1, count + 1)}
    for axis in outline.axes:
        last, first = (pieces.take(end, -1 - axis).ravel().tolist() for end in (-1, 0))
        for before, after in set(zip(last, first, strict=True)):
            if before and after:
                joins[before].append((after, sides[axis]))
                joins[after].append((before, -sides[axis]))

    region, periods = np.zeros(count + 1, np.int64), {}
    for root in joins:
        if region[root]:
            continue
        found: list[Array] = []
        shifts, pending = {root: 0 * sides[0]}, [root]
        while pending:
            region[piece := pending.pop()] = root
            for other, shift in joins[piece]:
                if other not in shifts:
                    shifts[other] = shifts[piece] + shift
                    pending.append(other)
                elif np.abs(period := shifts[piece] + shift - shifts[other]).max() > outline.cell:
                    found.append(period)
        periods[root] = found
    return Regions(region[pieces], periods)


def open_directions(outline: Outline) -> Array:
    """The projector on the directions in which fluid can pass right through the box."""
    periods = [p for found in regions(outline, ~outline.solid).periods.values() for p in found]
    return _projector([*periods, *np.eye(outline.lattice.dim)[outline.uniform_axes]], outline)


def held_directions(outline: Outline) -> Array:
    """The projector on the directions in which the surfaces resist a uniform flow."""
    markers = outline.markers
    if not all(outline.solids[owner].free_slip for owner in np.unique(markers.owner)):
        return np.eye(outline.lattice.dim)
    return _projector(list(markers.normal), outline)


def _projector(vectors: list[Array], outline: Outline) -> Array:
    rows = np.reshape(vectors, (-1, outline.lattice.dim))
    values, directions = np.linalg.eigh(rows.T @ rows)
    spanned = directions[:, values > 1e-9 * max(values.max(), 1e-300)]
    return np.asarray(spanned @ spanned.T)
