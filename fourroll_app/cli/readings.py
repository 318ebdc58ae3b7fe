"""Prints the results that only some cases have: those of bodies, and of a nematic."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import click

from fourroll_app.cli.columns import print_columns
from fourroll_app.solver.bodies.readings import PARTS
from fourroll_app.solver.case import Case


def probe_text(case: Case, s_xx: float) -> float | str:
    from fourroll_app.studies.probe import why_no_probe

    return "none: the probe is in a solid" if math.isnan(s_xx) and why_no_probe(case) else s_xx


def drive_rows(
    case: Case, found: Mapping[str, Any], wi: float, gamma: float
) -> list[tuple[str, str]]:
    """Rows for `print_table`. `found` has the `time`, and the vectors of a run's result."""
    if not case.is_walled:
        return []
    from fourroll_app.solver.bodies.deborah import deborah_number, solvent_fraction

    rows = [
        (name.replace("_", " ").capitalize(), ", ".join(f"{x:.8g}" for x in found[name]))
        for name in ("mean_velocity", "flow_rate", "pressure_gradient")
    ]
    if de := deborah_number(case, wi, found["time"], found["mean_velocity"]):
        rows.append(("De", f"{de.value:.6g}. {de.definition}"))
    return [*rows, ("Solvent fraction", f"{solvent_fraction(gamma):.6g}")]


def nematic_rows(extras: Mapping[str, float]) -> list[tuple[str, Any]]:
    rows: list[tuple[str, Any]] = [("Mean order S", extras["order"])] if "order" in extras else []
    if "positive_defects" in extras:
        counts = extras["positive_defects"], extras["negative_defects"]
        rows.append(("Defects", "{:.0f} of +½, and {:.0f} of −½".format(*counts)))
    return rows


def print_loads(bodies: Sequence[Mapping[str, Any]]) -> None:
    if not bodies:
        return
    axes = "xyz"[: len(bodies[0]["force"])]
    torques = ["Torque"] if len(axes) == 2 else [f"Torque {axis}" for axis in axes]
    rows = []
    for number, body in enumerate(bodies, 1):
        for part in PARTS:
            name = "" if part else f"{number} ({body['name'] or body['shape']})"
            force, torque = body[f"{part}force"], body[f"{part}torque"]
            loads = (*force, torque) if len(axes) == 2 else (*force, *torque)
            rows.append((name, part.removesuffix("_") or "total", *loads))
    click.echo()
    print_columns(("Body", "Part", *(f"Force {axis}" for axis in axes), *torques), rows)
