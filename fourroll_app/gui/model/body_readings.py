"""The live numbers of a flow with bodies, as text."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from fourroll_app.solver.bodies.readings import PARTS, load_axes, load_name
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_kernels.lattice import AXES

if TYPE_CHECKING:  # The window imports this module, and shows before the solver has loaded.
    from fourroll_app.solver.monitored_flow import MonitoredFlow

_DIGITS = 5


def vector_of(sample: Sample, name: str, dim: int) -> tuple[float, ...]:
    """The mean velocity, the flow rate or the pressure gradient. Without walls each is zero."""
    return tuple(sample.extras.get(f"{name}_{axis}", 0.0) for axis in AXES[:dim])


def rounded(values: Iterable[float], size: float = 0.0) -> list[float]:
    """To five digits of the largest, or of `size`, so that round-off beside that becomes 0."""
    values = list(values)
    size = max(size, *map(abs, values))
    if not 0 < size < math.inf:
        return [value + 0.0 for value in values]  # with no negative zero
    return [round(value, _DIGITS - 1 - math.floor(math.log10(size))) + 0.0 for value in values]


def natural_size(case: Case, sample: Sample, power: int) -> float:
    """The flow's speed times a power of the box's side: a scale for what symmetry makes zero."""
    return math.sqrt(2 * sample.kinetic_energy) * min(case.box) ** power


def load_rows(case: Case, sample: Sample, body: int) -> dict[str, list[float]]:
    """Each component of the force and torque on a body: its total, solvent and polymer parts."""
    rows = {
        "_".join(filter(None, (load[0].upper(), axis))): [
            sample.extras[load_name(body, part, load, axis)] for part in PARTS
        ]
        for load, axis, _ in load_axes(len(case.grid))
    }
    arm = min(case.box) / 10  # It makes forces and torques comparable.
    arms = {name: arm if name.startswith("T") else 1.0 for name in rows}
    size = max(abs(value) / arms[name] for name, row in rows.items() for value in row)
    size = max(size, natural_size(case, sample, len(case.grid) - 2))
    return {name: rounded(row, size * arms[name] / 10) for name, row in rows.items()}


def device_numbers(flow: "MonitoredFlow") -> tuple[str, str]:
    """De and the solvent fraction, and their definitions."""
    if not flow.case.bodies:
        return "", ""
    from fourroll_app.solver.bodies.deborah import deborah_number, solvent_fraction

    mean = vector_of(flow.series[-1], "mean_velocity", flow.lattice.dim)
    text = f"solvent fraction {solvent_fraction(flow.gamma):.3g}"
    meaning = "The solvent fraction is β = 1/(1 + Γ)."
    if found := deborah_number(flow.case, flow.wi, flow.time, mean):
        return f"De {found.value:.3g}, {text}", f"{found.definition} {meaning}"
    return text.capitalize(), f"{meaning} De needs a mean flow or a moving surface."
