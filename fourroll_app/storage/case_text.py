"""Reads the text of a case file: TOML, and what people type when they mean TOML."""

import codecs
import re
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from fourroll_app.solver import tables
from fourroll_app.solver.values import listed, match_choice, shown

SECTIONS: dict[str, type] = {"changes": list, "bodies": list, "modes": list}
SECTIONS |= {"fluid": dict, "nematic": dict}
"""The settings that may be written as sections: a list as `[[name]]`, and a dict as `[name]`."""

_INNER_TABLES = ("parameters", "definitions", "initial")  # as in [fluid.parameters]
_HEADING = re.compile(r"(\[\[?)\s*([^\[\]]*?)\s*(\]\]?)\s*(?:#.*)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins it
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ASSIGNMENT = re.compile(r"""("[^"]*"|'[^']*'|[^=:#]*)\s*[=:](.*)""")
_QUOTED = re.compile(r"""(?:"([^"]*)"|'([^']*)'|[“”„]([^“”]*)[“”]|[‘’]([^‘’]*)[‘’])\s*(?:#.*)?""")
_UNDECODED = re.compile("[\udc80-\udcff]")


class Entry(NamedTuple):
    line: int
    key: str
    value: Any
    table_lines: Sequence[int] = ()
    """Where each of its sections begins, if it is a list of them."""


class TextError(ValueError):
    def __init__(self, line: int, message: str) -> None:
        super().__init__(message)
        self.line = line


def decode(data: bytes) -> str:
    """The text, by its byte-order mark or its zero bytes; else as UTF-8.

    Bytes of some other code page become surrogates, which are harmless in a comment.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and data.count(0) > len(data) // 4:
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    text = data.decode(encoding, "replace") if encoding else data.decode(errors="surrogateescape")
    if "\0" in text:
        raise TextError(1, "this is not a text file. A case file holds lines like wi = 0.8.")
    return re.sub("[\ufeff\u200b\x1a]", "", text)


def entries(text: str) -> list[Entry]:
    """Each setting with its line. The sections of one name become one entry."""
    found: list[Entry] = []
    table: dict[str, Any] | None = None
    lines = enumerate((line.strip() for line in re.split(r"\r*\n|\r", text)), start=1)
    for number, line in lines:
        if not line or line.startswith("#"):
            continue
        if line.startswith("["):
            table = _open_section(line, number, found)
            continue
        if not (match := _ASSIGNMENT.fullmatch(line)):
            raise TextError(number, f"{shown(line)} is not like wi = 0.8. Begin a comment with #.")
        key, value = match[1].strip().strip("\"'"), _value(match[2].strip(), number, lines)
        if _UNDECODED.search(key + (value if isinstance(value, str) else "")):
            raise TextError(number, "the file's code page is not known. Save it as UTF-8.")
        if table is None:
            _add_setting(key, value, number, found)
        else:
            _put(table, key, value, number)
    return found


def _add_setting(key: str, value: Any, number: int, found: list[Entry]) -> None:
    """A key with a dot, like nematic.activity, is an entry of a table."""
    first, dot, rest = key.partition(".")
    name = match_choice(first, SECTIONS)
    if dot and SECTIONS.get(name) is dict:
        _put(_latest_table(name, number, found), rest, value, number)
    else:
        found.append(Entry(number, key, value))


def _put(table: dict[str, Any], key: str, value: Any, number: int) -> None:
    first, dot, rest = (part.strip().strip("\"'") for part in key.partition("."))
    if dot and first in _INNER_TABLES and isinstance(table.setdefault(first, {}), dict):
        _put(table[first], rest, value, number)
    elif key in table:
        raise TextError(number, f"{shown(key)} is set twice in this section. Keep one.")
    else:
        table[key] = value


def _latest_table(name: str, number: int, found: list[Entry]) -> dict[str, Any]:
    """The table of a setting, or the last in its list. One is begun if there is none."""
    value = next((entry.value for entry in found if entry.key == name), None)
    table = value[-1] if isinstance(value, list) and value else value
    if not isinstance(table, dict):
        table = {}
        found.append(Entry(number, name, table))
    return table


def _open_section(line: str, number: int, found: list[Entry]) -> dict[str, Any]:
    """Add an empty table to `found`, and give it."""
    heading = _HEADING.fullmatch(line)
    outer, _, inner = heading[2].rpartition(".") if heading else ("", "", "")
    if (name := match_choice(outer, SECTIONS)) and (key := match_choice(inner, _INNER_TABLES)):
        _put(_latest_table(name, number, found), key, inner_table := dict[str, Any](), number)
        return inner_table
    name = heading and match_choice(heading[2], SECTIONS)
    if not (
        heading and name and len(heading[1]) == len(heading[3]) == 1 + (SECTIONS[name] is list)
    ):
        known = (f"[[{n}]]" if kind is list else f"[{n}]" for n, kind in SECTIONS.items())
        raise TextError(
            number,
            f"settings are flat keys, but for {listed(known, 'and')}; remove the section "
            f"{shown(line)}.",
        )
    table: dict[str, Any] = {}
    earlier = next((k for k, e in enumerate(found) if e.key == name and e.table_lines), None)
    if SECTIONS[name] is dict:
        return _latest_table(name, number, found)
    if earlier is None:
        found.append(Entry(number, name, [table], [number]))
    else:
        first, _, others, lines = found[earlier]
        found[earlier] = Entry(first, name, [*others, table], [*lines, number])
    return table


def _value(text: str, number: int, lines: Iterator[tuple[int, str]]) -> Any:
    if text.startswith(("[", "{")):
        return _parse(_bracketed(text, number, lines), number)
    if text.startswith(('"""', "'''")):
        parts = [text]
        while text[:3] not in (parts[-1] if parts[1:] else text[3:]):
            parts.append(_next_line(lines, number, "quotation"))
        return _parse("\n".join(parts), number)
    if match := _QUOTED.fullmatch(text):
        inside = next(group for group in match.groups() if group is not None)
        # A lone backslash is a Windows path's, not the start of an escape.
        if not text.startswith('"') or "\\" in re.sub(r"\\(\\|u[0-9a-fA-F]{4})", "", inside):
            return inside
    if text.startswith(('"', "'")):
        return _parse(text, number)
    bare = text.partition("#")[0].strip()
    if not bare:
        raise TextError(number, "this setting has no value. Give one, or remove the line.")
    # Left as text, for the setting's own reader: to TOML, 0x10 would be sixteen.
    return re.sub(r"(?<=\d)_(?=\d)", "", bare) if re.fullmatch(r"[-+\d_.eE]+", bare) else bare


def _next_line(lines: Iterator[tuple[int, str]], number: int, what: str) -> str:
    for _, line in lines:
        return line
    raise TextError(number, f"the {what} that opens here is never closed.")


def _bracketed(line: str, number: int, lines: Iterator[tuple[int, str]]) -> str:
    """A list that may run over several lines, as TOML, with its formulas and keys quoted."""
    tokens: list[str] = []
    depth = 0
    while True:
        for token in tables.tokens(line):
            depth += tables.depth_change(token)
            if depth > tables.DEEPEST:
                raise TextError(number, "lists are nested too deeply here.")
            tokens.append(token)
        if depth <= 0:
            return " ".join(tokens)
        line = _next_line(lines, number, "bracket")


def _parse(text: str, number: int) -> Any:
    if _UNDECODED.search(re.sub(r"#[^\"']*$", "", text)):
        raise TextError(number, "the file's code page is not known. Save it as UTF-8.")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except ValueError:
        raise TextError(
            number, f"{shown(text)} cannot be read. Check its quotes, commas and brackets."
        ) from None
    return value
