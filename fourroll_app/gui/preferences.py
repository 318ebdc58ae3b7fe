"""What the window remembers between launches."""

import contextlib
import json
from pathlib import Path
from typing import Any, TypeVar

import platformdirs

from fourroll_app.errors import FourrollError
from fourroll_app.storage import destination

Value = TypeVar("Value")


class Preferences:
    """A small JSON file. If it is missing, damaged or read-only, nothing is recalled."""

    def __init__(self, persistent: bool) -> None:
        folder = platformdirs.user_config_path("fourroll", appauthor=False)
        self._path: Path | None = folder / "window.json" if persistent else None
        self._values: dict[str, Any] = {}
        if self._path:
            with contextlib.suppress(OSError, ValueError, TypeError):
                self._values.update(json.loads(self._path.read_text("utf-8")))

    def get(self, key: str, default: Value) -> Value:
        """The stored value, if it is of the default's type. Lists hold text."""
        value: Any = self._values.get(key)
        if isinstance(value, list):
            value = [item for item in value if isinstance(item, str)]
        return value if type(value) is type(default) else default

    def store(self, **values: Any) -> None:
        self._values.update(values)
        if self._path:
            with contextlib.suppress(OSError, FourrollError):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                with destination.replacing(self._path) as draft:
                    draft.write_text(json.dumps(self._values, indent=1), "utf-8")
