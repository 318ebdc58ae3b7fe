"""Figures 1 to 3: pictures of the flow and the stress. Each function also writes its data."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from fourroll_app.storage import destination
from fourroll_app.studies.paper.plan import SNAPSHOTS
from fourroll_app.studies.paper.results import Results
from fourroll_kernels.lattice import Array


def flow(figure: Figure, results: Results, data: Path) -> None:
    fields = results.run(results.plan.newtonian)[-1]
    u_x, u_y = fields["u_x"], fields["u_y"]
    save_arrays(data, u_x=u_x, u_y=u_y)
    axes, along = _unit_square(figure), np.linspace(0, 1, len(u_x) + 1)
    speed = _closed(np.hypot(u_x, u_y))
    image = axes.imshow(
        speed / speed.max(), origin="lower", extent=(0, 1, 0, 1), vmin=0, interpolation="bilinear"
    )
    seeds = [(x + r, y) for x in (0.25, 0.75) for y in (0.25, 0.75) for r in (0.07, 0.14, 0.21)]
    axes.streamplot(
        along,
        along,
        _closed(u_x),
        _closed(u_y),
        start_points=seeds,
        density=3,
        color="white",
        linewidth=0.8,
    )
    figure.colorbar(image, label=r"$|u|\,/\,\max|u|$")


def stress(figure: Figure, results: Results, data: Path) -> None:
    plan = results.plan
    left, right = (results.run(case)[-1] for case in (plan.vanishing_wi, plan.elastic))
    arrays = {name: np.array([left[name], right[name]]) for name in ("s_xx", "s_xy")}
    save_arrays(data, wi=np.array([0, plan.elastic.wi]), **arrays)
    axes = _unit_square(figure)
    for name, row, side, colours in (("s_xx", 1, "left", "RdBu_r"), ("s_xy", 0, "right", "PuOr_r")):
        levels = _levels(arrays[name])
        for column, label in enumerate(("Wi → 0", f"Wi = {plan.elastic.wi:g}")):
            text = f"$s_{{{name[2:]}}}$\n{label}"
            bands = _quadrant(axes, arrays[name][column], column, row, levels, colours, text)
        figure.colorbar(bands, ax=axes, location=side, ticks=_ticks(), label=f"$s_{{{name[2:]}}}$")


def transient(figure: Figure, results: Results, data: Path) -> None:
    run = results.run(results.plan.transient)
    frames = [i for i, time in enumerate(run.time) if time in SNAPSHOTS]
    fields = np.array([run[i]["s_xy"] for i in frames])
    save_arrays(data, time=run.time[frames], s_xy=fields)
    axes, levels = _unit_square(figure), _levels(fields)
    for place, (frame, field) in enumerate(zip(frames, fields, strict=True)):
        text = f"$t$ = {run.time[frame]:.1f}"
        bands = _quadrant(axes, field, place % 2, 1 - place // 2, levels, "PuOr_r", text)
    figure.colorbar(bands, ax=axes, ticks=_ticks(), label="$s_{xy}$")


def save_arrays(stem: Path, **arrays: Any) -> None:
    with destination.replacing(stem.with_suffix(".npz")) as draft:
        np.savez(draft, **arrays)


def _closed(field: Array) -> Array:
    """The field with its far edges repeated, so that it fills the square."""
    return np.pad(field, (0, 1), mode="wrap")


def _unit_square(figure: Figure) -> Axes:
    marks = (0, 0.25, 0.5, 0.75, 1)
    axes = figure.add_subplot(aspect="equal", xlim=(0, 1), ylim=(0, 1))
    axes.set(xlabel="$x$", ylabel="$y$", xticks=marks, yticks=marks)
    return axes


def _ticks() -> MaxNLocator:
    return MaxNLocator(8, steps=[1, 2, 5, 10])


def _levels(fields: Array) -> Array:
    """Round levels about zero, which is in the middle of a band so that round-off draws nothing."""
    top = np.abs(fields).max()
    step = np.diff(MaxNLocator(12).tick_values(0, top))[0]
    count = np.ceil(top / step + 0.5)
    return np.asarray(step * (np.arange(-count, count) + 0.5))


def _quadrant(
    axes: Axes, field: Array, column: int, row: int, levels: Array, colours: str, text: str
) -> Any:
    """Contours of one quarter of a field, in its own place."""
    half, along = len(field) // 2, np.linspace(0, 1, len(field) + 1)
    x, y = (slice(i * half, (i + 1) * half + 1) for i in (column, row))
    bands = axes.contourf(along[x], along[y], _closed(field)[y, x], levels, cmap=colours)
    bands.set_edgecolor("face")  # or a PDF viewer shows seams
    axes.plot([0.5, 0.5, np.nan, 0, 1], [0, 1, np.nan, 0.5, 0.5], "k", linewidth=0.6)
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 1}
    axes.text(column / 2 + 0.25, row / 2 + 0.25, text, ha="center", va="center", bbox=box, size=7)
    return bands
