"""The fields and graphs that the window offers, by name."""

from typing import NamedTuple

from fourroll_app.solver.case import Case
from fourroll_kernels.lattice import AXES, tensor_pairs


class Quantity(NamedTuple):
    title: str
    label: str
    signed: bool = True


class Averaged(NamedTuple):
    """A view of a field through time: its mean, or the RMS of its fluctuation about that."""

    field: str
    is_rms: bool = False


AVERAGES = {
    **{f"mean_{name}": Averaged(name) for name in ("speed", "u_x", "vorticity", "s_xx", "trace")},
    **{f"rms_{name}": Averaged(name, is_rms=True) for name in ("speed", "trace")},
}


NEMATIC_FIELDS = {
    "order": Quantity("Nematic order S", "S", signed=False),
    **{name: Quantity(f"Nematic {name}", name) for name in ("Q_xx", "Q_xy")},
}
OF_ONE_MODE = ("trace", "min_eigenvalue", "mean_trace", "rms_trace")
"""With several modes, these fields are those of the one with the longest relaxation time."""


def quantities(dim: int) -> dict[str, Quantity]:
    found = _instant_quantities(dim)
    for name, (field, is_rms) in AVERAGES.items():
        _, label, signed = found[field]
        found[name] = (
            Quantity(f"RMS fluctuation of {label}", f"σ({label})", signed=False)
            if is_rms
            else Quantity(f"Time average of {label}", f"⟨{label}⟩", signed)
        )
    return found


def _instant_quantities(dim: int) -> dict[str, Quantity]:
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
        **NEMATIC_FIELDS,
    }


def why_no_field(name: str, case: Case) -> str:
    """A few words on why a flow of `case` has no such field; empty if it has."""
    if name not in quantities(len(case.grid)):
        return "only in 3D"
    if name in NEMATIC_FIELDS and not case.nematic:
        return "only with a nematic"
    return "not with bodies" if name == "spectrum" and case.bodies else ""


def has_overlay(kind: str, case: Case) -> bool:
    if kind in ("director", "defects"):
        return bool(case.nematic) and (kind == "director" or len(case.grid) == 2)
    return True


BODY_GRAPHS = {
    **{f"force_{axis}": f"Force along {axis} on {{body}}" for axis in AXES},
    "torque": "Torque on {body}",
    "surface_stress": "Polymer stress along {body}",
    "traction": "Traction along {body}",
}
DRIVING_GRAPHS = {"flow_rate": "Flow rate", "pressure_gradient": "Pressure gradient"}
NEMATIC_GRAPHS = {"defect_count": "Number of defects", "mean_order": "Mean nematic order"}

# In a title, {point} stands for the case's probe point, and {body} for the selected body.
GRAPHS = {
    "s_xx_center": "s_xx at {point}",
    "line": "Line-out",
    "cusp": "Cusp, log–log",
    "probes": "Probes",
    "residual": "Residual",
    "epsilon": "ε = Wi ∂u_x/∂x at {point}",
    "mode": "Fourier modes of s_xx",
    "energy": "Kinetic and elastic energy",
    "eigenvalues": "Eigenvalues of C",
    "numerical_diffusion": "Resolution: numerical diffusion",
    "spectra": "Energy spectra",
    "mean_spectra": "Time-averaged energy spectra",
    **BODY_GRAPHS,
    **DRIVING_GRAPHS,
    **NEMATIC_GRAPHS,
}


def is_offered(graph: str, case: Case) -> bool:
    """Whether the case has the thing that a graph is of."""
    if graph in BODY_GRAPHS:
        return bool(case.bodies) and (graph != "force_z" or len(case.grid) == 3)
    if graph in NEMATIC_GRAPHS:
        return has_overlay("defects" if graph == "defect_count" else "director", case)
    return graph not in DRIVING_GRAPHS or case.is_walled
