"""The window's names for settings and their values, which the command line spells differently."""

import html
import re
from collections.abc import Sequence

from fourroll_app.solver.case import SETTINGS, Case

_VALUE_NAMES = {
    "model": {
        "oldroyd-b": "Oldroyd-B",
        "giesekus": "Giesekus",
        "ptt": "Exponential PTT",
        "ptt-linear": "Linear PTT",
        "custom": "Your own formulas",
    },
    "forcing": {
        "four-roll": "Four-roll mill",
        "kolmogorov": "Kolmogorov",
        "abc": "ABC flow (3D)",
        "none": "No forcing",
        "oscillating-mill": "Oscillating mill",
    },
    "initial": {"newtonian": "Newtonian stress", "rest": "Rest (no stress)"},
    "order": {4: "Fourth", 2: "Second"},
    "integrator": {"ab3": "Adams–Bashforth 3", "ab2": "Adams–Bashforth 2"},
    "scheme": {"paper": "The paper's", "log": "Log-conformation"},
    "backend": {"cpu": "CPU", "cuda": "GPU (CUDA)", "mpi": "MPI"},
}
_SUBJECTS = {
    "fluid": "your fluid",
    "modes": "the modes",
    "nematic": "the material",
    "bodies": "the bodies",
    "mean_velocity": "the mean flow",
    "pressure_gradient": "the mean flow",
    "forcing": "the forcing",
    "diffusion": "the diffusion",
}
_SUBSCRIPT = re.compile(r"(?<![A-Za-z_])(Wi|[fksuŝλFTQ])_([xyz]{1,2}|min|c)(?![A-Za-z_])")
# Quoted text is the user's own, and is matched only so that it can be left as it is.
_SETTING_NAME = re.compile(
    r"(?<!\w)'[^']*'|(?<![\w/.-])"
    r"(t_end|save_every|tol|l2|dt|initial(?= =)|mean_velocity|pressure_gradient)(?![\w/-])"
)


def value_name(setting: str, value: object) -> str:
    """The name of one of a setting's choices. A fluid with no entry is taken to be an acronym."""
    usual = str(value).upper() if setting == "model" else str(value).capitalize()
    names: dict[object, str] = dict(_VALUE_NAMES.get(setting, {}))  # type: ignore[call-overload]
    return names.get(value, "Automatic" if value == "auto" else usual)


def with_labels(message: str) -> str:
    """A message from the solver, with each setting called by its label in the window."""
    message = re.sub(r"\bscheme = log( \(--scheme log\))?", "the log scheme", message)
    message = message.replace("set forcing = none", "choose No forcing under Bodies")
    first, space, rest = message.partition(" ")
    if first in SETTINGS:
        message = SETTINGS[first].label + space + rest
    return _SETTING_NAME.sub(lambda m: SETTINGS[m[1]].label if m[1] else m[0], message)


def rich_text(text: str) -> str:
    """`text` as HTML, with real subscripts in symbols such as s_xx. Nothing else is markup."""
    return _SUBSCRIPT.sub(r"\1<sub>\2</sub>", html.escape(text, quote=False))


def grid_text(grid: Sequence[int]) -> str:
    return "×".join(map(str, grid))


def point_text(point: Sequence[float]) -> str:
    return f"({', '.join(f'{x:.4g}' for x in point)})"


def scheme_text(scheme: str) -> str:
    return {"paper": "paper's scheme", "log": "log scheme", "auto": "automatic scheme"}[scheme]


def forcing_text(case: Case) -> str:
    """What drives the flow, and how many bodies are in it."""
    built_in, count = isinstance(case.forcing, str), len(case.bodies)
    parts = [value_name("forcing", case.forcing) if built_in else "Custom forcing"]
    if count:
        parts[case.forcing != "none" :] = [f"{count} {'body' if count == 1 else 'bodies'}"]
    return ", ".join(parts)


def describe(case: Case) -> str:
    fluid = "custom fluid" if case.model == "custom" else value_name("model", case.model)
    fluid += f" in {len(case.modes)} modes" * (len(case.modes) > 1)
    fluid += " with diffusion" * bool(case.diffusion)
    if case.nematic:
        fluid = f"active nematic in {fluid}" if case.has_polymers else "active nematic"
    return f"{forcing_text(case)}, {fluid}"


def change_text(case: Case, setting: str) -> str:
    """A few characters that tell of a setting's new value, for a mark on a time axis."""
    value, label = getattr(case, setting), SETTINGS[setting].label
    if setting == "grid":
        return grid_text(value)
    if setting == "model":
        return "custom fluid" if value == "custom" else value_name(setting, value)
    if setting == "fluid":
        return "formulas"
    if setting == "nematic":
        return "nematic" if value else "no nematic"
    if setting == "scheme":
        return scheme_text(value)
    return f"{split_label(label)[1]} {value:.3g}" if isinstance(value, float) else label.lower()


def changes_text(old: Case, new: Case) -> str:
    """The chief thing that `new` has and `old` has not, to follow the word "Preparing"."""
    differs = {name for name in SETTINGS if getattr(old, name) != getattr(new, name)}
    if "grid" in differs:
        return f"the {grid_text(new.grid)} grid"
    if "model" in differs and new.model != "custom":
        return f"the {value_name('model', new.model)} fluid"
    if "scheme" in differs:
        return f"the {scheme_text(new.scheme)}"
    return next((text for name, text in _SUBJECTS.items() if name in differs), "the new settings")


def split_label(label: str) -> tuple[str, str]:
    """The words and the symbol of a label such as "Mobility α". Without a symbol, both are all."""
    words, _, symbol = label.rpartition(" ")
    return (words, symbol) if len(symbol) <= 2 else (label, label)
