"""Light and dark colours, colour maps, and the few icons."""

import functools
from importlib import resources
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QByteArray, Qt
from PySide6.QtGui import QColor, QGuiApplication, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication

from fourroll_app.gui.model.scale import Scale


class Theme(NamedTuple):
    panel: str
    canvas: str
    button: str
    border: str
    text: str
    faint: str
    accent: str
    good: str
    warning: str
    error: str
    curves: tuple[str, ...]


THEMES = {
    "light": Theme(
        *("#f3f4f6", "#ffffff", "#fbfbfc", "#cfd3da", "#1c2128", "#5d6672"),
        *("#2563c9", "#1a7f4b", "#9a6200", "#c0322b"),
        ("#2563c9", "#d9620f", "#1a8a5a", "#a63fb5", "#8a7a00", "#0f8b9d"),
    ),
    "dark": Theme(
        *("#22262d", "#171a1f", "#30353e", "#454c57", "#e4e7ec", "#9aa3b0"),
        *("#5b9bff", "#55c58a", "#e8b04b", "#ff7b72"),
        ("#6ea8ff", "#ff9f52", "#55c58a", "#d58be0", "#d9c94a", "#4cc7d9"),
    ),
}

COLOUR_MAPS = {
    "Viridis": "viridis",
    "Inferno": "inferno",
    "Magma": "magma",
    "Cividis": "cividis",
    "Blue–white–red": "CET-D1A",
    "Blue–black–yellow": "CET-D6",
}
SEQUENTIAL, DIVERGING = "Viridis", "Blue–white–red"
_DIVERGING_MAPS = (DIVERGING, "Blue–black–yellow")

_GLYPHS = {
    "run": "M7 4 20 12 7 20Z",
    "pause": "M6 5h4v14H6ZM14 5h4v14h-4Z",
    "step": "M5 5 15 12 5 19ZM16 5h3v14h-3Z",
    "reset": "M5 5h3v14H5ZM19 5 9 12 19 19Z",
    "replay": "M12 5V2L7 6l5 4V7a6 6 0 1 1-6 6H4a8 8 0 1 0 8-8Z",
    "record": "M12 6a6 6 0 1 0 .01 0Z",
}


def resolve(choice: str) -> Theme:
    """The theme for 'light', 'dark' or 'system'."""
    dark = QGuiApplication.styleHints().colorScheme() == Qt.ColorScheme.Dark
    return THEMES.get(choice, THEMES["dark" if dark else "light"])


def apply(theme: Theme) -> None:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.button), QColor(theme.panel))
    for colour, roles in {
        theme.canvas: (role.Base, role.ToolTipBase, role.HighlightedText),
        theme.text: (role.WindowText, role.Text, role.ButtonText, role.ToolTipText),
        theme.faint: (role.PlaceholderText,),
        theme.accent: (role.Highlight, role.Accent, role.Link),
        theme.border: (role.Mid,),
    }.items():
        for each in roles:
            palette.setColor(each, QColor(colour))
    for each in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(QPalette.ColorGroup.Disabled, each, QColor("#868e99"))
    QApplication.setPalette(palette)


@functools.lru_cache(maxsize=64)
def colour_table(name: str, scale: Scale) -> NDArray[np.uint8]:
    """256 rows of red, green and blue, for the values between the limits of `scale`."""
    diverging = name in _DIVERGING_MAPS and not scale.log
    start, stop = scale.diverging_span() if diverging else (0.0, 1.0)
    colour_map = pg.colormap.get(COLOUR_MAPS[name])
    return np.asarray(colour_map.getLookupTable(start, stop, nPts=256, alpha=False))


def line_colour_for(colour_map: str) -> str:
    """A colour for lines that stand out on most of a colour map."""
    return "#20242b" if colour_map == DIVERGING else "#ffffff"


def _icon(svg: bytes, size: int) -> QIcon:
    pixmap = QPixmap(size, size)
    pixmap.fill(Qt.GlobalColor.transparent)
    with QPainter(pixmap) as painter:
        QSvgRenderer(QByteArray(svg)).render(painter)
    return QIcon(pixmap)


def glyph(name: str, colour: str) -> QIcon:
    svg = f'<svg viewBox="0 0 24 24"><path fill="{colour}" d="{_GLYPHS[name]}"/></svg>'
    return _icon(svg.encode(), 96)


def app_icon() -> QIcon:
    return _icon((resources.files("fourroll_resources") / "icon.svg").read_bytes(), 256)
