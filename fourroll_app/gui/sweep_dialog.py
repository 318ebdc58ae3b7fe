"""Starts a sweep, and plots it as it fills."""

import itertools
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QSignalBlocker, QThread, Signal
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QWidget,
)

from fourroll_app.errors import FourrollError, InputError
from fourroll_app.gui import dialogs
from fourroll_app.gui.model.captions import case_text
from fourroll_app.gui.model.messages import Graph
from fourroll_app.gui.model.typed_numbers import read_list, with_point
from fourroll_app.gui.model.wording import describe, grid_text, point_text, with_labels
from fourroll_app.gui.sweep_axes import FurtherAxes, exact_text
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    fit_screen,
    flat_button,
    label,
    named,
    row,
    with_layout,
)
from fourroll_app.gui.widgets.explanation import Explanation
from fourroll_app.gui.widgets.plot import Plot
from fourroll_app.gui.widgets.subscripts import SubscriptComboBox
from fourroll_app.solver.case import DEFAULT_END, Case, probe_point
from fourroll_app.solver.values import as_path

if TYPE_CHECKING:
    from fourroll_app.studies.rows import Row

_COLUMNS = {
    "s_xx_center": "s_xx at {point}",
    "epsilon": "ε = Wi ∂u_x/∂x at {point}",
    "epsilon_fit": "ε from the cusp fit",
    "mode": "Fourier mode (0, π/2h)",
}
_LISTS = {
    "wi": ("Wi", "0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2"),
    "gamma": ("Γ", "1/3"),
    "grid": ("Grids", "128, 256"),
}


def _has_results(folder: Path) -> bool:
    from fourroll_app.studies.sweep_files import FILES

    return any(os.path.lexists(folder / name) for name in FILES)


class _SweepThread(QThread):
    found = Signal(object)
    progressed = Signal(float)
    concluded = Signal(str)
    completed = Signal()

    def __init__(self, case: Case, folder: Path, lists: dict[str, Any]) -> None:
        super().__init__()
        self._case, self._folder, self._lists = case, folder, lists

    def run(self) -> None:
        from fourroll_app.studies.sweep import sweep

        try:
            result = sweep(
                self._case,
                self._folder,
                **self._lists,
                on_row=self.found.emit,
                should_stop=self.isInterruptionRequested,
                progress=lambda text, fraction: self.progressed.emit(fraction),
            )
        except (FourrollError, OSError) as error:
            self.concluded.emit(with_labels(str(error)))
            return
        if result.status == "interrupted":
            self.concluded.emit("Stopped. Starting again skips the points that are finished.")
            return
        self.completed.emit()
        failed = sum(point.status not in ("steady", "finished") for point in result.runs)
        words = [f"Done: the runs, tables and plots are in {self._folder}."]
        lack = "steady state" if self._case.steady else "result"
        words += [f"{failed} of {len(result.runs)} points have no {lack}."] * bool(failed)
        self.concluded.emit(" ".join(words))


