"""Is it stable? Finds the steady state that the flow leads to, its modes, and its onset."""

import html
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QProgressBar,
    QPushButton,
    QTabWidget,
    QTextBrowser,
    QWidget,
)

from fourroll_app.errors import InputError
from fourroll_app.gui import dialogs
from fourroll_app.gui.background_job import BackgroundJob, Job
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.model.wording import describe, grid_text, scheme_text, with_labels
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
from fourroll_app.gui.widgets.stability_pages import ModesPage, OnsetPage

if TYPE_CHECKING:
    from fourroll_app.gui.model.stability_findings import Findings
    from fourroll_app.studies.stability.study import Request, Subject

_WAITING = "The steady state is being found, and then the disturbances of it that grow fastest."


class StabilityDialog(QDialog):
    """The work runs on a thread of its own. Closing the dialog, or a new search, cancels it.

    The solver is imported only once the window's worker has loaded it.
    """

    run_asked = Signal(object)
    """A function that, given a listener, starts a flow along the chosen mode."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Is it stable?")
        self.findings: Findings | None = None
        self._subject: Subject | None = None
        self._theme, self._problem = THEMES["light"], ""
        self.job = BackgroundJob(self, "stability")
        self.page = named(QTextBrowser(openLinks=False), "Verdict")
        self.page.setToolTip("")
        self.page.document().setDocumentMargin(8)
        self.page.setFixedHeight(8 * self.fontMetrics().height())
        self.modes, self.onset, self.tabs = ModesPage(), OnsetPage(), QTabWidget()
        self.tabs.setAccessibleName("Results")
        self.tabs.addTab(self.modes, "Eigenvalues and modes")
        self.tabs.addTab(self.onset, "Where stability ends")
        self.task, self.bar = shrinkable(label(faint=True)), named(QProgressBar(), "Progress")
        self.bar.setFixedWidth(160)
        tip = "Save the tables, plots and modes, and a run file that starts along each mode"
        self.save = named(QPushButton("Save…", autoDefault=False), "Save", tip)
        self.button = QPushButton(autoDefault=False)
        self._connect()
        footer = row(self.task, self.bar, self.save, self.button, grow=self.task)
        layout = column(self.page, self.tabs, footer, grow=self.tabs)
        fit_screen(with_layout(self, layout, 12), 940, 680)

    def examine(self, subject: "Subject") -> None:
        self._subject = subject
        self.onset.offer(subject.case)
        self.tabs.setCurrentWidget(self.modes)
        self._seek_modes()
        self.show()
        self.raise_()

    def finish(self) -> None:
        self.job.finish()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.modes.apply_theme(theme)
        self.onset.apply_theme(theme)
        self._refresh()

    def _connect(self) -> None:
        self.job.progressed.connect(self._show_progress)
        self.job.succeeded.connect(self._take)
        self.job.failed.connect(self._refuse)
        self.finished.connect(self.job.cancel)
        self.button.clicked.connect(lambda: self.job.cancel() if self.job.busy else self.reject())
        self.save.clicked.connect(self._ask_for_folder)
        self.modes.again.clicked.connect(self._seek_modes)
        self.modes.run.clicked.connect(self._run_along)
        self.onset.find_onset.clicked.connect(self._seek_onset)

    def _seek_modes(self) -> None:
        from fourroll_app.studies.stability.study import read_request

        self._seek(read_request(self.modes.count.value()))

    def _seek_onset(self) -> None:
        from fourroll_app.gui.model.stability_findings import onset_request

        typed = (entry.text() for entry in (self.onset.low, self.onset.high, self.onset.gammas))
        try:
            self._seek(onset_request(self.modes.count.value(), *typed))
        except InputError as error:
            self._refuse(str(error))

    def _seek(self, request: "Request") -> None:
        from fourroll_app.gui.model.stability_findings import investigate
        from fourroll_app.studies.stability.base_state import Watch

        if subject := self._subject:
            self._show_findings(None)
            self._start(lambda progress, stop: investigate(subject, request, Watch(progress, stop)))

    def _start(self, job: Job) -> None:
        self._problem = ""
        self.job.start(job)
        self._refresh()

    def _amplitude(self) -> float | None:
        from fourroll_app.studies.stability.result import read_amplitude

        try:
            amplitude = read_amplitude(with_point(self.modes.amplitude.text()))
        except InputError as error:
            self._refuse(f"The {error}")
            return None
        self._refuse("")
        return amplitude

    def _run_along(self) -> None:
        from fourroll_app.studies.stability.files import flow_along

        if self.findings and self._subject and (amplitude := self._amplitude()) is not None:
            result, index = self.findings.result, self.modes.chosen
            result = replace(result, case=result.case.replace(scheme=self._subject.case.scheme))
            self.run_asked.emit(lambda listener: flow_along(result, index, amplitude, listener))
            self.reject()

    def _ask_for_folder(self) -> None:
        from fourroll_app.gui.model.stability_findings import save

        def chosen(name: str) -> None:
            self._start(lambda progress, _: save(result, Path(name), size, progress))

        if self.findings and (amplitude := self._amplitude()) is not None:
            result, size = self.findings.result, amplitude
            dialog = QFileDialog(self, "Where to make a folder for the results")
            dialog.setFileMode(QFileDialog.FileMode.Directory)
            dialog.fileSelected.connect(chosen)
            dialogs.present(dialog)

    def _take(self, outcome: "Findings | Path") -> None:
        if not isinstance(outcome, Path):
            self._show_findings(outcome)
        self._refresh()
        if isinstance(outcome, Path):
            self.task.setText(f"Saved to {outcome}")

    def _refuse(self, problem: str) -> None:
        self._problem = problem
        self._refresh()

    def _show_findings(self, findings: "Findings | None") -> None:
        self.findings = findings
        self.modes.show_findings(findings)
        self.onset.show_onsets(findings.result.boundary if findings else ())

    def _show_progress(self, text: str, fraction: float) -> None:
        self.task.setText(text)
        self.bar.setValue(round(100 * fraction))

    def _refresh(self) -> None:
        busy, result = self.job.busy, self.findings.result if self.findings else None
        self._show_progress("", 0.0)
        self.bar.setVisible(busy)
        self.button.setText("Cancel" if busy else "Close")
        self.save.setEnabled(not busy and result is not None and result.has_numbers)
        theme, lines = self._theme, []
        if self._subject:
            case = result.case if result else self._subject.case
            parts = [describe(case), grid_text(case.grid), scheme_text(case.scheme)]
            if not result or result.eigenvalues:
                parts[1:1] = [f"Wi = {case.wi:.5g}", f"Γ = {case.gamma:.4g}"]
            lines.append(_paragraph(", ".join(parts), theme.faint))
        if self._problem:
            lines.append(_paragraph(self._problem, theme.error))
        if result:
            colours = {True: theme.good, False: theme.error, None: theme.text}
            colour = colours[result.stable] if result.status == "converged" else theme.warning
            lines.append(_paragraph(result.summary, colour, "font-weight: bold"))
            lines += [_paragraph(text, theme.warning) for text in result.warnings]
        elif busy:
            lines.append(_paragraph(_WAITING, theme.text))
        self.page.setHtml("".join(lines))


def _paragraph(text: str, colour: str, style: str = "") -> str:
    return f"<p style='margin: 2px; color: {colour}; {style}'>{html.escape(with_labels(text))}</p>"
