"""The time series of a case with bodies or a mean flow: their names, and their form in results."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from fourroll_app.solver.case import Case

PARTS = ("", "solvent_", "polymer_")

_ABOUT_PART = {
    "": "the whole {}, with the mean pressure gradient's part",
    "solvent_": "the {} of the pressure and the solvent's viscous stress",
    "polymer_": "the {} of the polymer stress, with any active stress",
}
_VECTORS = {
    "mean_velocity": "mean velocity over the whole box, with zero for the solid",
    "flow_rate": "flow rate through the box",
    "pressure_gradient": "mean pressure gradient",
}


def load_name(index: int, part: str, load: str, axis: str = "") -> str:
    """Such as body1_force_x or body2_polymer_torque. `index` counts from 0, and the name from 1."""
    return f"body{index + 1}_{part}{load}{axis and '_'}{axis}"


def load_axes(dim: int) -> Iterator[tuple[str, str, int]]:
    """Each load and axis that has a series, with its column in `Loads`. A 2D torque has no axis."""
    yield from (("force", axis, k) for k, axis in enumerate("xyz"[:dim]))
    yield from (
        [("torque", "", 5)] if dim == 2 else (("torque", a, k) for k, a in enumerate("xyz", 3))
    )


def series_meanings(case: Case) -> dict[str, str]:
    if not case.is_walled:
        return {}
    axes = "xyz"[: len(case.grid)]
    found = {f"{name}_{a}": f"{about}, along {a}" for name, about in _VECTORS.items() for a in axes}
    found["wall_slip"] = "rms error of the velocity at the surfaces, over the rms speed"
    for index in range(len(case.bodies)):
        for load, axis, _ in load_axes(len(axes)):
            for part in PARTS:
                about = _ABOUT_PART[part].format(load)
                found[load_name(index, part, load, axis)] = f"on body {index + 1}: {about}"
    return found


def summary(case: Case, readings: Mapping[str, float]) -> dict[str, Any]:
    """`mean_velocity`, `flow_rate`, `pressure_gradient` and `bodies`, from a sample's readings."""
    axes, absent = "xyz"[: len(case.grid)], math.nan if case.is_walled else 0.0

    def vector(name: str) -> tuple[float, ...]:
        return tuple(float(readings.get(f"{name}_{axis}", absent)) for axis in axes)

    def loads(index: int) -> Iterator[tuple[str, Any]]:
        for part in PARTS:
            yield f"{part}force", vector(load_name(index, part, "force"))
            torque = load_name(index, part, "torque")
            yield (
                f"{part}torque",
                vector(torque) if len(axes) == 3 else readings.get(torque, absent),
            )

    bodies = tuple(
        {"name": body.name, "shape": body.shape, **dict(loads(index))}
        for index, body in enumerate(case.bodies)
    )
    return {name: vector(name) for name in _VECTORS} | {"bodies": bodies}
