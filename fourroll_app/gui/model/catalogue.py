"""The fields and graphs that the window offers, by name."""

from typing import NamedTuple

from fourroll_kernels.lattice import AXES, tensor_pairs


class Quantity(NamedTuple):
    title: str
    label: str
    signed: bool = True


def quantities(dim: int) -> dict[str, Quantity]:
    velocity = [f"u_{axis}" for axis in AXES[:dim]]
    stress = [f"s_{AXES[a]}{AXES[b]}" for a, b in tensor_pairs(dim)]
    return {
        "speed": Quantity("Speed", "|u|", signed=False),
        **{name: Quantity(f"Velocity {name}", name) for name in velocity},
        "vorticity": Quantity("Vorticity", "ω"),
        "p": Quantity("Pressure", "p"),
        **{name: Quantity(f"Stress {name}", name) for name in stress},
        "n1": Quantity("Normal stress difference N₁", "s_xx − s_yy"),
        "trace": Quantity("Polymer stretch tr C", "tr C", signed=False),
        "min_eigenvalue": Quantity("Smallest eigenvalue of C", "λ_min"),
        "spectrum": Quantity("Spectrum of s_xx", "|ŝ_xx|/N", signed=False),
    }


# In a title, {point} stands for the coordinates of the case's probe point.
GRAPHS = {
    "s_xx_center": "s_xx at {point}",
    "line": "Line-out",
    "probes": "Probes",
    "residual": "Residual",
    "epsilon": "ε = Wi ∂u_x/∂x at {point}",
    "mode": "Fourier modes of s_xx",
    "energy": "Kinetic and elastic energy",
    "eigenvalues": "Eigenvalues of C",
    "numerical_diffusion": "Resolution: numerical diffusion",
    "spectra": "Energy spectra",
}
