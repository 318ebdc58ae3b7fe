"""The settings that decide what a rheometer measures. Importing them does not load NumPy."""

from fourroll_app.solver.case import SETTINGS, Case
from fourroll_app.solver.material_settings import MODELS

_PARAMETERS = {name for names in MODELS.values() for name in names}

FLUID_SETTINGS = [name for name in SETTINGS if name in {"model", "fluid", "modes", *_PARAMETERS}]


def fluid_of(case: Case) -> tuple[object, ...]:
    """A value that is equal for cases whose polymers have the same material functions."""
    return (
        len(case.grid),
        case.has_polymers,
        not case.nematic,
        *(getattr(case, name) for name in FLUID_SETTINGS),
    )
