"""Fourroll: viscoelastic Stokes flow on a periodic grid.

The names in `__all__` are the whole public interface. Every module inside the package is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

__all__ = [
    "Case",
    "FourrollError",
    "FourrollWarning",
    "Simulation",
    "analyze",
    "analyze_sweep",
    "check_grid",
    "load_case",
    "open_run",
    "rheology",
    "solve_stokes",
    "stability",
    "sweep",
    "time_average",
]

if TYPE_CHECKING:
    from fourroll_app.api import (
        Case,
        FourrollError,
        FourrollWarning,
        Simulation,
        analyze,
        analyze_sweep,
        check_grid,
        load_case,
        open_run,
        rheology,
        solve_stokes,
        stability,
        sweep,
        time_average,
    )


def __getattr__(name: str) -> Any:
    # Late, so that `fourroll --help` and the window's first paint do not wait for Numba.
    if name in __all__:
        return getattr(importlib.import_module("fourroll_app.api"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
