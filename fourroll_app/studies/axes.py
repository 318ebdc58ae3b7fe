"""The axes of a sweep: any number in a case, named by its path, like `bodies.1.radius`.

A path has the keys of a case file between dots. An item of a list goes by its number from 1 or by
its name, and a component of a vector by x, y or z.
"""

import dataclasses
import functools
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from fourroll_app.errors import InputError, SettingError
from fourroll_app.solver import values
from fourroll_app.solver.case import SETTINGS, Case, probe_point, unknown_setting
from fourroll_app.storage.case_file import plain_settings

OWN_LISTS = ("wi", "gamma", "grid")
"""The axes that every sweep has."""

_COMPONENTS = ("x", "y", "z")
_NO_EFFECT = ("threads", "backend")

Key = str | int


class Axis(NamedTuple):
    path: str
    keys: tuple[Key, ...]
    """The way to the number through the plain settings."""


def scalar_settings() -> list[str]:
    """The settings that are one number, and that change the result."""
    kinds = {field.name: str(field.type) for field in dataclasses.fields(Case)}
    return [
        name
        for name, kind in kinds.items()
        if re.search(r"\b(float|int)\b", kind) and "tuple" not in kind and name not in _NO_EFFECT
    ]


def find_axis(case: Case, path: Any) -> Axis:
    """Raises FourrollError if `path` cannot lead to a number of this case."""
    if not isinstance(path, str) or not all(words := [w.strip() for w in path.split(".")]):
        raise InputError(f"An axis is a name like l2 or bodies.1.radius, not {values.shown(path)}.")
    if (setting := values.match_choice(words[0], SETTINGS)) is None:
        raise InputError(unknown_setting(words[0]))
    if setting in _NO_EFFECT:
        raise SettingError(setting, f"{setting} does not change a result, so it cannot be an axis.")
    if setting == "grid" and len(words) > 1:
        raise SettingError(setting, "To vary the grid, give it a list, like 64x32,128x64.")
    keys: list[Key] = [setting]
    words[0], holder = setting, _settings(case).get(setting)
    for depth, word in enumerate(words[1:], 1):
        found = _keys_of(holder, word, ".".join(words[:depth]), len(case.grid))
        for key in found:
            holder = _inside(holder, key)
        keys += found
    path = ".".join(words)
    if inner := [name for name, _ in _numbers(holder, path) if name != path and setting != "box"]:
        if setting != "grid":
            raise SettingError(setting, f"{path} is not one number. Name one, such as {inner[0]}.")
    elif len(keys) == 1 and setting not in (*scalar_settings(), "box", "grid"):
        raise SettingError(
            setting, f"{path} is not a number. An axis is one, like l2 or mean_velocity.x."
        )
    return Axis(path, tuple(keys))


def with_numbers(case: Case, numbers: Mapping[Axis, float], **settings: Any) -> Case:
    """`case` with these numbers, and any other `settings`, changed at once."""
    plain = _settings(case) if numbers else {}
    for axis, number in numbers.items():
        name = str(axis.keys[0])
        holder = settings.get(name, plain.get(name))
        settings[name] = _with_number(holder, axis.keys[1:], number, len(case.grid))
    changed = case.replace(**settings)
    for axis, number in numbers.items():
        if number_at(changed, axis) != number:  # as when a key goes by another of its spellings
            raise InputError(
                f"{axis.path} is not a number of this case. `fourroll info` shows a run's keys."
            )
    return changed


def numbers_of(case: Case) -> dict[str, float]:
    """Each number that the case sets, by its path."""
    found: dict[str, float] = {}
    for name, value in _settings(case).items():
        if name not in ("grid", *_NO_EFFECT):
            found.update(_numbers(value, name))
    return found


def number_at(case: Case, axis: Axis) -> float:
    """The case's value on an axis. An entry that it leaves out counts as zero."""
    value = functools.reduce(_inside, axis.keys, _settings(case))
    return float(next(_numbers(value, ""), ("", 0))[1])


def _numbers(value: Any, path: str) -> Iterator[tuple[str, float]]:
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _numbers(item, f"{path}.{key}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _numbers(item, f"{path}.{_word_for(value, index)}")
    elif isinstance(value, int | float) and not isinstance(value, bool):
        yield path, value


def _settings(case: Case) -> dict[str, Any]:
    plain = plain_settings(case) | {"box": list(case.box), "probe": list(probe_point(case))}
    for name in {"mean_velocity", "pressure_gradient"} & plain.keys():  # whose z may be left out
        plain[name] = [*plain[name], 0.0][: len(case.grid)]
    return plain


def _is_vector(items: list[Any]) -> bool:
    return len(items) in (2, 3) and not any(isinstance(item, list | Mapping) for item in items)


def _word_for(items: list[Any], index: int) -> str:
    if _is_vector(items):
        return _COMPONENTS[index]
    name = str(_inside(items[index], "name") or "")
    usable = re.fullmatch(r"[^\W\d][\w -]*", name) and _named(items, name) == [index]
    return name if usable else str(index + 1)


def _named(items: list[Any], name: str) -> list[int]:
    return [index for index, item in enumerate(items) if _inside(item, "name") == name]


def _inside(holder: Any, key: Key) -> Any:
    if isinstance(holder, Mapping):
        return holder.get(key)
    return holder[key] if isinstance(holder, list) and isinstance(key, int) else None


def _keys_of(holder: Any, word: str, path: str, dim: int) -> list[Key]:
    """The way from `holder`, which is at `path` and is None if it is not set, to its `word`."""
    setting = path.partition(".")[0]
    if holder is None and word in _COMPONENTS[:dim]:
        return [_COMPONENTS.index(word)]
    if isinstance(holder, Mapping) or (holder is None and not word.isdecimal()):
        # The case itself refuses a key that it does not know.
        own = word in (_inside(holder, "parameters") or {}) and _inside(holder, word) is None
        return ["parameters", word] if own else [word]
    if not isinstance(holder, list):
        state = "is not set" if holder is None else "has no parts"
        raise SettingError(setting, f"{path} {state} in this case, so there is no {path}.{word}.")
    words = [_word_for(holder, index) for index in range(len(holder))]
    for spellings in ([str(index + 1) for index in range(len(holder))], words):
        if word in spellings:
            return [spellings.index(word)]
    raise SettingError(
        setting, f"{path} has no {values.shown(word)}. Choose {values.listed(words or ['none'])}."
    )


def _with_number(holder: Any, keys: tuple[Key, ...], number: float, dim: int) -> Any:
    if not keys:
        return number
    if holder is None:
        holder = [0.0] * dim if isinstance(keys[0], int) else {}
    changed = holder.copy()
    changed[keys[0]] = _with_number(_inside(holder, keys[0]), keys[1:], number, dim)
    return changed
