"""How the settings of a case must fit together, and the defaults that depend on other settings."""

from typing import TYPE_CHECKING, Any

from fourroll_app.errors import SettingError
from fourroll_app.solver import geometry, material_settings, values
from fourroll_app.solver.bodies.setting import check_dimension
from fourroll_app.solver.forcing_setting import (
    BUILT_IN,
    PERIODS,
    Samples,
)
from fourroll_app.solver.material_settings import CUSTOM, MODELS, FluidSetting
from fourroll_app.solver.values import by

if TYPE_CHECKING:
    from fourroll_app.solver.case import Case

DEFAULT_TOLERANCE = 1e-8
FIRST_MODEL = next(iter(MODELS))


def settle(case: "Case") -> None:
    """Fill in a case whose settings have each been read. Raises SettingError if they clash."""
    _settle_shape(case)
    _check_probe(case)
    _check_bodies(case)
    _settle_fluid(case)
    _check_nematic(case)
    _settle_timing(case)
    if case.steady and case.tol is None:
        _set(case, "tol", DEFAULT_TOLERANCE)
    if not case.steady and (case.tol is not None or not case.symmetry):
        name = "symmetry" if case.tol is None else "tol"
        raise SettingError(name, f"{name} has no effect without steady. Set that, or drop it.")
    if case.seed and not case.is_random:
        raise SettingError("seed", "seed has no effect without perturb. Set that, or drop it.")
    if case.perturb and not case.wi and not case.nematic:
        raise SettingError("perturb", "perturb has no effect at wi = 0, where C is always I.")


def _set(case: "Case", name: str, value: Any) -> None:
    object.__setattr__(case, name, value)


def _grid_of(points: list[int]) -> tuple[int, ...]:
    try:
        return values.grid(points)
    except ValueError as error:
        raise SettingError("grid", f"grid {error}.") from None


def _settle_shape(case: "Case") -> None:
    forcing = case.forcing
    if case.grid is None:
        points = forcing.points if isinstance(forcing, Samples) else (256,)
        _set(case, "grid", _grid_of([max(points) if n == 1 else n for n in points]))
    dim = len(case.grid)
    if len(case.box) == 1:
        _set(case, "box", case.box * dim)
    if len(case.box) != dim:
        raise SettingError("box", f"box needs {dim} sides, as the grid has {dim} axes.")
    if isinstance(forcing, Samples):
        _set(case, "forcing", forcing := forcing.spread_over(case.grid))
        if forcing.points != case.grid:
            hint = "Set grid to match"
            if forcing.points == tuple(n + 1 for n in case.grid):
                hint = "It seems to repeat the end point: drop the last value on each axis"
            raise SettingError(
                "forcing",
                f"forcing has shape {forcing.values.shape}, but grid {by(case.grid)} needs "
                f"{(dim, *case.grid[::-1])}, with x last. {hint}.",
            )
    elif isinstance(forcing, tuple) and len(forcing) != dim:
        raise SettingError(
            "forcing", f"forcing needs {dim} formulas on a {dim}D grid, not {len(forcing)}."
        )
    elif isinstance(forcing, str) and len(BUILT_IN[forcing]) > dim:
        raise SettingError("forcing", f"forcing {forcing} needs a 3D grid, such as 32x32x32.")


def _check_probe(case: "Case") -> None:
    if case.probe is None:
        return
    if len(case.probe) != (dim := len(case.grid)):
        raise SettingError(
            "probe", f"probe needs {dim} coordinates on a {dim}D grid, not {len(case.probe)}."
        )
    if not geometry.contains(case.box, case.probe):
        place = ", ".join(f"{x:.10g}" for x in case.probe)
        raise SettingError(
            "probe",
            f"probe ({place}) is outside the box {by(case.box)}. Give each coordinate from 0 "
            "to the length of its side.",
        )


def _check_bodies(case: "Case") -> None:
    check_dimension(case.bodies, dim := len(case.grid))
    for name in ("mean_velocity", "pressure_gradient"):
        if any((getattr(case, name) or ())[dim:]):
            raise SettingError(name, f"{name} has a z component, but the grid is 2D. Drop it.")
    if case.mean_velocity and case.pressure_gradient:
        raise SettingError(
            "pressure_gradient",
            "pressure_gradient follows from mean_velocity, so both cannot be set. Drop one.",
        )
    if any(case.pressure_gradient or ()) and not case.bodies:
        raise SettingError(
            "pressure_gradient",
            "pressure_gradient is a net force, and nothing in a periodic box holds it. Add a "
            "wall or an obstacle to bodies, or set mean_velocity instead.",
        )
    if case.is_walled and case.backend == "mpi":
        raise SettingError(
            "backend", "backend mpi cannot have bodies or a mean velocity. Use backend cpu."
        )
    if case.is_walled and case.order != 4:
        raise SettingError("order", "order must be 4 with bodies or a mean velocity. Drop it.")


def _settle_fluid(case: "Case") -> None:
    if case.fluid and CUSTOM not in (case.model, *(mode.model for mode in case.modes)):
        if case.model != FIRST_MODEL:
            raise SettingError(
                "fluid", f"fluid has no effect on {case.model}. Set model to {CUSTOM}."
            )
        _set(case, "model", CUSTOM)
    if case.model == CUSTOM and not case.fluid:
        _set(case, "fluid", FluidSetting())
    for model, defaults in MODELS.items():
        for name, default in defaults.items():
            if model == case.model and getattr(case, name) is None:
                _set(case, name, default)
            elif name not in MODELS[case.model] and getattr(case, name) is not None:
                raise SettingError(
                    name, f"{name} has no effect on {case.model}. Set model to {model}."
                )
    if case.l2 is not None and case.l2 <= len(case.grid):
        raise SettingError(
            "l2", f"l2 must be more than {len(case.grid)}, the tr C of relaxed polymers."
        )
    material_settings.check_modes(case.whole_modes(), case.fluid, len(case.grid))


def _check_nematic(case: "Case") -> None:
    if case.nematic:
        material_settings.check_nematic(case.nematic, len(case.grid))
    elif any(change.activity is not None for change in case.changes):
        raise SettingError(
            "changes",
            "changes sets an activity, but there is no nematic. Set that, or drop it.",
        )


def _settle_timing(case: "Case") -> None:
    default = PERIODS.get(case.forcing) if isinstance(case.forcing, str) else None
    if case.period is None:
        _set(case, "period", default)
    elif default is None:
        raise SettingError(
            "period", f"period has no effect unless forcing is {values.listed(PERIODS)}."
        )
    if case.steady and case.varies_in_time:
        what = "the forcing" if case.timed_force else "a body's speed"
        raise SettingError(
            "steady",
            f"steady cannot be solved for, because {what} varies in time. Follow the flow in "
            "time instead, or take t out of it.",
        )
