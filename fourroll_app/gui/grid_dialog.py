"""Check the grid: repeats the flow on coarser grids, and gives each headline number its error."""

import html
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QDialog, QProgressBar, QPushButton, QTextBrowser, QWidget

from fourroll_app.gui.background_job import BackgroundJob
from fourroll_app.gui.model.wording import describe, grid_text, rich_text, with_labels
from fourroll_app.gui.theme import THEMES, Theme
from fourroll_app.gui.widgets.basics import (
    column,
    fit_screen,
    label,
    named,
    row,
    shrinkable,
    with_layout,
)

if TYPE_CHECKING:
    from fourroll_app.gui.model.grid_request import GridRequest
    from fourroll_app.studies.grid_check import GridCheck

_WAITING = (
    "The case is being run again on two coarser grids. How each number changes from grid to grid "
    "gives its error."
)


class GridDialog(QDialog):
    """The check runs on a thread of its own. Closing the dialog, or a new check, cancels it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Check the grid")
        self.outcome: GridCheck | str | None = None
        """The last check or the error that ended it, or None while one is running."""
        self._theme, self._subject = THEMES["light"], ""
        self._job = BackgroundJob(self, "grid-check")
        self.page = named(QTextBrowser(openLinks=False), "Result")
        self.page.setToolTip("")
        self.page.document().setDocumentMargin(12)
        self.task, self.bar = shrinkable(label(faint=True)), named(QProgressBar(), "Progress")
        self.bar.setFixedWidth(160)
        self.button = QPushButton()
        self.button.clicked.connect(self.reject)
        self.finished.connect(self._job.cancel)
        self._job.progressed.connect(self._show_progress)
        self._job.succeeded.connect(self._show_outcome)
        self._job.failed.connect(self._show_outcome)
        footer = row(self.task, self.bar, self.button, grow=self.task)
        fit_screen(with_layout(self, column(self.page, footer), 12), 760, 380)

    def check(self, request: "GridRequest") -> None:
        def compare(progress: Callable[[str, float], None], stop: Callable[[], bool]) -> object:
            from fourroll_app.studies.grid_check import compare_grids

            return compare_grids(*request, progress, stop)

        self._subject = f"{describe(request.case)}, t = {request.series['time'][-1]:.5g}"
        self._show_outcome(None)
        self._job.start(compare)
        self.show()
        self.raise_()

    def finish(self) -> None:
        self._job.finish()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._write_page()

    def _show_progress(self, text: str, fraction: float) -> None:
        self.task.setText(text)
        self.bar.setValue(round(100 * fraction))

    def _show_outcome(self, outcome: "GridCheck | str | None") -> None:
        self.outcome = outcome
        self._show_progress("", 0.0)
        self.bar.setVisible(outcome is None)
        self.button.setText("Cancel" if outcome is None else "Close")
        self._write_page()

    def _write_page(self) -> None:
        outcome, theme = self.outcome, self._theme
        if outcome is None or isinstance(outcome, str):
            body = f"<p>{html.escape(outcome or _WAITING)}</p>"
        else:
            body = _report(outcome, theme)
        self.page.setHtml(f"<p style='color: {theme.faint}'>{self._subject}</p>{body}")


def _report(check: "GridCheck", theme: Theme) -> str:
    from fourroll_app.studies.time_series import label_of

    failed = sum(not number.converged for number in check.numbers.values())
    verdict = f"{failed} of the {len(check.numbers)} numbers {'has' if failed == 1 else 'have'} not"
    verdict = f"{verdict if failed else 'Every number has'} converged."
    table = ""
    if len(check.grids) == 1:
        verdict = "The grid was not checked."
    else:
        heads = "".join(f"<th align=left>{grid_text(grid)}</th>" for grid in check.grids)
        rows = [
            f"<tr><th align=left>{'' if check.averaged_from is None else 'Mean of'}</th>{heads}"
        ]
        for name, number in check.numbers.items():
            colour = theme.text if number.converged else theme.warning
            coarse = "".join(f"<td>{value:.7g}</td>" for value in number.coarse)
            reason = f"<br>{html.escape(number.reason)}" * bool(number.reason)
            rows.append(
                f"<tr><td>{rich_text(label_of(name))}</td>"
                f"<td style='color: {colour}'><b>{number}</b>{reason}</td>{coarse}"
            )
        table = f"<table width=99% cellpadding=3>{'</tr>'.join(rows)}</tr></table>"
    notes = "".join(f"<p>{html.escape(with_labels(note))}</p>" for note in check.notes)
    return (
        f"<h3 style='color: {theme.warning if failed else theme.good}'>{verdict}</h3>{table}{notes}"
    )
