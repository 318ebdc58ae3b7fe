"""The fluid, its parameters and the diffusion, which act on the running flow."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QWidget

from fourroll_app.gui.model.slider_scale import SliderScale
from fourroll_app.gui.model.wording import split_label, value_name
from fourroll_app.gui.widgets.basics import choices, column, label, row, with_layout
from fourroll_app.gui.widgets.parameter import Parameter
from fourroll_app.solver.case import MODELS, SETTINGS, Case

_SLIDER_REACH = 10  # A parameter's slider ends at this multiple of its default, unless listed here.
_SCALES = {"l2": SliderScale(500, least=4), "extensibility": SliderScale(1)}
_MOST_DIFFUSION = 4e-3
_TITLES = {"l2": "Limit on tr C"}


class FluidControls(QWidget):
    """Each fluid in `MODELS` is offered, with a slider for each of its parameters."""

    changed = Signal(str, object)
    """Carries the name of a setting and its new value."""
    refused = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        fluids = ((model, value_name("model", model)) for model in MODELS)
        self.model = choices("Fluid", fluids, SETTINGS["model"].meaning)
        self.model.currentIndexChanged.connect(
            lambda: self.changed.emit("model", self.model.currentData())
        )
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
        with_layout(self, column(heading, *self.parameters.values()))
        self.show_case(Case())

    def show_case(self, case: Case) -> None:
        with QSignalBlocker(self.model):
            self.model.setCurrentIndex(self.model.findData(case.model))
        for name, parameter in self.parameters.items():
            value = getattr(case, name)
            parameter.setVisible(value is not None)
            if value is not None:
                parameter.show_value(value)
