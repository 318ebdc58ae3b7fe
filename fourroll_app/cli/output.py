"""What the commands print. Results go to standard output, all else to standard error."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Iterable
from typing import Any

import click

EXIT_CODES = {"finished": 0, "steady": 0, "diverged": 3, "not-converged": 3, "interrupted": 130}

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


def printable(text: str) -> str:
    """`text` without control characters, through which a file could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # a closed terminal must not end a run
        sys.stderr.write(printable(text) + "\n")
        sys.stderr.flush()


def print_json(value: Any) -> None:
    click.echo(json.dumps(_finite(value), allow_nan=False))


def print_table(rows: Iterable[tuple[str, Any]]) -> None:
    rows = list(rows)
    width = max(len(name) for name, _ in rows)
    for name, value in rows:
        text = f"{value:.8g}" if isinstance(value, float) else str(value)
        click.echo(printable(f"{name:{width}}  {text}"))


def _finite(value: Any) -> Any:
    """JSON has no NaN, so that becomes null."""
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
