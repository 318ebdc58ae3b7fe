"""Reads numbers as people type them, with either a decimal point or a decimal comma."""

import re
from typing import Any

from fourroll_app.errors import SettingError
from fourroll_app.solver.case import SETTINGS, read_setting


def with_point(text: str) -> str:
    """Text that holds no list, with each decimal comma made a point."""
    return re.sub(r"(?<![^\d\s(*/+-]),(?=\d)", ".", text)


def split_list(setting: str, text: str) -> list[str]:
    """The items of a typed list. It refuses a comma that could be decimal or a separator."""
    if ";" in text:
        return [with_point(item) for item in text.strip().removesuffix(";").split(";")]
    items: list[str] = []
    for part in re.split(r",\s+", text.strip().removesuffix(",")):
        if re.search(r"\d,\d", part) and "." not in part and setting != "grid":
            raise SettingError(
                setting,
                f"{SETTINGS[setting].label}: the comma in {part!r} could be a decimal comma or "
                "separate two values. Write 0.5 for a decimal, or 0, 5 for two values. With "
                "decimal commas, put a semicolon after each value.",
            )
        items += part.split(",")
    return items


def read_list(setting: str, text: str) -> list[Any]:
    """The checked values in a typed list."""
    return [read_setting(setting, item) for item in split_list(setting, text)]
