"""Case files: a case as TOML. The presets are case files too."""

import contextlib
import os
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from fourroll_app.errors import InputError, SettingError
from fourroll_app.solver import tables, values
from fourroll_app.solver.case import SETTINGS, STARTS, Case, read_setting, unknown_setting
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.material_settings import MODELS
from fourroll_app.solver.values import by
from fourroll_app.storage import case_text

LARGEST_FILE = 1_000_000  # bytes
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
ARRAY = "array"
"""Stands in a run file's case for a forcing that came from no file."""


class Preset(NamedTuple):
    name: str
    title: str
    description: str
    text: str


def presets() -> dict[str, Preset]:
    """The shipped cases, in the order of their files. Each opens with a title and what to watch."""
    found = {}
    folder = resources.files("fourroll_resources") / "presets"
    for file in sorted(folder.iterdir(), key=lambda file: file.name):
        text = file.read_text(encoding="utf-8")
        title, *rest = (line[1:].strip() for line in text.splitlines() if line.startswith("#"))
        name = file.name.removesuffix(".toml").partition("-")[2]
        found[name] = Preset(name, title, " ".join(rest), text)
    return found


def preset_case(name: Any, defaults: Mapping[str, Any] | None = None) -> Case:
    shipped = presets()
    if (found := values.match_choice(name, shipped)) is None:
        raise SettingError(
            "preset", f"preset must be {values.listed(shipped)}, not {values.shown(name)}."
        )
    return parse_case(shipped[found].text, f"preset {found}", Path(), defaults)


def is_run_file(path: Path) -> bool:
    """Whether `path` is meant as a run file, by its name or its first bytes."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        if file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE:
            return True
    return path.suffix.lower() in (".h5", ".hdf5")


def load_case(path: str | os.PathLike[str]) -> Case:
    """The case in a case file. Paths in it are relative to it."""
    return read_case_file(path)


def read_case_file(path: str | os.PathLike[str], defaults: Mapping[str, Any] | None = None) -> Case:
    path = values.as_path(path)
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if data.startswith(HDF5_SIGNATURE):
        raise InputError(
            f"{path} is an HDF5 file, not a case file. Continue a run with `fourroll resume`, or "
            "start from it with --initial."
        )
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path} is over 1 MB, too large for a case file. Check the path.")
    return parse_case(data, str(path), path.absolute().parent, defaults)


def parse_case(
    text: str | bytes,
    source: str,
    folder: Path,
    defaults: Mapping[str, Any] | None = None,
    /,
    **replacements: Any,
) -> Case:
    """The case in `text`, with errors that name `source` and the line.

    `defaults` are for the settings that neither the text nor its preset names.
    """
    lines: dict[str, int] = {}
    sections: dict[tuple[str, int | None], int] = {}
    settings: dict[str, Any] = {}
    try:
        found = case_text.entries(case_text.decode(text) if isinstance(text, bytes) else text)
        if not found:
            raise case_text.TextError(1, "the file has no settings. Add some, like wi = 0.8.")
        for line, key, value, table_lines in found:
            name = _setting_name(key, line)
            if name in lines:
                raise case_text.TextError(
                    line, f"{name} is set on line {lines[name]} too. Keep one."
                )
            lines[name], settings[name] = line, _anchored(name, value, folder)
            sections |= {(name, index): start for index, start in enumerate(table_lines)}
        settings.update(replacements)
        if "preset" in settings:
            return preset_case(settings.pop("preset"), defaults).replace(**settings)
        return Case(**{**(defaults or {}), **settings})
    except case_text.TextError as error:
        raise InputError(f"{source}, line {error.line}: {error}") from None
    except SettingError as error:
        start = sections.get((error.setting, error.entry), lines.get(error.setting))
        place = f", line {start}" if start else ""
        if late := _misplaced(error):
            raise InputError(
                f"{source}{place}: {late} is a setting of the whole case, but it follows this "
                "section's heading. Move it above the first section."
            ) from None
        raise InputError(f"{source}{place}: {error}") from None


def _setting_name(key: str, line: int) -> str:
    if (name := values.match_choice(key, [*SETTINGS, "preset"])) is None:
        raise case_text.TextError(line, unknown_setting(key))
    return str(name)


def _misplaced(error: SettingError) -> str | None:
    """A setting that TOML takes for a key of the section above it."""
    stray = re.search(r"has an unknown key '([^']*)'|neither formula uses (\w+)", str(error))
    name = stray and values.match_choice(stray[1] or stray[2], SETTINGS)
    return str(name) if name and not any(name in own for own in MODELS.values()) else None


def _anchored(name: str, value: Any, folder: Path) -> Any:
    """`value`, with a relative path made relative to `folder`."""
    if name == "bodies" and isinstance(value, list):
        return [_with_anchored_image(table, folder) for table in value]
    if not isinstance(value, str):
        return value
    names_a_run = name == "initial" and not values.match_choice(value, STARTS)
    if names_a_run or (name == "forcing" and value.strip().lower().endswith(".npy")):
        path = _within(folder, value)
        if path.suffix or os.path.isfile(path):  # noqa: PTH113
            return path
    return value


def _with_anchored_image(table: Any, folder: Path) -> Any:
    if not isinstance(table, dict):
        return table
    paths = (key for key in table if values.match_choice(key, ("file", "path")))
    return table | {
        key: _within(folder, table[key]) for key in paths if isinstance(table[key], str)
    }


def _within(folder: Path, text: str) -> Path:
    text = text.strip()
    if not os.path.exists(folder / text):  # noqa: PTH110 (Path.exists can raise)
        text = text.replace("\\", "/")
    return folder / os.path.expanduser(text)  # noqa: PTH111


def plain_settings(case: Case) -> dict[str, Any]:
    """Every setting that has a value, as text, numbers and lists."""
    plain: dict[str, Any] = {}
    for name in SETTINGS:
        value = getattr(case, name)
        if name in ("grid", "box"):
            value = by(value)
        elif name == "changes":
            value = [{k: v for k, v in c._asdict().items() if v is not None} for c in value] or None
        elif name in ("bodies", "modes"):
            value = [table.plain() for table in value] or None
        elif name in ("fluid", "nematic"):
            value = value and value.plain()
        elif isinstance(value, Samples | Path):
            path = (value.source or ARRAY) if isinstance(value, Samples) else value
            value = os.fsencode(path).decode(errors="replace")
        elif isinstance(value, tuple):
            value = list(value)
        if value is not None:
            plain[name] = value
    return plain


def changed_settings(case: Case) -> dict[str, Any]:
    """The plain settings that differ from their defaults."""
    defaults = plain_settings(Case(grid=(256,) * len(case.grid)))
    defaults["grid"] = by(read_setting("grid", 256))
    return {k: v for k, v in plain_settings(case).items() if defaults.get(k) != v}


def setting_text(name: str, value: Any) -> str:
    """One of the plain settings, as it would be typed after its flag."""
    if name == "changes":
        return "; ".join(" ".join(f"{key}={v!r}" for key, v in change.items()) for change in value)
    if name in case_text.SECTIONS:
        return tables.inline(value)
    if name in ("probe", "mean_velocity", "pressure_gradient"):
        return ", ".join(map(repr, value))
    return "; ".join(value) if isinstance(value, list) else str(value)


def case_toml(case: Case) -> str:
    return tomli_w.dumps(plain_settings(case))
