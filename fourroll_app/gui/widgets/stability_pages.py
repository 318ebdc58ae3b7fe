"""The two pages of "Is it stable?": a state's eigenvalues and modes, and its onset."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QHeaderView,
    QLineEdit,
    QPushButton,
    QSlider,
    QSpinBox,
    QTableWidget,
    QTableWidgetItem,
    QWidget,
)

from fourroll_app.gui.model.wording import with_labels
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    label,
    named,
    row,
    shrinkable,
    with_layout,
    wrapped,
)
from fourroll_app.gui.widgets.stability_views import (
    BoundaryPlot,
    BranchPlot,
    ModePlot,
    SpectrumPlot,
)
from fourroll_app.gui.widgets.subscripts import SubscriptComboBox
from fourroll_app.solver.case import Case

if TYPE_CHECKING:
    from fourroll_app.gui.model.stability_findings import Findings
    from fourroll_app.studies.stability.result import Onset


class _Table(QTableWidget):
    def __init__(self, name: str, headings: Sequence[str]) -> None:
        super().__init__(0, len(headings))
        self.setAccessibleName(name)
        self.setHorizontalHeaderLabels(headings)
        self.setEditTriggers(self.EditTrigger.NoEditTriggers)
        self.setSelectionBehavior(self.SelectionBehavior.SelectRows)
        self.setSelectionMode(self.SelectionMode.SingleSelection)
        self.setTabKeyNavigation(False)
        self.setWordWrap(False)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(self.fontMetrics().height() + 6)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setDefaultAlignment(Qt.AlignmentFlag.AlignLeft)
        self.setFixedHeight(5 * self.verticalHeader().defaultSectionSize() + 8)

    def fill(self, rows: Iterable[Sequence[str]]) -> None:
        self.setRowCount(0)
        for index, cells in enumerate(rows):
            self.insertRow(index)
            for place, text in enumerate(cells):
                self.setItem(index, place, item := QTableWidgetItem(text))
                item.setToolTip(wrapped(text) if len(text) > 20 else "")


class ModesPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._findings: Findings | None = None
        self.table = _Table("Eigenvalues", ("Mode", "Growth rate", "Frequency", "Residual", "Kind"))
        self.spectrum, self.plot = named(SpectrumPlot(), "Spectrum"), named(ModePlot(), "Mode")
        self.field = choices("Field of the mode", (), kind=SubscriptComboBox)
        self.field.setMinimumWidth(70)
        tip = "Where in its cycle an oscillating mode is shown"
        self.phase = named(QSlider(Qt.Orientation.Horizontal), "Phase", tip)
        self.phase.setMaximum(360)
        self._caption = shrinkable(label(faint=True))
        tip = "How many eigenvalues to seek. A conjugate pair counts as two."
        self.count = named(QSpinBox(minimum=1, maximum=40, value=8), "Eigenvalues to seek", tip)
        self.again = QPushButton("Search again", autoDefault=False)
        tip = "The size of the mode at the start, relative to the steady state"
        self.amplitude = named(QLineEdit("0.001"), "Amplitude", tip)
        self.amplitude.setFixedWidth(70)
        self.run = QPushButton("Run along this mode", autoDefault=False)
        self.table.currentCellChanged.connect(self._draw)
        self.spectrum.picked.connect(self.table.selectRow, Qt.ConnectionType.QueuedConnection)
        self.field.currentIndexChanged.connect(self._draw_mode)
        self.phase.valueChanged.connect(self._draw_mode)
        seek = row(label("Eigenvalues to seek"), self.count, self.again, None)
        view = row(self.field, self._caption, label("Phase"), self.phase, grow=self._caption)
        start = row(None, label("Amplitude"), self.amplitude, self.run)
        halves = row(
            column(self.table, self.spectrum, seek, grow=self.spectrum),
            column(view, self.plot, start, grow=self.plot),
        )
        halves.setStretch(0, 1)
        halves.setStretch(1, 1)
        with_layout(self, halves, 8)

    @property
    def chosen(self) -> int:
        return max(self.table.currentRow(), 0)

    def show_findings(self, findings: "Findings | None") -> None:
        self._findings = None
        eigenvalues = findings.result.eigenvalues if findings else ()
        self.table.fill(
            (str(index), f"{e.growth_rate:.5g}", f"{e.frequency:.5g}", f"{e.residual:.0e}", e.kind)
            for index, e in enumerate(eigenvalues)
        )
        self.field.clear()
        if findings and eigenvalues:
            for name in findings.pictures[0].fields:
                self.field.addItem(name, name)
            self.field.setCurrentIndex(
                max(self.field.findData("Q_xy"), self.field.findData("s_xx"))
            )
            self.table.selectRow(0)
            self._findings = findings
        self.run.setEnabled(bool(eigenvalues))
        self._draw()

    def apply_theme(self, theme: Theme) -> None:
        self.spectrum.apply_theme(theme)
        self.plot.apply_theme(theme)
        self._draw()

    def _draw(self) -> None:
        self.spectrum.draw(self._findings.result.eigenvalues if self._findings else (), self.chosen)
        self._draw_mode()

    def _draw_mode(self) -> None:
        if self._findings is None:
            self.plot.image.hide()
            self._caption.clear()
            self.phase.setEnabled(False)
            return
        result, picture = self._findings.result, self._findings.pictures[self.chosen]
        self.phase.setEnabled(bool(result.eigenvalues[self.chosen].frequency))
        phase = math.radians(self.phase.value()) * self.phase.isEnabled()
        self.plot.draw(picture.fields[self.field.currentData()], result.case.box, phase)
        self._caption.setText(f"in mode {self.chosen}{picture.where}")


class OnsetPage(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._onsets: Sequence[Onset] = ()
        self.low = named(QLineEdit(), "Lowest Wi", "A Wi at which the flow is stable")
        self.high = named(QLineEdit(), "Highest Wi", "A Wi at which the flow may be unstable")
        tip = "One value, or several with a comma and a space between them, for the boundary."
        self.gammas = named(QLineEdit(), "Values of Γ", tip)
        for entry in (self.low, self.high):
            entry.setFixedWidth(70)
        self.find_onset = QPushButton("Find the onset", autoDefault=False)
        for entry in (self.low, self.high, self.gammas):
            entry.returnPressed.connect(self.find_onset.click)
        self.table = _Table("Onsets", ("Γ", "Wi at the onset", "Error", "Frequency", "Remarks"))
        self.branches = named(BranchPlot(), "Growth rate against Wi")
        self.boundary = named(BoundaryPlot(), "Stability boundary")
        form = row(
            *(label("From Wi"), self.low, label("to"), self.high, 8),
            *(label("at Γ"), self.gammas, self.find_onset),
            grow=self.gammas,
        )
        plots = with_layout(QWidget(), row(self.branches, self.boundary))
        with_layout(self, column(form, plots, self.table, grow=plots), 8)

    def offer(self, case: Case) -> None:
        """Suggest a search about the Wi of `case`, unless the user has typed one."""
        middle = case.wi or 1.0
        offers = f"{middle / 2:.3g}", f"{1.5 * middle:.3g}", f"{case.gamma:.6g}"
        for entry, text in zip((self.low, self.high, self.gammas), offers, strict=True):
            if not entry.isModified():
                entry.setText(text)

    def show_onsets(self, onsets: Sequence["Onset"]) -> None:
        self._onsets = onsets
        self.table.fill(
            (
                f"{onset.gamma:.5g}",
                "none" if onset.wi is None else f"{onset.wi:.6g}",
                "" if onset.wi is None else f"{onset.error:.2g}" if onset.error else "not known",
                "" if onset.frequency is None else f"{onset.frequency:.5g}",
                with_labels(" ".join((onset.message, *onset.warnings)).strip()),
            )
            for onset in onsets
        )
        self.boundary.setVisible(len(onsets) > 1)
        self.branches.draw(onsets)
        self.boundary.draw(onsets)

    def apply_theme(self, theme: Theme) -> None:
        self.branches.apply_theme(theme)
        self.boundary.apply_theme(theme)
        self.show_onsets(self._onsets)
