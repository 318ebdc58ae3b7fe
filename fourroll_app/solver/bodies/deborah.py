"""The numbers in which flows past bodies are usually given."""

from typing import NamedTuple

import numpy as np

from fourroll_app.solver.bodies.device import motion, outline_of
from fourroll_app.solver.case import Case


class Deborah(NamedTuple):
    value: float
    definition: str


def solvent_fraction(gamma: float) -> float:
    """β, the solvent's share of the viscosity."""
    return 1 / (1 + gamma)


def deborah_number(
    case: Case, wi: float, time: float, mean_velocity: tuple[float, ...]
) -> Deborah | None:
    """The relaxation time over the time in which the flow passes a body; None if there is none.

    `mean_velocity` is the flow's present one.
    """
    if not case.bodies:
        return None
    outline, (velocities, spins) = outline_of(case), motion(case, time)
    along = int(np.abs(mean_velocity).argmax())
    across = tuple(-1 - axis for axis in range(len(case.grid)) if axis != along)
    open_share = float(np.clip(outline.clearance + 0.5, 0, 1).mean(axis=across).max())
    obstacles = [
        s.shape for s, b in zip(outline.solids, case.bodies, strict=True) if b.shape != "slab"
    ]
    if obstacles and (half := min(shape.thickness for shape in obstacles) / 2) < np.inf:
        length, about = half, "the radius or half width of the smallest obstacle"
    else:
        side = min(case.box[a] for a in [a for a in outline.axes if a != along] or outline.axes)
        length, about = open_share * side / 2, "half the open width"
    if case.mean_velocity or case.pressure_gradient:
        speed = float(np.linalg.norm(mean_velocity)) / open_share
        text = f"De = Wi U/R. U is the mean speed through the widest section, and R is {about}."
        return Deborah(wi * speed / length, text)
    if any(body.spin for body in case.bodies):
        spin = float(np.linalg.norm(spins, axis=1).max())
        return Deborah(wi * spin, "De = Wi Ω, where Ω is the fastest spin.")
    if any(body.velocity for body in case.bodies):
        speed = float(np.linalg.norm(velocities, axis=1).max())
        return Deborah(
            wi * speed / length, f"De = Wi U/R. U is the fastest wall's speed, and R is {about}."
        )
    return None
