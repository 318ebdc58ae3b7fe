"""Advection without oscillations: fifth-order WENO-Z, upwinded at each site.

The derivative is the fourth-order central difference plus a correction, as in Jiang and Peng
(2000), with the weights of Borges, Carmona, Costa and Don (2008). One set of weights serves all of
a tensor's components. It comes from their Frobenius norm, and so does not depend on the axes.

Where every stencil is rough, WENO can still deepen a dip. In the trace of log C that would take
det C below its bound, so there the slope gives way to the first-order upwind one, by a limiter on
the trace much like that of Suresh and Huynh (1997).
"""

import functools
import itertools

from fourroll_kernels.algebra.matrix import Matrix, Vector
from fourroll_kernels.algebra.scalars import Scalar, copysign, larger, shift, smaller, where
from fourroll_kernels.stencils import Space

REACH = 3

_SMOOTH = 1e-12  # roughness below this, in units of the tensor's own, leaves the scheme linear
_SHARPEST_DIP = 0.05  # in those units, the second difference of a minimum that the grid resolves
_NEGLIGIBLE = 3e-4  # a difference that is never limited, so that fine grids keep the full order


def advection(f: Matrix, velocity: Vector, unit: Scalar, space: Space) -> tuple[Matrix, Matrix]:
    """velocity·∇f in two parts: the central difference, and the upwinding, which dissipates.

    `unit` times `f` is a pure number.
    """
    central = upwinding = 0 * f.identity
    for axis, speed in enumerate(velocity):
        rate = speed * space.inverse_spacing[axis]
        line = [_shifted(f, axis, n) for n in range(-REACH, REACH + 1)]
        slopes = _differences(line)
        central_slope = (7 * (slopes[2] + slopes[3]) - (slopes[1] + slopes[4])) / 12
        bends, forward = _differences(slopes), rate > 0
        from_upstream = [_choose(forward, bends[k], bends[4 - k]) for k in range(4)]
        correction = _correction(from_upstream, unit)

        # These two slopes are taken in the direction of the flow.
        slope = copysign(1, rate) * central_slope - correction
        upwind_slope = _choose(forward, slopes[2], -1 * slopes[3])
        near = [bend.trace for bend in from_upstream[1:]]
        share = _upwind_share(slope.trace, upwind_slope.trace, near, unit)
        central += rate * central_slope
        upwinding -= abs(rate) * (correction + share * (slope - upwind_slope))
    return central, upwinding


def _shifted(f: Matrix, axis: int, sites: int) -> Matrix:
    return f.map(lambda entry: shift(entry, axis, sites))


def _differences(line: list[Matrix]) -> list[Matrix]:
    return [after - before for before, after in itertools.pairwise(line)]


def _choose(condition: Scalar, this: Matrix, other: Matrix) -> Matrix:
    return Matrix.from_entries(len(this), lambda a, b: where(condition, this[a][b], other[a][b]))


def _upwind_share(slope: Scalar, upwind_slope: Scalar, bends: list[Scalar], unit: Scalar) -> Scalar:
    """How far to move `slope` toward the upwind one, to have its sign and at most thrice its size.

    A smooth extremum is left alone: there the three `bends` agree in sign, and widen the limits.
    """
    least, most = functools.reduce(smaller, bends), functools.reduce(larger, bends)
    room = larger(larger(smaller(least, _SHARPEST_DIP / unit), -most), _NEGLIGIBLE / unit)
    low, high = smaller(3 * upwind_slope, 0) - room, larger(3 * upwind_slope, 0) + room
    excess = slope - smaller(larger(slope, low), high)
    return abs(excess) / larger(abs(slope - upwind_slope), room)


def _correction(bends: list[Matrix], unit: Scalar) -> Matrix:
    """From four second differences, of which `a` is furthest upstream and `c` is the site's own."""
    a, b, c, d = bends
    thirds = a - b, b - c, c - d
    roughness = [
        unit**2 * (13 / 3 * third.symmetric_norm + second.symmetric_norm) + _SMOOTH
        for third, second in zip(thirds, (a - 3 * b, b + c, 3 * c - d), strict=True)
    ]
    # A stencil's weight is its linear one times 1 + (τ/β)². Here all share one denominator.
    tau, (first, middle, last) = (roughness[0] - roughness[2]) ** 2, (r**2 for r in roughness)
    upstream = (first + tau) * (middle * last)
    centred = 6 * (middle + tau) * (first * last)
    downstream = 3 * (last + tau) * (first * middle)
    scale = 1 / (upstream + centred + downstream)
    return upstream * scale / 3 * (thirds[0] - thirds[1]) + (downstream * scale - 0.5) / 6 * (
        thirds[1] - thirds[2]
    )
