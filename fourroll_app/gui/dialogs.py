"""Small questions and the help page. None blocks, so the flow goes on behind them."""

from collections.abc import Callable
from importlib import resources
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLayout,
    QLineEdit,
    QMessageBox,
    QTextBrowser,
    QWidget,
)

import fourroll_app
from fourroll_app.errors import InputError
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.widgets.basics import (
    column,
    fit_screen,
    label,
    named,
    tint,
    titled,
    with_layout,
)
from fourroll_app.solver.case import SETTINGS, read_setting


def present(dialog: QDialog, modal: bool = True) -> None:
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    if modal:
        dialog.open()
    else:
        dialog.show()


def show_help(window: QWidget) -> None:
    page = named(QTextBrowser(openLinks=False), "Help")
    page.setToolTip("")
    page.document().setDocumentMargin(18)
    text = (resources.files("fourroll_resources") / "help.html").read_text("utf-8")
    page.setHtml(text.replace("{version}", fourroll_app.__version__))
    dialog = with_layout(titled(QDialog(window), "Fourroll help"), column(page))
    fit_screen(dialog, 720, 640)
    present(dialog, modal=False)


def ask_interval(
    window: QWidget, usual: float, error_colour: str, then: Callable[[float], None]
) -> None:
    dialog = titled(QDialog(window), "Record")
    entry = named(QLineEdit(f"{usual:g}"), "Time between frames", SETTINGS["save_every"].meaning)
    entry.selectAll()
    problem = label(wrap=True)
    tint(problem, error_colour)
    problem.setMinimumWidth(340)
    entry.textEdited.connect(problem.clear)
    kinds = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)

    def check() -> None:
        try:
            every = read_setting("save_every", with_point(entry.text()))
        except InputError as error:
            problem.setText(f"The time between frames {str(error).removeprefix('save_every ')}")
        else:
            dialog.accept()
            then(every)

    buttons.accepted.connect(check)
    buttons.rejected.connect(dialog.reject)
    question = label("Relaxation times between saved frames:")
    layout = column(question, entry, problem, buttons)
    layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)  # It grows to fit an error.
    present(with_layout(dialog, layout, 14))


def ask_about_folder(
    parent: QWidget, folder: Path, fresh: Path, then: Callable[[Path], None]
) -> None:
    """Ask whether a sweep should replace the results in `folder`, or go to `fresh`."""
    kinds = QMessageBox.StandardButton
    text = (
        f"{folder} holds the tables and plots of an earlier sweep. Its runs can be reused, but its "
        "tables and plots would be replaced."
    )
    box = QMessageBox(
        QMessageBox.Icon.Question, "Sweep", text, kinds.Save | kinds.Discard | kinds.Cancel, parent
    )
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.button(kinds.Save).setText(f"Use {fresh.name.replace('&', '&&')}")
    box.button(kinds.Discard).setText("Replace them")
    box.setDefaultButton(kinds.Save)
    folders = {int(kinds.Save.value): fresh, int(kinds.Discard.value): folder}
    box.finished.connect(lambda answer: then(folders[answer]) if answer in folders else None)
    present(box)


def ask_about_unsaved(
    window: QWidget, save: Callable[[], None], discard: Callable[[], None]
) -> None:
    kinds = QMessageBox.StandardButton
    box = QMessageBox(
        QMessageBox.Icon.Question,
        "Fourroll",
        "This flow has not been saved. Export a snapshot before closing?",
        kinds.Save | kinds.Discard | kinds.Cancel,
        window,
    )
    box.button(kinds.Save).setText("Export…")
    box.button(kinds.Discard).setText("Close without saving")
    answers = {int(kinds.Save.value): save, int(kinds.Discard.value): discard}
    box.finished.connect(lambda answer: answers.get(answer, lambda: None)())
    present(box)
