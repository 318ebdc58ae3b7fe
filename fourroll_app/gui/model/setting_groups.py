"""How the Settings dialog groups the settings, and which of them apply."""

import re
from collections.abc import Mapping
from typing import Any

from fourroll_app.errors import SettingError
from fourroll_app.solver.case import SETTINGS, read_setting
from fourroll_app.solver.forcing_setting import PERIODS
from fourroll_app.solver.material_settings import CUSTOM, MODELS

_FLUID_PARAMETERS = tuple(dict.fromkeys(name for own in MODELS.values() for name in own))
_GROUPS = {
    "Fluid": ("model", "wi", "gamma", *_FLUID_PARAMETERS, "diffusion", "fluid"),
    "Modes": ("modes",),
    "Active nematic": ("nematic",),
    "Forcing": ("forcing", "period"),
    "Bodies": ("bodies", "mean_velocity", "pressure_gradient"),
    "Domain": ("grid", "box", "probe"),
    "Initial state": ("initial", "perturb", "seed"),
    "Run": ("t_end", "changes", "save_every", "steady", "tol", "symmetry"),
    "Numerics": ("scheme", "order", "integrator", "dt", "backend", "threads"),
}


def groups() -> dict[str, list[str]]:
    """The names of the settings in each group. A setting with no group goes under "Other"."""
    found = {title: [n for n in names if n in SETTINGS] for title, names in _GROUPS.items()}
    if rest := [name for name in SETTINGS if not any(name in each for each in found.values())]:
        found["Other"] = rest
    return found


def dependants(name: str) -> tuple[str, ...]:
    """The settings that a case would reset when this one changes, unless they are given again."""
    return {
        "model": (*_FLUID_PARAMETERS, "fluid"),
        "modes": ("fluid",),
        "forcing": ("period",),
    }.get(name, ())


def applies(name: str, typed: Mapping[str, Any]) -> bool:
    """Whether a setting has any effect, given what is in the dialog now."""
    if name in _FLUID_PARAMETERS:
        return name in MODELS[typed["model"]]
    if name == "fluid":
        return CUSTOM in (typed["model"], *re.findall(CUSTOM, typed["modes"]))
    if name == "period":
        return typed["forcing"] in PERIODS
    if name == "seed":
        if typed["nematic"] and not typed["nematic"].get("initial"):
            return True
        try:
            return bool(read_setting("perturb", typed["perturb"]))
        except SettingError:
            return False
    if name == "symmetry":
        return bool(typed["steady"]) and typed["forcing"] == "four-roll" and not typed["bodies"]
    return bool(typed["steady"]) if name == "tol" else True
