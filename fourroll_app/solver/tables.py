"""Readers of settings that are tables, such as a body. Text is read as a TOML inline table.

Quotes around words and formulas may be left out, as may the outer brackets:

    shape = circle, center = [3, 2.5], radius = 1; shape = slab, axis = y, center = 0, thickness = 1

As in `values`, a reader raises ValueError with the rest of a sentence.
"""

import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from fourroll_app.errors import SettingError
from fourroll_app.solver import values
from fourroll_app.solver.values import shown

Entry = TypeVar("Entry")

DEEPEST = 4
"""Brackets within brackets."""

_WORD = r"""[^\[\]{},=#"'\s]+"""
_TOKEN = re.compile(rf""""(?:[^"\\]|\\.)*"|'[^']*'|#.*|{_WORD}(?:\s+{_WORD})*|\S""")
_TOML_NUMBER = re.compile(r"[-+]?(?:0|[1-9][\d_]*)(?:\.[\d_]+)?(?:[eE][-+]?[\d_]+)?")
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


def tokens(line: str) -> list[str]:
    """The pieces of a line of a bracketed value, as TOML: without comments, and words quoted."""
    found: list[str] = []
    for token in _TOKEN.findall(line):
        is_open = (
            found and found[-1][0] not in "\"'" and found[-1].count("(") > found[-1].count(")")
        )
        if is_open and token[0] not in "[]{}=#\"'":  # a comma within parentheses separates nothing
            found[-1] += token
        elif not token.startswith("#"):
            found.append(token)
    return [t if t[0] in "[]{},=\"'" or _TOML_NUMBER.fullmatch(t) else f"'{t}'" for t in found]


def depth_change(token: str) -> int:
    return (token in "[{") - (token in "]}")


def parse(text: str) -> Any:
    """A list or a table in brackets."""
    pieces, depth = [token for line in text.splitlines() for token in tokens(line)], 0
    try:
        for piece in pieces:
            if (depth := depth + depth_change(piece)) > DEEPEST:
                raise ValueError
        return tomllib.loads(f"value = {' '.join(pieces)}")["value"]
    except ValueError:
        raise ValueError(
            f"cannot be read from {shown(text)}. Check its quotes, commas and brackets"
        ) from None


def table(value: Any) -> dict[str, Any]:
    """One table, from a mapping or from text like 'tau = 1, share = 0.6'."""
    if isinstance(value, str):
        value = parse(value if value.lstrip().startswith("{") else f"{{{value}}}")
    if not isinstance(value, Mapping):
        raise ValueError(f"must be a table like {{name = value, …}}, not {shown(value)}")
    return {str(key): entry for key, entry in value.items()}


def rows(value: Any) -> list[Any]:
    """The tables of a list, each still to be read. In text, a semicolon may separate them."""
    if value is None:
        return []
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    text = value.strip()
    if values.match_choice(text, ["", "none"]) is not None:
        return []
    if text.startswith("["):
        return list(parse(text))
    parts = re.findall(r"""(?:"(?:[^"\\]|\\.)*"|'[^']*'|[^;])+""", text)
    wrapped = (part if part.lstrip().startswith("{") else f"{{{part}}}" for part in parts)
    return list(parse(f"[{', '.join(part for part in wrapped if part.strip('{ }'))}]"))


def read_each(
    found: list[Any], read: Callable[[Any], Entry], setting: str, noun: str
) -> tuple[Entry, ...]:
    """Read the `rows` of a setting. Raises SettingError, which says which one is at fault."""
    result = []
    for index, row in enumerate(found):
        try:
            result.append(read(row))
        except ValueError as error:
            name = row.get("name") if isinstance(row, dict) else None
            label = f"{noun} {index + 1}" + (f" ({shown(name)})" if name else "")
            raise SettingError(setting, f"In {setting}, {label} {error}.", index) from None
    return tuple(result)


def entries(
    given: Mapping[str, Any], readers: Mapping[str, Callable[[Any], Any]]
) -> dict[str, Any]:
    """The checked value of each entry, under its usual spelling. None counts as absent."""
    found: dict[str, Any] = {}
    for key, value in given.items():
        if (name := values.match_choice(key, readers)) is None:
            nearest = values.nearest(key, readers)
            raise ValueError(f"has an unknown key {shown(key)}. The nearest is {nearest}")
        if name in found:
            raise ValueError(f"sets {name} twice. Keep one")
        try:
            if value is not None:
                found[name] = readers[name](values.plain(value))
        except ValueError as error:
            raise ValueError(f"has a {name} that {error}") from None
    return found


def components(value: Any) -> list[Any]:
    """The entries of a vector, from a sequence, from one value, or from text like '1, 0'."""
    if isinstance(value := values.plain(value), str):
        text = value.strip()
        if text.startswith("["):
            return list(parse(text))
        enclosed = re.fullmatch(r"\(([^()]*[,;][^()]*)\)", text)
        text = enclosed[1] if enclosed else text
        return text.split(";" if ";" in text else ",")
    is_sequence = isinstance(value, Iterable) and not isinstance(value, Mapping)
    return list(value) if is_sequence else [value]


def inline(value: Any) -> str:
    """A plain value as text that `parse` reads back."""
    if isinstance(value, Mapping):
        keys = (key if _BARE_KEY.fullmatch(key) else inline(key) for key in value)
        pairs = zip(keys, map(inline, value.values()), strict=True)
        return "{" + ", ".join(f"{key} = {text}" for key, text in pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    if isinstance(value, str):
        escaped = re.sub(r'["\\\x00-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", value)
        return f'"{escaped}"'
    return str(value).lower()
