"""What drives the flow past the bodies, and the flow rate and pressure gradient that follow."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QFormLayout, QWidget

from fourroll_app.errors import InputError
from fourroll_app.gui.model.body_readings import natural_size, rounded, vector_of
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.model.wording import value_name, with_labels
from fourroll_app.gui.widgets.basics import choices, label, named, offer, shrinkable, with_layout
from fourroll_app.gui.widgets.entry_row import EntryRow
from fourroll_app.solver.case import SETTINGS, Case, read_setting
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.forcing_setting import BUILT_IN

_KINDS = ("mean_velocity", "pressure_gradient")
_OWN = "<own>"
_READINGS = {
    "flow_rate": ("Flow rate", "Through the whole box, along each axis."),
    "pressure_gradient": ("Mean ∇p", "The mean pressure gradient. Fluid runs down it."),
}


class DrivingControls(QWidget):
    commanded = Signal(object, object)
    """A command for the worker, and the key by which a later one replaces it."""
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self._case = Case()
        kinds = [(None, "No mean flow set"), *((name, SETTINGS[name].label) for name in _KINDS)]
        tip = " ".join(SETTINGS[name].meaning for name in _KINDS)
        self.kind = shrinkable(choices("Driving", kinds, tip))
        self.vector = EntryRow("Driving along", "Its component along each axis, x first.")
        forcings = [*((name, value_name("forcing", name)) for name in BUILT_IN), (_OWN, "Custom")]
        tip = "A force on the fluid itself. Settings takes formulas of your own."
        self.forcing = shrinkable(choices("Forcing", forcings, tip))
        self.readings = {
            name: shrinkable(named(label(), *about)) for name, about in _READINGS.items()
        }
        self._form = QFormLayout(verticalSpacing=4)
        self._form.addRow("Drive by", self.kind)
        self._form.addRow("", self.vector)
        self._form.addRow("Forcing", self.forcing)
        for name, reading in self.readings.items():
            self._form.addRow(label(_READINGS[name][0], faint=True), reading)
        with_layout(self, self._form)
        self.show_case(self._case)
        self.kind.currentIndexChanged.connect(lambda: self._drive(None))
        self.vector.typed.connect(self._typed)
        self.forcing.currentIndexChanged.connect(self._force)

    def show_case(self, case: Case) -> None:
        """Only for a snapshot that follows every command sent, or it would undo what was set."""
        self._case, dim = case, len(case.grid)
        kind = next((name for name in _KINDS if getattr(case, name)), None)
        forcing = case.forcing if isinstance(case.forcing, str) else _OWN
        for box, value in ((self.kind, kind), (self.forcing, forcing)):
            with QSignalBlocker(box):
                box.setCurrentIndex(max(box.findData(value), 0))
        for name, formulas in BUILT_IN.items():
            offer(self.forcing, name, len(formulas) <= dim)
        offer(self.forcing, _OWN, False, listed=forcing == _OWN)
        vector = (*getattr(case, kind), 0.0)[:dim] if kind else ()
        self.vector.show_texts({axis: f"{x:.6g}" for axis, x in enumerate(vector)}, kind)
        self._form.setRowVisible(self.vector, bool(kind))
        for reading in self.readings.values():
            self._form.setRowVisible(reading, case.is_walled)

    def show_readings(self, case: Case, sample: Sample) -> None:
        dim = len(case.grid)
        for name, reading in self.readings.items():
            size = natural_size(case, sample, dim - 1 if name == "flow_rate" else -2)
            vector = rounded(vector_of(sample, name, dim), size / 10)
            reading.setText(",  ".join(f"{x:.5g}" for x in vector))

    def _typed(self, component: int, text: str) -> None:
        kind, dim = self.kind.currentData(), len(self._case.grid)
        texts = [with_point(box.text()).strip() or "0" for box in self.vector.boxes[:dim]]
        try:
            if kind:
                self._drive(read_setting(kind, texts))
        except InputError:
            self.refused.emit(with_labels(f"{kind} needs a number for each axis, not {text!r}."))
            self.show_case(self._case)

    def _drive(self, vector: tuple[float, ...] | None) -> None:
        kind = self.kind.currentData()
        self.commanded.emit(lambda session: session.device.drive(kind, vector), None)

    def _force(self) -> None:
        if (name := self.forcing.currentData()) != _OWN:
            self.commanded.emit(lambda session: session.device.force(name), None)
