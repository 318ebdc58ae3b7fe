"""A fluid whose stress and relaxation a user has typed, as formulas in C.

`stress` is Wi·s, the stress in units of the polymers' modulus. `relaxation` is Wi·R, so that
dC/dt = −relaxation in a fluid at rest. Both are C − I for Oldroyd-B.
"""

import functools
from dataclasses import dataclass

import numpy as np

from fourroll_kernels.algebra.matrix import Matrix, eigen
from fourroll_kernels.algebra.scalars import Scalar, larger, where
from fourroll_kernels.algebra.tensor_formula import Formulas
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.fluids import Fluid

LAWS = ("stress", "relaxation")

_ROUND_OFF = 1e-12
_NEWTON_STEPS, _HALVINGS, _NUDGE, _CLOSE = 100, 40, 1e-7, 1e-12


@dataclass(frozen=True)
class CustomFluid(Fluid):
    formulas: tuple[tuple[str, str], ...]
    """The name and the text of the two `LAWS`, and of any definitions that they use."""
    parameters: tuple[tuple[str, float], ...] = ()

    def stress(self, q: Matrix, wi: Scalar) -> Matrix:
        return self._evaluate(q, wi)["stress"].departure

    def relaxation(self, q: Matrix, wi: Scalar) -> Matrix:
        return self._evaluate(q, wi)["relaxation"].departure

    def extension(self, q: Matrix, wi: Scalar) -> Scalar:
        """How far any divisor, or argument of a root or a logarithm, has gone from rest to zero."""
        formulas = self._evaluate(q, wi)
        for law in LAWS:
            formulas[law]
        shares = (
            # What is zero at rest, as a norm is, has no way to go.
            -wi / where(abs(barrier.rest) > 0, barrier.rest, np.inf) * barrier.departure
            for barrier in formulas.barriers
            if not barrier.is_constant
        )
        return functools.reduce(larger, shares, 0)

    def slopes_at_rest(self, dim: int) -> tuple[Scalar, Scalar]:
        stress, relaxation = (larger(*self._linear_response(law, dim)) for law in LAWS)
        return stress, relaxation

    def from_stress(self, s: Matrix, wi: Scalar) -> Matrix:
        """For fields of numbers. It is NaN wherever no state of the fluid has that stress.

        q has the eigenvectors of s, so Newton's method need only find its eigenvalues.
        """
        values, vectors = eigen(s)
        with np.errstate(all="ignore"):
            found = self._solve(np.stack(np.broadcast_arrays(*values), axis=-1), wi)
        return vectors @ Matrix.diagonal(np.moveaxis(found, -1, 0)) @ vectors.T

    @functools.lru_cache(maxsize=64)  # noqa: B019 (it is small, and cases are copied often)
    def check(self, dim: int) -> None:
        """Raise ValueError unless the formulas make a fluid in `dim` dimensions."""
        formulas = self._evaluate(Matrix.diagonal([0.0] * dim), 1.0)
        size = max([1.0, *(abs(value) for _, value in self.parameters)])
        for law in LAWS:
            text, value = dict(self.formulas)[law], formulas[law]
            if not value.is_tensor:
                raise ValueError(f"{law} «{text}» is a scalar, but must be a tensor, like C - I")
            if abs(value.rest) > _ROUND_OFF * size:
                raise ValueError(
                    f"{law} «{text}» must be zero at rest, but at C = I in {dim}D it is "
                    f"{value.rest:.6g}·I. Build it from C - I, and write d for tr(I)"
                )
            if not all(slope >= 0 for slope in self._linear_response(law, dim)):
                raise ValueError(
                    f"{law} «{text}» falls as C grows from I, or has no slope there, so the fluid "
                    "would not stay at rest. Check its signs: Oldroyd-B has C - I"
                )
        for name, _ in (*self.parameters, *self.formulas):
            if name not in (*formulas.used, *LAWS):
                raise ValueError(f"neither formula uses {name}. Use it, or drop it")

    def _evaluate(self, q: Matrix, wi: Scalar) -> Formulas:
        return Formulas(dict(self.formulas), dict(self.parameters), q, wi)

    def _linear_response(self, law: str, dim: int) -> list[Scalar]:
        """The slope of a law at rest, for a change of the shape of C and for one of its size."""
        changes = Matrix.diagonal([1.0, -1.0, 0.0][:dim]), Matrix.diagonal([1.0] * dim)
        responses = (self._evaluate(q, 0.0)[law].departure for q in changes)
        return [(m[0][0] - m[1][1]) / 2 if k == 0 else m[0][0] for k, m in enumerate(responses)]

    def _solve(self, wanted: Array, wi: float) -> Array:
        """The eigenvalues of q, along the last axis, from those of s."""

        def misfit(values: Array) -> Array:
            q = Matrix.diagonal(np.moveaxis(values, -1, 0))
            s = self.stress(q, wi)
            found = np.stack([s[k][k] + 0 * q[0][0] for k in range(len(q))], axis=-1)
            return np.where(np.expand_dims(self.extension(q, wi) < 1, -1), found - wanted, np.inf)

        def size(values: Array) -> Array:
            return np.linalg.norm(values, axis=-1, keepdims=True)

        values, scale = np.zeros_like(wanted), size(wanted)
        error = misfit(values)
        for _ in range(_NEWTON_STEPS):
            if not (unsolved := size(error) > _CLOSE * scale).any():
                break
            # The nudge is toward rest, and so away from any pole.
            nudges = _NUDGE * np.where(values > 0, -1, 1) * (size(values) + _NUDGE * scale + 1e-300)
            columns = [misfit(values + nudges * unit) - error for unit in np.eye(wanted.shape[-1])]
            slopes = np.nan_to_num(np.stack(columns, axis=-1) / nudges[..., None, :], posinf=0)
            singular = ~(np.abs(np.linalg.det(slopes)) > 0)
            slopes[singular] = np.eye(wanted.shape[-1])
            step = np.linalg.solve(slopes, error[..., None])[..., 0]
            stuck = unsolved.copy()
            for halving in range(_HALVINGS):
                trial = values - step / 2**halving
                better = stuck & (size(trial_error := misfit(trial)) < size(error))
                values, error = (
                    np.where(better, trial, values),
                    np.where(better, trial_error, error),
                )
                if not (stuck := stuck & ~better).any():
                    break
            if (stuck == unsolved).all():
                break
        return np.where(size(error) <= 1e-8 * scale, values, np.nan)
