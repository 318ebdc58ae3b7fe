"""How the window shows each preset. The presets themselves stay plain case files."""

import tomllib
from collections.abc import Sequence
from importlib import resources
from typing import NamedTuple

from fourroll_app.gui.model.scale import Scale
from fourroll_app.storage.case_file import presets

_FOLDER = resources.files("fourroll_resources") / "gallery"


class PresetView(NamedTuple):
    group: str = "More"
    fields: Sequence[str] = ("s_xx",)
    overlays: Sequence[str] = ()
    graphs: Sequence[str] = ("s_xx_center", "line")
    colours: str | None = None
    """The first field's colour map, or None for the usual one."""
    log: bool = False
    limits: tuple[float, float] | None = None
    """The ends of the first field's colour bar, or None to follow the field."""
    in_3d: bool = False
    """Whether to show the field as three slices and an isosurface."""
    picture_time: float | None = None
    """The time that its picture shows, or None for the end of its run."""

    @property
    def scale(self) -> Scale:
        return Scale(self.limits and (self.limits[0], self.limits[1]), self.log)


def preset_views() -> dict[str, PresetView]:
    """In the gallery's order. A preset with no entry comes last, with the usual view."""
    tables = tomllib.loads((_FOLDER / "views.toml").read_text("utf-8"))
    views = {name: PresetView(**table) for name, table in tables.items()}
    return views | {name: PresetView() for name in presets() if name not in views}


def picture_of(preset: str) -> bytes:
    """A PNG file's bytes, which are empty if the picture has not been drawn yet."""
    file = _FOLDER / f"{preset}.png"
    return file.read_bytes() if file.is_file() else b""
