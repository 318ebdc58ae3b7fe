"""The rheometer's results as the window's graphs."""

from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.wording import split_label, value_name
from fourroll_app.solver.case import SETTINGS, Case
from fourroll_app.studies.fluid_settings import FLUID_SETTINGS
from fourroll_app.studies.rheometer import Rheology
from fourroll_app.studies.rheometer_graphs import panels


def fluid_text(case: Case) -> str:
    """The model with its parameters."""
    parts = [value_name("model", case.model)]
    for name in FLUID_SETTINGS:
        if isinstance(value := getattr(case, name), float):
            parts.append(f"{split_label(SETTINGS[name].label)[1]} = {value:.4g}")
    parts += (
        [f"{name} = {value:.4g}" for name, value in case.fluid.parameters] if case.fluid else []
    )
    parts += [f"{len(case.modes)} modes"] * (len(case.modes) > 1)
    return ", ".join([*parts, f"in {len(case.grid)}D"])


def rheometer_graphs(found: Rheology, fluid: str) -> dict[str, Graph]:
    """Each graph by its title, with all that it needs to be exported alone."""
    return {
        panel.title: Graph(
            panel.name,
            panel.x_label,
            tuple(Curve(*line) for line in panel.lines),
            log=(True, True),
            y_label=panel.y_label,
            caption=f"{panel.title}, without the solvent: {fluid}",
            cautions=found.warnings,
        )
        for panel in panels(found)
    }
