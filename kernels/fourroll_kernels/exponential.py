"""Exponential Adams–Bashforth steps (Cox and Matthews, 2002), which diffusion does not limit.

With ∂q/∂t = F = N + κ Δq, the rates that are stored and extrapolated are those of N. The diffusion
is integrated exactly, for each Fourier mode, on which it acts as z = −κ k² dt:

    the gain of q = φ₁(z) · dt F  +  2 φ₂(z) · (the Adams–Bashforth gain of N − dt N)

The first part *holds* the present rate, and the second follows its *trend*. Giving the whole trend
to φ₂ saves a transform, and keeps the third order. A steady state gains nothing, whatever the step.
"""

from fourroll_kernels.algebra.scalars import Scalar, expm1, where

PARTS = 2
"""Of each component's gain: the held rate, and the trend."""


def damped_gain(held: Scalar, trend: Scalar, z: Scalar) -> Scalar:
    """Of one Fourier mode. φ₁ = (eᶻ − 1)/z and φ₂ = (φ₁ − 1)/z, with a series near z = 0."""
    phi_2 = where(abs(z) < 1e-4, 1 / 2 + z * (1 / 6 + z / 24), (expm1(z) - z) / (z * z + 1e-300))
    return (1 + z * phi_2) * held + 2 * phi_2 * trend
