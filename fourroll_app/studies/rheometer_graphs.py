"""The rheometer's six graphs, for its figure and for the window. Every axis is logarithmic."""

from typing import NamedTuple

import numpy as np

from fourroll_app.studies.rheometer import Rheology
from fourroll_kernels.lattice import Array


class Line(NamedTuple):
    name: str
    x: Array
    y: Array


class Panel(NamedTuple):
    name: str
    title: str
    x_label: str
    y_label: str
    lines: list[Line]


def panels(found: Rheology) -> list[Panel]:
    """The steady and oscillatory graphs, and then those of start-up."""
    steady, start_up, oscillation = found.steady, found.start_up, found.oscillation

    def against_rate(name: str, column: str) -> Line:
        return Line(name, steady["rate"], steady[column])

    def against_time(column: str, prefix: str = "") -> list[Line]:
        rows = {rate: start_up["rate"] == rate for rate in np.unique(start_up["rate"])}
        return [
            Line(f"{prefix}Wi {rate:.4g}", start_up["time"][own], start_up[column][own])
            for rate, own in rows.items()
        ]

    viscosities = [against_rate(f, f"{f}_viscosity") for f in ("shear", "planar", "uniaxial")]
    moduli = [
        Line(name, oscillation["frequency"], oscillation[f"{kind}_modulus"])
        for name, kind in (("G′", "storage"), ("G″", "loss"))
    ]
    extension = [
        line for f in ("planar", "uniaxial") for line in against_time(f"{f}_viscosity", f"{f}, ")
    ]
    viscosity, n1, time = "η / ηₚ", "N₁ λ / ηₚ", "t / λ"
    return [
        Panel("viscosity", "Steady viscosity", "Wi", viscosity, viscosities),
        Panel("n1", "Steady N₁ in shear", "Wi", n1, [against_rate("N₁", "n1")]),
        Panel("moduli", "Small oscillations", "ω λ", "G λ / ηₚ", moduli),
        Panel("start-up", "Start-up of shear", time, viscosity, against_time("shear_viscosity")),
        Panel("start-up-n1", "Start-up of N₁ in shear", time, n1, against_time("n1")),
        Panel("start-up-extension", "Start-up of extension", time, viscosity, extension),
    ]