class SweepDialog(QDialog):
    """It lives as long as the window, so a sweep goes on while it is hidden."""

    export_asked = Signal(object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Sweep")
        self._case = Case()
        self._thread: _SweepThread | None = None
        self._rows: list[Row] = []
        self._plotted: list[Row] = []
        self._plotted_case, self._complete = Case(steady=True), False
        self._last_request: tuple[Case, Path, dict[str, Any]] | None = None
        self.graph = Graph("sweep", "Wi", ())
        tip = (
            "Values with a comma and a space between them, or semicolons if you use decimal commas."
        )
        self.lists = {n: named(QLineEdit(text), title, tip) for n, (title, text) in _LISTS.items()}
        self._suggested = {name: text for name, (_, text) in _LISTS.items()}
        self.axes = FurtherAxes(tip)
        self.end = named(QLineEdit(), "End time", "Leave it empty to solve for steady states.")
        self.end.setPlaceholderText("a steady state")
        self.folder = named(QLineEdit(str(Path.home() / "fourroll-sweep")), "Folder")
        self._about, self.outcome = label(faint=True), label(wrap=True)
        self.start = named(QPushButton("Start"), "Start or stop the sweep")
        self.start.clicked.connect(self._start_or_stop)
        self._bar = named(QProgressBar(value=0), "Progress")
        self.column = choices("Plotted quantity", _COLUMNS.items(), kind=SubscriptComboBox)
        self.column.currentIndexChanged.connect(self._draw)
        self.along = choices("Horizontal axis", [("wi", "against Wi")])
        self.along.setSizeAdjustPolicy(self.along.SizeAdjustPolicy.AdjustToContents)
        self.along.activated.connect(self._draw)
        self.plot = named(Plot(), "Sweep graph")
        self.notes = Explanation()
        form = QFormLayout()
        for name, entry in self.lists.items():
            form.addRow(_LISTS[name][0], entry)
            entry.textEdited.connect(self.outcome.clear)
        form.addRow("And", self.axes)
        form.addRow("Run to t =", self.end)
        form.addRow(
            "Folder", row(self.folder, flat_button("Browse…", "Choose a folder", self._browse))
        )
        self.export = flat_button(
            "Export…",
            "Save this graph as a figure (PDF, SVG, PNG) or a table (CSV)",
            lambda: self.export_asked.emit(self.graph),
        )
        self.export.setEnabled(False)
        controls = (
            row(self.start, self._bar),
            self.outcome,
            row(self.column, self.along, None, self.export),
        )
        with_layout(
            self, column(self._about, form, *controls, self.plot, self.notes, grow=self.plot), 12
        )
        fit_screen(self, 680, 760)

    def offer(self, case: Case) -> None:
        """Show it. The next sweep takes its other settings from `case`."""
        self._case = case.replace(changes=(), save_every=None)
        self._about.setText(f"{describe(case)}: a run for every combination of")
        self.axes.offer(self._case)
        self._suggest(case)
        if not self._plotted:
            self._name_point(case)
        self.show()
        self.raise_()

    def apply_theme(self, theme: Theme) -> None:
        self.plot.apply_theme(theme)
        self._draw()

    def finish(self) -> None:
        if self._thread:
            self._thread.requestInterruption()
            self._thread.wait()

    def _suggest(self, case: Case) -> None:
        """Fill the lists that the user has not: for the mill the paper's, and else the case's."""
        own = {
            "wi": exact_text(case.wi),
            "gamma": exact_text(case.gamma),
            "grid": grid_text(case.grid),
        }
        is_mill = case.forcing == "four-roll" and len(case.grid) == 2 and not case.bodies
        if case.varies_in_time and not self.end.text():  # which has no steady state
            self.end.setText(exact_text(case.t_end or DEFAULT_END))
        for name, entry in self.lists.items():
            if entry.text() == self._suggested[name]:
                self._suggested[name] = _LISTS[name][1] if is_mill else own[name]
                entry.setText(self._suggested[name])

    def _browse(self) -> None:
        dialog = QFileDialog(self, "Folder for the sweep", self.folder.text())
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(self.folder.setText)
        dialogs.present(dialog)

    def _start_or_stop(self) -> None:
        if self._thread and self._thread.isRunning():
            self._thread.requestInterruption()
            return
        try:
            lists: dict[str, Any] = {n: read_list(n, edit.text()) for n, edit in self.lists.items()}
            lists["vary"] = self.axes.read()
            end = with_point(self.end.text().strip()) or None
            case = self._case.replace(
                steady=end is None and "t_end" not in lists["vary"], t_end=end
            )
            if not self.folder.text().strip():
                raise InputError("Choose a folder for the results.")
            folder = as_path(self.folder.text().strip())
        except InputError as error:
            self.outcome.setText(with_labels(str(error)))
            return
        if _has_results(folder) and (case, folder, lists) != self._last_request:
            names = (folder.parent / f"{folder.name}-{n}" for n in itertools.count(2))
            fresh = next(name for name in names if not os.path.lexists(name))
            dialogs.ask_about_folder(
                self, folder, fresh, lambda chosen: self._begin(case, chosen, lists)
            )
        else:
            self._begin(case, folder, lists)

    def _begin(self, case: Case, folder: Path, lists: dict[str, Any]) -> None:
        self._last_request = (case, folder, lists)
        self.folder.setText(str(folder))
        self._rows = []  # The old plot stays until the first new point arrives.
        self.outcome.clear()
        self.start.setText("Stop")
        self._thread = _SweepThread(case, folder, lists)
        self._thread.found.connect(self._add)
        self._thread.progressed.connect(self._show_progress)
        self._thread.concluded.connect(self.outcome.setText)
        self._thread.completed.connect(self._completed)
        self._thread.finished.connect(self._ended)
        self._thread.start()

    def _show_progress(self, fraction: float) -> None:
        self._bar.setValue(round(100 * fraction))

    def _completed(self) -> None:
        self._complete = True
        self._draw()

    def _ended(self) -> None:
        self.start.setText("Start")

    def _add(self, point: "Row") -> None:
        if not self._rows and self._last_request:
            self._offer_axes(point, self._last_request[2])
        if not any(row.readings for row in self._rows):
            self._offer_readings(point)
        self._rows.append(point)
        self._plotted, self._complete = self._rows, False
        if self._last_request:
            self._plotted_case = self._last_request[0]
            self._name_point(self._plotted_case)
        self._draw()

    def _offer_axes(self, point: "Row", lists: dict[str, Any]) -> None:
        """List what may be plotted against, with the longest axis first."""
        from fourroll_app.studies.sweep_curves import axis_label

        lengths = dict(zip(point.varied, map(len, lists["vary"].values()), strict=True))
        lengths |= {name: len(lists[name]) for name in _LISTS}
        self.along.clear()
        for name in sorted(lengths, key=lambda name: -lengths[name]):
            self.along.addItem(f"against {axis_label(name)}", name)

    def _offer_readings(self, point: "Row") -> None:
        """List a point's own readings after the usual quantities. With bodies, choose one."""
        from fourroll_app.studies.readings import label_of
        from fourroll_app.studies.sweep_curves import notable_readings

        chosen = self.column.currentData()
        with QSignalBlocker(self.column):
            while self.column.count() > len(_COLUMNS):
                self.column.removeItem(len(_COLUMNS))
            for name in point.readings:
                self.column.addItem(label_of(name), name)
            if point.has_bodies and chosen not in point.readings:
                chosen = (*notable_readings([point], most=3), chosen)[0]
            self.column.setCurrentIndex(max(self.column.findData(chosen), 0))

    def _name_point(self, case: Case) -> None:
        for index, title in enumerate(_COLUMNS.values()):
            self.column.setItemText(index, title.format(point=point_text(probe_point(case))))

    def _draw(self) -> None:
        if self._plotted:
            from fourroll_app.gui.model.sweep_graph import sweep_graph  # The sweep has loaded it.

            case, name = self._plotted_case, self.column.currentData()
            kind = "Steady states" if case.steady else "At the end of each run"
            graph = sweep_graph(self._plotted, name, self._complete, self.along.currentData())
            varied = ", ".join(self._plotted[0].varied)
            self.graph = graph._replace(
                y_label=self.column.currentText(),
                caption=f"{kind}: {case_text(case)}" + f"; but for {varied}" * bool(varied),
            )
        graph = self.graph
        self.plot.draw(graph, [])
        self.notes.show_text("\n".join((*graph.cautions, graph.note)), graph.name)
        self.export.setEnabled(bool(graph.curves))
