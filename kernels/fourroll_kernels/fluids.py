"""The constitutive laws. A fluid is its parameters and one function, `law`.

The solver evolves q = (C − I)/Wi, which stays regular at Wi = 0. From tr q, `law` gives the three
numbers (F, G, H) for which the stress is s = F q + G I and q relaxes at the rate s + H q·q.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from fourroll_kernels.pointwise import OPTIONS, Real, Vector


class Fluid(Protocol):
    """A named tuple of floats with a `law` that uses arithmetic alone."""

    def law(self, trace_q: Real, wi: float, dim: int) -> Vector: ...


class OldroydB(NamedTuple):
    """Hookean dumbbells: s = q."""

    def law(self, trace_q: Real, wi: float, dim: int) -> Vector:
        return 1.0, 0.0, 0.0


class Giesekus(NamedTuple):
    """Anisotropic drag, of strength α."""

    mobility: float

    def law(self, trace_q: Real, wi: float, dim: int) -> Vector:
        return 1.0, 0.0, self.mobility * wi


class FeneP(NamedTuple):
    """Dumbbells of finite length: s = (F C − I)/Wi, with F = (L² − d)/(L² − tr C)."""

    l2: float

    def law(self, trace_q: Real, wi: float, dim: int) -> Vector:
        isotropic = trace_q / (self.l2 - dim - wi * trace_q)
        return 1 + wi * isotropic, isotropic, 0.0


FLUIDS: dict[str, Any] = {"oldroyd-b": OldroydB, "giesekus": Giesekus, "fene-p": FeneP}


def law(fluid: Fluid, trace_q: Real, wi: float, dim: int) -> Vector:
    """`fluid.law`, in a form that kernels can call; each fluid gets its own compiled loop."""
    return fluid.law(trace_q, wi, dim)


@overload(law, jit_options=OPTIONS, strict=False)
def _compile_law(fluid: Any, trace_q: Any, wi: Any, dim: Any) -> Callable[..., Vector]:
    method: Callable[..., Vector] = fluid.instance_class.law
    return method
