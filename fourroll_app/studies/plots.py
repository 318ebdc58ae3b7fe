"""Print figures: their style, their files, and the panels that several of them share.

Text from a user or a file enters a figure only through `caution` or `literal`, as it is.
"""

import contextlib
import logging
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.backends import backend_agg, backend_pdf  # noqa: F401 (so that a freeze has them)
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from fourroll_app.solver.case import Case, probe_point
from fourroll_app.storage import destination
from fourroll_app.studies.cusp import CuspFit
from fourroll_kernels.lattice import Array

MODE_LABEL = r"$|\hat s_{xx}(0,\,\pi/2h)|\,/\,N$"

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "errorbar.capsize": 2,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "savefig.dpi": 300,
}


@contextlib.contextmanager
def figure(*paths: Path, size: tuple[float, float]) -> Iterator[Figure]:
    """A figure of `size` inches to draw on, which is then saved to each path. Needs no display."""
    logging.getLogger("fontTools").setLevel(logging.ERROR)  # it remarks on the fonts' own dates
    with style.context(["default", _STYLE]):
        drawing = Figure(size, layout="constrained")
        yield drawing
        for path in paths:
            with destination.replacing(path) as draft:
                drawing.savefig(draft)


def colours(count: int) -> Any:
    """Colours for values in rising order."""
    return matplotlib.colormaps["viridis"](np.linspace(0, 0.88, count))


def short(number: float) -> str:
    """A number for a label, with thirds and the like as fractions."""
    fraction = Fraction(number).limit_denominator(9)
    return str(fraction) if round(number, 4) != number == float(fraction) else f"{number:.4g}"


def frame_title(wi: float, gamma: float, time: float) -> str:
    return f"Wi = {short(wi)}, Γ = {short(gamma)}, t = {time:.4g}"


def literal(text: str) -> str:
    """`text` for a label, with no part of it taken as a formula."""
    return text.replace("$", r"\$")


def legend(axes: Axes, **options: Any) -> None:
    """Add a legend, unless there is nothing to name, or too much."""
    if 0 < len(axes.get_legend_handles_labels()[1]) <= 14:
        axes.legend(**options)


def caution(drawing: Figure, sentences: Iterable[str]) -> None:
    """Write warnings under a figure, so that they stay with it when it is copied."""
    width = int(17 * drawing.get_figwidth())  # characters
    lines = [line for text in sentences for line in textwrap.wrap(text, width, max_lines=3)]
    if lines:
        drawing.set_figheight(drawing.get_figheight() + 0.14 * len(lines))
        drawing.supxlabel("\n".join(lines), fontsize=7.5, color="firebrick", parse_math=False)


def widen_if_flat(axes: Axes) -> None:
    """Keep a quantity that is held fixed from showing its round-off."""
    low, high = axes.get_ylim()
    if high - low < 1e-6 * abs(high):
        axes.set_ylim(low - 0.05 * abs(high), high + 0.05 * abs(high))


def log_sizes(axes: Axes, sizes: Sequence[int]) -> None:
    """Make the x axis logarithmic, and mark it at the grid sizes."""
    axes.set_xscale("log")
    marks = sorted(set(sizes))
    marks = marks[:: len(marks) // 9 + 1]
    axes.set_xticks(marks, [str(size) for size in marks])
    axes.set_xticks([], minor=True)


def draw_logarithms(axes: Axes, x: Array, curves: dict[str, Array], empty: str) -> None:
    for label, y in curves.items():
        if (shown := y > 1e-28 * np.nanmax(y, initial=0)).any():  # less is squared round-off
            axes.semilogy(x[shown], y[shown], ".-", markersize=2.5, linewidth=0.8, label=label)
    if not axes.lines:
        axes.text(0.5, 0.5, empty, ha="center", transform=axes.transAxes)
    legend(axes)


def draw_energy_spectra(axes: Axes, k: Array, kinetic: Array, elastic: Array) -> None:
    draw_logarithms(axes, k[1:], {"kinetic": kinetic[1:], "elastic": elastic[1:]}, "No energy")
    axes.set(xlabel=r"$|k|/2\pi$", ylabel="energy in the shell", xscale="log")


def mark_scheme_change(axes: Axes, time: float | None) -> None:
    """On a time axis, show when `auto` went over to the log scheme, if it did."""
    if time is not None:
        axes.axvline(time, color="0.4", linestyle=":", linewidth=0.9)
        place = axes.get_xaxis_transform()
        axes.text(time, 1.01, "log scheme →", color="0.3", fontsize=7.5, transform=place)


def draw_field(
    axes: Axes, case: Case, field: Array, solid: Array | None, title: str, colours: str
) -> None:
    """Solids are grey, and outside the colour range. A 3D field is cut nearest to the probe."""
    (width, height, *depth), (nx, ny, *nz) = case.box, case.grid
    shown = np.ma.masked_array(field, False if solid is None else solid.astype(bool))
    if nz:
        plane = round(probe_point(case)[2] / depth[0] * nz[0]) % nz[0]
        shown, title = shown[plane], f"{title}, at z = {plane * depth[0] / nz[0]:.3g}"
    left, bottom = -width / nx / 2, -height / ny / 2
    extent = (left, left + width, bottom, bottom + height)
    scale = matplotlib.colormaps[colours].with_extremes(bad="0.75")
    axes.figure.colorbar(axes.imshow(shown, scale, origin="lower", extent=extent), ax=axes)
    axes.set(xlabel="$x$", ylabel="$y$", title=title)


def draw_fit(axes: Axes, fit: CuspFit, label: str | None = None) -> None:
    """The fitted cusp, on both sides of the peak. One without bound stops at its window."""
    least, greatest = fit.window
    distances = np.linspace(0 if fit.epsilon < 0.45 else least, greatest, 200)
    for side, name in ((1, label), (-1, None)):
        axes.plot(side * distances, fit.curve(distances), "k--", linewidth=0.9, label=name)


def draw_spectrum(axes: Axes, spectrum: Array) -> None:
    """A result of `spectrum_2d`, with the paper's two modes ringed."""
    ny, nx = spectrum.shape
    # A cell shows the larger of two modes, since the mill's symmetry makes every other one zero.
    paired = np.maximum(spectrum, np.roll(spectrum, 1, axis=1))
    top = float(spectrum.max()) or 1.0
    image = axes.imshow(
        np.maximum(paired, top * 1e-12),
        norm=LogNorm(top * 1e-12, top),
        cmap="magma",
        origin="lower",
        extent=(*_edges(nx), *_edges(ny)),
        aspect="auto",
    )
    for height, colour in ((0.5, "white"), (1, "limegreen")):
        axes.plot(0, height, "o", ms=8, mfc="none", mec=colour, mew=1.3, clip_on=False)
    axes.set(xlabel=r"$k_x h/\pi$", ylabel=r"$k_y h/\pi$", xlim=(-1, 1), ylim=(-1, 1))
    axes.set(xticks=np.linspace(-1, 1, 5), yticks=np.linspace(-1, 1, 5))
    axes.figure.colorbar(image, ax=axes, label=r"$|\hat s_{xx}|\,/\,N$")


def _edges(n: int) -> tuple[float, float]:
    return (-2 * (n // 2) - 1) / n, (2 * ((n - 1) // 2) + 1) / n
