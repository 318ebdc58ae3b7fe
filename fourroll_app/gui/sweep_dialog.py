"""Starts a sweep of steady states, and plots it as it fills."""

from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from PySide6.QtCore import QThread, Signal
from PySide6.QtWidgets import (
    QDialog,
    QFileDialog,
    QFormLayout,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QWidget,
)

from fourroll_app.errors import FourrollError
from fourroll_app.gui import dialogs
from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    flat_button,
    label,
    named,
    row,
    with_layout,
    with_point,
)
from fourroll_app.gui.widgets.plot import Plot
from fourroll_app.gui.widgets.sidebar import describe, grid_text
from fourroll_app.solver.case import Case

if TYPE_CHECKING:
    from fourroll_app.studies.rows import Row

_COLUMNS = {
    "s_xx_center": "s_xx at the stagnation point",
    "epsilon": "ε = Wi ∂u_x/∂x",
    "epsilon_fit": "ε from the cusp fit",
    "mode": "Fourier mode (0, π/2h)",
}
_LISTS = {
    "wi": ("Wi", "0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.1, 1.2"),
    "gamma": ("Γ", "1/3"),
    "grid": ("Grids", "128, 256"),
}


class _SweepThread(QThread):
    found = Signal(object)
    progressed = Signal(float)
    concluded = Signal(str)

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
            self.concluded.emit(str(error))
            return
        if result.status == "interrupted":
            self.concluded.emit("Stopped. Starting again skips the points that are finished.")
            return
        failed = sum(point.status != "steady" for point in result.runs)
        words = [f"Done: the runs, tables and plots are in {self._folder}."]
        words += [f"{failed} of {len(result.runs)} points have no steady state."] * bool(failed)
        words += [f"Wi_c = {c.wi_critical:.3g} at Γ = {c.gamma:.3g}." for c in result.wi_critical]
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
        self.graph = Graph("sweep", "Wi", ())
        tip = "Values with commas between them; or with semicolons, if you use decimal commas."
        self.lists = {n: named(QLineEdit(text), title, tip) for n, (title, text) in _LISTS.items()}
        self.folder = named(QLineEdit(str(Path.home() / "fourroll-sweep")), "Folder")
        self._about, self.outcome = label(faint=True), label(wrap=True)
        self.start = named(QPushButton("Start"), "Start or stop the sweep")
        self.start.clicked.connect(self._start_or_stop)
        self._bar = named(QProgressBar(value=0), "Progress")
        self.column = choices("Plotted quantity", _COLUMNS.items())
        self.column.currentIndexChanged.connect(self._draw)
        self.plot = named(Plot(), "Sweep graph")
        form = QFormLayout()
        for name, entry in self.lists.items():
            form.addRow(_LISTS[name][0], entry)
        form.addRow(
            "Folder", row(self.folder, flat_button("Browse…", "Choose a folder", self._browse))
        )
        export = flat_button("CSV", "Export this graph", lambda: self.export_asked.emit(self.graph))
        controls = (row(self.start, self._bar), row(self.column, None, export))
        with_layout(
            self, column(self._about, form, *controls, self.plot, self.outcome, grow=self.plot), 12
        )
        self.resize(640, 600)

    def offer(self, case: Case) -> None:
        """Show it. The next sweep takes its other settings from `case`."""
        self._case = case.replace(steady=True, t_end=None, changes=(), save_every=None)
        self._about.setText(f"Steady states of {describe(case)}, for every combination of:")
        self.show()
        self.raise_()

    def apply_theme(self, theme: Theme) -> None:
        self.plot.apply_theme(theme)
        self._draw()

    def finish(self) -> None:
        if self._thread:
            self._thread.requestInterruption()
            self._thread.wait()

    def _browse(self) -> None:
        dialog = QFileDialog(self, "Folder for the sweep", self.folder.text())
        dialog.setFileMode(QFileDialog.FileMode.Directory)
        dialog.fileSelected.connect(self.folder.setText)
        dialogs.present(dialog)

    def _start_or_stop(self) -> None:
        if self._thread and self._thread.isRunning():
            self._thread.requestInterruption()
            return
        if not self.folder.text().strip():
            self.outcome.setText("Choose a folder for the results.")
            return
        lists = {
            name: with_point(text).split(";") if ";" in (text := entry.text()) else text
            for name, entry in self.lists.items()
        }
        self._rows = []
        self._draw()
        self.outcome.clear()
        self.start.setText("Stop")
        self._thread = _SweepThread(self._case, Path(self.folder.text().strip()), lists)
        self._thread.found.connect(self._add)
        self._thread.progressed.connect(self._show_progress)
        self._thread.concluded.connect(self.outcome.setText)
        self._thread.finished.connect(self._ended)
        self._thread.start()

    def _show_progress(self, fraction: float) -> None:
        self._bar.setValue(round(100 * fraction))

    def _ended(self) -> None:
        self.start.setText("Start")

    def _add(self, point: "Row") -> None:
        self._rows.append(point)
        self._draw()

    def _draw(self) -> None:
        name = self.column.currentData()
        groups = defaultdict(list)
        for point in sorted(self._rows, key=lambda point: (point.gamma, point.grid, point.wi)):
            if point.status == "steady":
                caption = f"Γ {point.gamma:.3g}, {grid_text(point.grid)}"
                groups[caption].append((point.wi, getattr(point, name)))
        curves = tuple(Curve(caption, *np.transpose(points)) for caption, points in groups.items())
        self.graph = Graph(name, "Wi", curves, (False, name == "mode"))
        self.plot.draw(self.graph, [], symbols=True)
