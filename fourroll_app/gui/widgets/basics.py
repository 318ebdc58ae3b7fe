"""Small widgets, each with an accessible name, and none that takes text as markup."""

import html
from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast

from PySide6.QtCore import QMargins, QSize, Qt
from PySide6.QtGui import QAction, QColor, QPalette, QStandardItemModel
from PySide6.QtWidgets import (
    QBoxLayout,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QLayout,
    QListView,
    QScrollArea,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

Widget = TypeVar("Widget", bound=QWidget)


def named(widget: Widget, name: str, tip: str = "") -> Widget:
    widget.setAccessibleName(name)
    widget.setToolTip(wrapped(tip) if tip else name)
    return widget


def wrapped(tip: str) -> str:
    """A tooltip that Qt will wrap, and show letter for letter."""
    return f"<p>{html.escape(tip)}</p>"


def label(text: str = "", faint: bool = False, wrap: bool = False, bold: bool = False) -> QLabel:
    made = QLabel(text, textFormat=Qt.TextFormat.PlainText, wordWrap=wrap)
    if faint:
        made.setForegroundRole(QPalette.ColorRole.PlaceholderText)
    if bold:
        font = made.font()
        font.setBold(True)
        made.setFont(font)
    return made


def shrinkable(widget: Widget) -> Widget:
    """Let `widget` take spare width, but never ask for any: its text may change every frame."""
    widget.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
    return widget


def tint(widget: QWidget, colour: str) -> None:
    palette = QPalette()
    palette.setColor(widget.foregroundRole(), QColor(colour))
    widget.setPalette(palette)


def choices(
    name: str, items: Iterable[tuple[Any, str]], tip: str = "", kind: type[QComboBox] = QComboBox
) -> QComboBox:
    """A drop-down list of (value, title)."""
    box = named(kind(), name, tip)
    box.setMaxVisibleItems(24)
    for value, title in items:
        box.addItem(title, value)
    return box


def offer(box: QComboBox, value: Any, offered: bool, listed: bool = False) -> None:
    """Let the user choose `value`, or not. If not, it is hidden unless it is to be `listed`."""
    index = box.findData(value)
    cast(QStandardItemModel, box.model()).item(index).setEnabled(offered)
    cast(QListView, box.view()).setRowHidden(index, not (offered or listed))


def action_button(action: QAction, wide: bool = False) -> QToolButton:
    button = QToolButton(autoRaise=not wide)
    button.setDefaultAction(action)
    button.setAccessibleName(action.iconText())
    if wide:
        button.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        button.setMinimumHeight(28)
    return button


def flat_button(text: str, tip: str, slot: Callable[[], object] | None = None) -> QToolButton:
    button = named(QToolButton(autoRaise=True), text, tip)
    button.setText(text)
    if slot:
        button.clicked.connect(slot)
    return button


Item = QWidget | QLayout | int | None
"""A widget, a layout, a gap in pixels, or None for a gap that stretches."""


def _fill(layout: QBoxLayout, items: Iterable[Item], grow: QWidget | None) -> Any:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(6)
    for item in items:
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, int):
            layout.addSpacing(item)
        elif isinstance(item, QLayout):
            layout.addLayout(item)
        else:
            layout.addWidget(item, int(item is grow))
    return layout


def row(*items: Item, grow: QWidget | None = None) -> QHBoxLayout:
    layout: QHBoxLayout = _fill(QHBoxLayout(), items, grow)
    return layout


def column(*items: Item, grow: QWidget | None = None) -> QVBoxLayout:
    layout: QVBoxLayout = _fill(QVBoxLayout(), items, grow)
    return layout


def with_layout(widget: Widget, layout: QLayout, margin: int = 0) -> Widget:
    """Give `widget` its layout."""
    layout.setContentsMargins(margin, margin, margin, margin)
    widget.setLayout(layout)
    return widget


def titled(window: Widget, title: str) -> Widget:
    window.setWindowTitle(title)
    return window


def check_box(text: str, checked: bool = False) -> QCheckBox:
    box = QCheckBox(text)
    box.setChecked(checked)
    return box


def editable(box: QComboBox) -> QComboBox:
    """Let the user type into `box`. What is typed is never completed to one of its choices."""
    box.setEditable(True)
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.setCompleter(None)  # type: ignore[arg-type]
    return box


def scrolling(content: QWidget) -> QScrollArea:
    """`content`, with scroll bars on a screen that is too small for it."""
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QScrollArea.Shape.NoFrame)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setWidget(content)
    return area


def fit_screen(window: QWidget, width: int, height: int) -> None:
    """Resize `window`, but leave room on its screen for a title bar."""
    room = window.screen().availableSize().shrunkBy(QMargins(0, 32, 0, 0))
    window.resize(room.boundedTo(QSize(width, height)))
