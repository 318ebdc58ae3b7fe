"""The fluid, its parameters, the diffusion and the activity, which act on the running flow."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from fourroll_app.gui.model.slider_scale import SliderScale
from fourroll_app.gui.model.wording import split_label, value_name
from fourroll_app.gui.widgets.basics import choices, column, label, row, with_layout
from fourroll_app.gui.widgets.parameter import Parameter
from fourroll_app.solver import values
from fourroll_app.solver.case import SETTINGS, Case, Setting
from fourroll_app.solver.material_settings import CUSTOM, MODELS

_SLIDER_REACH = 10  # A parameter's slider ends at this multiple of its default, unless listed here.
_SCALES = {"l2": SliderScale(500, least=4), "extensibility": SliderScale(1)}
_MOST_DIFFUSION = 4e-3
_TITLES = {"l2": "Limit on tr C"}
_OWN_REACH = 4  # The slider for a parameter of the user's own ends at this multiple of its value.
_ACTIVITY = Setting(
    "Activity ζ",
    values.number,
    "The nematic's active stress. Extensile matter has a positive one, and contractile a negative.",
)


class FluidControls(QWidget):
    """Each fluid in `MODELS` is offered, with a slider for each of its parameters."""

    changed = Signal(str, object)
    """Carries the name of a setting and its new value."""
    own_changed = Signal(str, float)
    """The same, for a parameter in the formulas of the user's own fluid."""
    formulas_asked = Signal()
    controls_added = Signal()
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        fluids = ((model, value_name("model", model)) for model in MODELS)
        self.model = choices("Fluid", fluids, SETTINGS["model"].meaning)
        self.model.currentIndexChanged.connect(self._model_chosen)
        self._case = Case()
        tops = {n: _SLIDER_REACH * usual for own in MODELS.values() for n, usual in own.items()}
        self.parameters: dict[str, Parameter] = {}
        for name, top in {**tops, "diffusion": _MOST_DIFFUSION}.items():
            title = _TITLES.get(name, split_label(SETTINGS[name].label)[0])
            parameter = self.parameters[name] = Parameter(
                name, title, _SCALES.get(name, SliderScale(top))
            )
            parameter.changed.connect(lambda value, name=name: self.changed.emit(name, value))
            parameter.refused.connect(self.refused)
        heading = row(label("Fluid"), self.model, grow=self.model)
        self.activity = Parameter("", "Activity", SliderScale(5, signed=True), setting=_ACTIVITY)
        self.activity.refused.connect(self.refused)
        self.own: dict[str, Parameter] = {}
        self._own_rows, self._modes = column(), label(faint=True, wrap=True)
        rows = *self.parameters.values(), self.activity
        with_layout(self, column(heading, self._modes, self._own_rows, *rows))
        self.show_case(self._case, None)

    def show_case(self, case: Case, activity: float | None) -> None:
        self._case = case
        self.activity.setVisible(activity is not None)
        if activity is not None:
            self.activity.show_value(activity)
        times = ", ".join(f"{mode.tau:.3g}" for mode in case.modes)
        self._modes.setText(f"{'Modes' if len(case.modes) > 1 else 'One mode'} with τ = {times}")
        self._modes.setVisible(bool(case.modes))
        self._show_own(dict(case.fluid.parameters) if case.fluid else {})
        with QSignalBlocker(self.model):
            self.model.setCurrentIndex(self.model.findData(case.model))
        for name, parameter in self.parameters.items():
            value = getattr(case, name)
            parameter.setVisible(value is not None)
            if value is not None:
                parameter.show_value(value)

    def _show_own(self, parameters: dict[str, float]) -> None:
        if parameters.keys() != self.own.keys():
            while self.own:
                self.own.popitem()[1].deleteLater()
            for name, value in parameters.items():
                setting = Setting(name, values.number, "A parameter in your fluid's formulas.")
                scale = SliderScale(_OWN_REACH * abs(value) or 1.0, signed=value < 0)
                made = self.own[name] = Parameter(
                    "", name * (len(name) > 2), scale, setting=setting
                )
                made.changed.connect(lambda value, name=name: self.own_changed.emit(name, value))
                made.refused.connect(self.refused)
                self._own_rows.addWidget(made)
            self.controls_added.emit()
        for name, value in parameters.items():
            self.own[name].show_value(value)

    def _model_chosen(self) -> None:
        """The user's own fluid has to be typed first, so until then the old one stays."""
        if (model := self.model.currentData()) != CUSTOM:
            self.changed.emit("model", model)
            return
        with QSignalBlocker(self.model):
            self.model.setCurrentIndex(self.model.findData(self._case.model))
        self.formulas_asked.emit()
