"""Print-quality figures. Drawn in a process of its own, since Matplotlib holds the GIL."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from fourroll_app.gui.model.messages import Picture
from fourroll_app.gui.model.scale import Scale


class Panel(NamedTuple):
    """A view as it stands on the screen."""

    picture: Picture
    scale: Scale
    colour_map: str
    colours: Any
    """256 rows of red, green and blue."""
    ink: str
    window: tuple[list[float], list[float]]
    """The ranges that are zoomed to."""
    place: str
    """Where a 3D slice lies; else empty."""


def _maths(label: str) -> str:
    """One of our own labels, in mathtext."""
    label = re.sub(r"_(\w+)", r"_{\1}", label).replace("ŝ", r"\hat{s}").replace("−", "-")
    return "$" + label.replace("tr ", r"\mathrm{tr}\,").replace("{min}", r"{\min}") + "$"


def save_figure(path: Path, panels: list[Panel], title: str) -> None:
    from matplotlib import colors, rc_context
    from matplotlib.figure import Figure

    columns = min(len(panels), 2)
    rows = -(-len(panels) // columns)
    with rc_context({"font.size": 9, "pdf.fonttype": 42}):
        figure = Figure(figsize=(4.2 * columns, 3.4 * rows + 0.25), layout="compressed")
        figure.suptitle(title, fontsize=9, parse_math=False)
        for index, (picture, scale, _, colours, ink, window, place) in enumerate(panels):
            assert scale.limits is not None
            axes = figure.add_subplot(rows, columns, index + 1)
            image = axes.imshow(
                abs(picture.values).clip(min=1e-300) if scale.log else picture.values,
                colors.ListedColormap(colours / 255),
                (colors.LogNorm if scale.log else colors.Normalize)(*scale.limits),
                origin="lower",
                extent=picture.extent,
                interpolation="nearest",
            )
            for points in picture.overlays.values():
                axes.plot(*points.T, color=ink, linewidth=0.5, alpha=0.7)
            x_label, y_label = map(_maths, picture.axes)
            axes.set(xlim=window[0], ylim=window[1], xlabel=x_label, ylabel=y_label)
            axes.set_title(place, fontsize=9)
            figure.colorbar(image, label=_maths(scale.label(picture)))
        figure.savefig(path, dpi=300, bbox_inches="tight")
