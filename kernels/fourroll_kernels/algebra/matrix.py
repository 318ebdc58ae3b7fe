"""Vectors and matrices of two or three dimensions, whose entries are any kind of `Scalar`."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Self

from fourroll_kernels.algebra.scalars import Scalar, copysign, sqrt
from fourroll_kernels.lattice import tensor_pairs

_TINY = 1e-300
_JACOBI_SWEEPS = {2: 1, 3: 4}  # one rotation is exact in 2D; four sweeps reach round-off in 3D


class Vector:
    """`+` and `-` take another vector, `*` and `/` a scalar, and `@` is the dot product."""

    __array_ufunc__ = None  # so that a NumPy field on the left counts as one scalar

    def __init__(self, entries: Iterable[Any]) -> None:
        self._entries = tuple(entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._entries)

    def __getitem__(self, index: int) -> Any:
        return self._entries[index]

    def __add__(self, other: Self) -> Self:
        return type(self)(map(operator.add, self, other))

    def __sub__(self, other: Self) -> Self:
        return type(self)(map(operator.sub, self, other))

    def __mul__(self, factor: Scalar) -> Self:
        return type(self)(factor * entry for entry in self)

    def __truediv__(self, divisor: Scalar) -> Self:
        return self * (1 / divisor)

    def __matmul__(self, other: Any) -> Any:
        return sum(map(operator.mul, self, other))

    __rmul__ = __mul__


class Matrix(Vector):
    """A vector of rows, for which `@` is the matrix product."""

    def __init__(self, rows: Iterable[Iterable[Scalar]]) -> None:
        super().__init__(map(Vector, rows))

    @classmethod
    def from_entries(cls, dim: int, entry: Callable[[int, int], Scalar]) -> "Matrix":
        return cls([entry(a, b) for b in range(dim)] for a in range(dim))

    @classmethod
    def symmetric(cls, dim: int, components: Iterable[Scalar]) -> "Matrix":
        """From its stored components: xx, xy, (xz,) yy and so on."""
        upper = dict(zip(tensor_pairs(dim), components, strict=True))
        return cls.from_entries(dim, lambda a, b: upper[min(a, b), max(a, b)])

    @classmethod
    def diagonal(cls, values: Iterable[Scalar]) -> "Matrix":
        entries = list(values)
        return cls.from_entries(len(entries), lambda a, b: entries[a] if a == b else 0)

    @property
    def components(self) -> list[Scalar]:
        """The stored components, if it is symmetric."""
        return [self[a][b] for a, b in tensor_pairs(len(self))]

    @property
    def T(self) -> "Matrix":
        return Matrix(zip(*self, strict=True))

    @property
    def trace(self) -> Scalar:
        return sum(row[a] for a, row in enumerate(self))

    @property
    def identity(self) -> "Matrix":
        """I, of the same size."""
        return Matrix.diagonal([1] * len(self))

    @property
    def squared_norm(self) -> Scalar:
        """The sum of the squares of the entries."""
        return sum(row @ row for row in self)

    @property
    def symmetric_norm(self) -> Scalar:
        """`squared_norm`, from the stored components of a symmetric matrix."""
        pairs = tensor_pairs(len(self))
        across = sum(self[a][b] ** 2 for a, b in pairs if a != b)
        return sum((self[a][b] ** 2 for a, b in pairs if a == b), 2 * across)

    def map(self, function: Callable[[Scalar], Scalar]) -> "Matrix":
        """`function` of each entry of a symmetric matrix."""
        return Matrix.symmetric(len(self), map(function, self.components))

    def __matmul__(self, other: "Matrix") -> "Matrix":
        columns = other.T
        return Matrix([row @ column for column in columns] for row in self)


def eigen(m: Matrix) -> tuple[list[Scalar], Matrix]:
    """The eigenvalues of a symmetric matrix, in no order, and its eigenvectors as columns.

    Jacobi's rotations need no branch, and the vectors stay orthonormal at equal eigenvalues.
    """
    dim = len(m)
    a, vectors = [list(row) for row in m], [list(row) for row in m.identity]
    for p, q in list(itertools.combinations(range(dim), 2)) * _JACOBI_SWEEPS[dim]:
        mean, half_gap = (a[p][p] + a[q][q]) / 2, (a[q][q] - a[p][p]) / 2
        radius = copysign(sqrt(half_gap**2 + a[p][q] ** 2), half_gap)
        tangent = a[p][q] / (half_gap + copysign(_TINY, half_gap) + radius)
        cosine = 1 / sqrt(1 + tangent**2)
        sine = tangent * cosine
        others = [r for r in range(dim) if r not in (p, q)]
        for row in (*vectors, *(a[r] for r in others)):
            row[p], row[q] = cosine * row[p] - sine * row[q], sine * row[p] + cosine * row[q]
        for r in others:
            a[p][r], a[q][r] = a[r][p], a[r][q]
        a[p][p], a[q][q], a[p][q], a[q][p] = mean - radius, mean + radius, 0, 0
    return [a[p][p] for p in range(dim)], Matrix(vectors)
