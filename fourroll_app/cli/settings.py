"""A flag for each setting of a case."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.case import SETTINGS, Case

Command = TypeVar("Command", bound=Callable[..., Any])


def flags(names: Iterable[str], **meanings: str) -> Callable[[Command], Command]:
    """Add the named settings as options, which arrive as text, or None if not given.

    `meanings` replace the help of those that mean something else in this command.
    """

    def decorate(command: Command) -> Command:
        for name in reversed(list(names)):
            setting, flag = SETTINGS[name], "--" + name.replace("_", "-")
            meaning = meanings.get(name, setting.meaning)
            if setting.read is values.switch:
                option = click.option(f"{flag}/--no-{flag[2:]}", default=None, help=meaning)
            else:
                option = click.option(flag, metavar="VALUE", help=meaning)
            command = option(command)
        return command

    return decorate


def case_flags(
    without: Iterable[str] = (), only: Iterable[str] = SETTINGS
) -> Callable[[Command], Command]:
    preset = click.option("--preset", metavar="NAME", help="Start from a shipped case.")
    names = [name for name in SETTINGS if name in only and name not in without]
    return lambda command: preset(flags(names)(command))


def given(settings: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def build_case(
    file: Path | None, settings: dict[str, Any], defaults: Mapping[str, Any] | None = None
) -> Case:
    """The case of a file or a preset, with the flags on top, and `defaults` beneath."""
    from fourroll_app.storage.case_file import preset_case, read_case_file

    settings = given(settings)
    preset = settings.pop("preset", None)
    if file is not None and preset is not None:
        raise InputError("--preset has no effect with a case file. Give one or the other.")
    if file is not None:
        return read_case_file(file, defaults).replace(**settings)
    if preset is not None:
        return preset_case(preset, defaults).replace(**settings)
    return Case(**{**(defaults or {}), **settings})
