"""The user's own fluid as the text that is typed, and the places in it to which errors point."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from fourroll_app.gui.model.typed_numbers import with_point

EXAMPLES: dict[str, dict[str, Any]] = {
    "Oldroyd-B": {"stress": "C - I", "relaxation": "stress"},
    "Giesekus": {
        "stress": "C - I",
        "relaxation": "C - I + alpha*(C - I)^2",
        "parameters": {"alpha": 0.1},
    },
    "FENE-P": {
        "stress": "F*C - I",
        "relaxation": "stress",
        "parameters": {"L2": 50},
        "definitions": {"F": "(L2 - d)/(L2 - tr(C))"},
    },
}

_TABLES = ("parameters", "definitions")
_BETWEEN_ENTRIES = re.compile(r";|,(?=\s*\w+\s*=)")
_FAULT = re.compile(r"In fluid, (\w+) (?:has a fault at character (\d+) of )?[^«]*«([^»]*)»")


class Fault(NamedTuple):
    key: str
    """Of the text that it is in."""
    start: int
    length: int


def texts_of(fluid: Mapping[str, Any]) -> dict[str, str]:
    """The stress, the relaxation, the parameters and the definitions, each as one line."""
    texts = {key: fluid[key] for key in ("stress", "relaxation")}
    for key in _TABLES:
        texts[key] = "; ".join(f"{name} = {value}" for name, value in fluid.get(key, {}).items())
    return texts


def fluid_of(texts: Mapping[str, str]) -> dict[str, Any]:
    """The table for the setting's reader, which also judges any text that is not name = value."""
    fluid: dict[str, Any] = {key: text for key, text in texts.items() if text.strip()}
    for key in fluid.keys() & _TABLES:
        text = with_point(fluid[key]) if key == "parameters" else fluid[key]
        parts = [part.partition("=") for part in _BETWEEN_ENTRIES.split(text) if part.strip()]
        table = {name.strip(): value.strip() for name, sign, value in parts if sign}
        fluid[key] = table if len(table) == len(parts) else text
    return fluid


def fault_in(texts: Mapping[str, str], message: str) -> Fault | None:
    """The part of the typed text that an error's message marks with « and », if it marks any."""
    if not (found := _FAULT.match(message)):
        return None
    name, place, part = found[1], int(found[2] or 1) - 1, found[3]
    key, start = name, 0
    if name not in ("stress", "relaxation"):
        key, named = "definitions", re.search(rf"\b{name}\s*=", texts["definitions"])
        start = named.end() if named else 0
    # The message counts characters in the formula with single spaces, and none in front.
    kept = [start + piece.start() for piece in re.finditer(r"\S|(?<=\S)\s", texts[key][start:])]
    places = kept[place : place + len(part)]
    return Fault(key, places[0], places[-1] + 1 - places[0]) if places else Fault(key, start, 0)
