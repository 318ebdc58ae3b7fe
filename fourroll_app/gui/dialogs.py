"""Small questions and the help page. None blocks, so the flow goes on behind them."""

from collections.abc import Callable
from importlib import resources

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLineEdit,
    QMessageBox,
    QTextBrowser,
    QWidget,
)

import fourroll_app
from fourroll_app.errors import InputError
from fourroll_app.gui.widgets.basics import column, label, named, titled, with_layout, with_point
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
    dialog.resize(720, 640)
    present(dialog, modal=False)


def ask_interval(window: QWidget, usual: float, then: Callable[[float], None]) -> None:
    dialog = titled(QDialog(window), "Record")
    entry = named(QLineEdit(f"{usual:g}"), "Time between frames", SETTINGS["save_every"].meaning)
    problem = label(wrap=True)
    kinds = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)

    def check() -> None:
        try:
            every = read_setting("save_every", with_point(entry.text()))
        except InputError as error:
            problem.setText(str(error))
        else:
            dialog.accept()
            then(every)

    buttons.accepted.connect(check)
    buttons.rejected.connect(dialog.reject)
    question = label("Relaxation times between saved frames:")
    present(with_layout(dialog, column(question, entry, problem, buttons), 14))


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
