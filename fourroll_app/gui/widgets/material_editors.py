"""The controls for the settings that are a table each: the user's own fluid, and the nematic."""

from typing import Any

from PySide6.QtWidgets import QFormLayout, QLineEdit, QWidget

from fourroll_app.gui.model.fluid_text import EXAMPLES, fault_in, fluid_of, texts_of
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.widgets.basics import check_box, choices, column, label, named, with_layout
from fourroll_app.gui.widgets.setting_editor import SettingEditor
from fourroll_app.solver.case import SETTINGS
from fourroll_app.solver.material_settings import FluidSetting, NematicSetting

_FLUID = {
    "stress": ("Stress", "Wi·s, as a formula in C. It must be zero at C = I."),
    "relaxation": ("Relaxation", "The rate at which C relaxes. It may use the name stress."),
    "parameters": (
        "Parameters",
        "Numbers with names, like alpha = 0.3; L2 = 50. Each gets a slider.",
    ),
    "definitions": ("Definitions", "Formulas with names, like F = (L2 - d)/(L2 - tr(C))."),
}
_FLUID_HINT = "Use C, I, d (the dimension), tr, det, inv, exp, log, sqrt, abs, min and max."
_NEMATIC = {
    "activity": ("Activity ζ", "Positive for extensile matter, and negative for contractile."),
    "alignment": ("Alignment ξ", "How strongly a strain aligns the order."),
    "a": ("Ordering a", "The rate at which order grows by itself; below 0 it decays."),
    "b": ("Saturation b", "What limits the order. In 2D it settles at S = √(2a/b)."),
    "diffusion": ("Diffusion D", "That of Q. It sets the size of a defect's core, √(D/a)."),
    "initial": ("Start", "Formulas in x and y for Q_xx and Q_xy, like 0.5; 0.01*sin(2*pi*x)."),
}


class _TableEditor(SettingEditor):
    def __init__(self, about: dict[str, tuple[str, str]]) -> None:
        super().__init__()
        self.entries = {key: named(QLineEdit(), *texts) for key, texts in about.items()}
        self._form = QFormLayout()
        for key, entry in self.entries.items():
            self._form.addRow(about[key][0], entry)
            entry.textChanged.connect(self.edited)

    def _texts(self) -> dict[str, str]:
        return {key: entry.text() for key, entry in self.entries.items()}

    def _fill(self, texts: dict[str, str]) -> None:
        for key, entry in self.entries.items():
            entry.setText(texts.get(key, ""))
            entry.setCursorPosition(0)


class FluidEditor(_TableEditor):
    def __init__(self, fluid: dict[str, Any] | None) -> None:
        super().__init__(_FLUID)
        self._fill(texts_of(fluid or FluidSetting().plain()))
        self.examples = choices("Example", ((name, name) for name in EXAMPLES), "Fill these in.")
        self.examples.setPlaceholderText("Choose one to start from")
        self.examples.setCurrentIndex(-1)
        self.examples.textActivated.connect(lambda name: self._fill(texts_of(EXAMPLES[name])))
        self._form.addRow("Example", self.examples)
        self._form.addRow(label(_FLUID_HINT, faint=True, wrap=True))
        with_layout(self, self._form).setFocusProxy(self.entries["stress"])

    def value(self) -> dict[str, Any]:
        return fluid_of(self._texts())

    def point_at(self, message: str) -> None:
        if (fault := fault_in(self._texts(), message)) is None:
            super().point_at(message)
        else:
            self.entries[fault.key].setFocus()
            self.entries[fault.key].setSelection(fault.start, fault.length)


class NematicEditor(_TableEditor):
    def __init__(self, nematic: dict[str, Any] | None) -> None:
        super().__init__(_NEMATIC)
        table = dict(nematic or NematicSetting().plain())
        start = "; ".join(table.pop("initial", ()))
        self._fill({key: f"{value:.10g}" for key, value in table.items()} | {"initial": start})
        self.entries["initial"].setPlaceholderText("faint noise")
        self.box = check_box("Add an active nematic", nematic is not None)
        self.setFocusProxy(named(self.box, "Active nematic", SETTINGS["nematic"].meaning))
        details = with_layout(QWidget(), self._form)
        with_layout(self, column(self.box, details))
        details.setVisible(nematic is not None)
        self.box.toggled.connect(details.setVisible)
        self.box.toggled.connect(self.edited)

    def value(self) -> dict[str, Any] | str:
        if not self.box.isChecked():
            return ""
        return {key: with_point(text) for key, text in self._texts().items() if text.strip()}
