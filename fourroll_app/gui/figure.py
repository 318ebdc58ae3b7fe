"""Print-quality figures of the views. Drawn in another process, since Matplotlib holds the GIL."""

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

from fourroll_app.gui.model.captions import mathtext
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


def shape_for(count: int) -> tuple[int, int]:
    """The rows and the columns in which the window shows this many views."""
    columns = min(count, 2)
    return -(-count // columns), columns


def colouring(panel: Panel) -> Any:
    """Matplotlib's map from a panel's values to its colours."""
    from matplotlib import cm, colors

    assert panel.scale.limits is not None
    norm = (colors.LogNorm if panel.scale.log else colors.Normalize)(*panel.scale.limits)
    return cm.ScalarMappable(norm, colors.ListedColormap(panel.colours / 255))


def label_axes(axes: Any, panel: Panel) -> None:
    """Name the axes and the slice, and add the colour bar."""
    x_label, y_label = map(mathtext, panel.picture.axes)
    axes.set(xlabel=x_label, ylabel=y_label, title=mathtext(panel.place))
    label = mathtext(panel.scale.label(panel.picture))
    axes.figure.colorbar(colouring(panel), ax=axes, label=label)


def save_figure(path: Path, panels: list[Panel], title: list[str], warning: str) -> None:
    from fourroll_app.studies import plots

    rows, columns = shape_for(len(panels))
    with plots.figure(size=(4.2 * columns, 3.4 * rows + 0.25)) as figure:
        figure.set_layout_engine("compressed")
        lines = [line for text in title for line in textwrap.wrap(text, 62 * columns)]
        figure.suptitle("\n".join(lines), fontsize=9, parse_math=False)
        plots.caution(figure, [f"Warning: {warning}."] * bool(warning))
        for index, panel in enumerate(panels):
            picture, colours = panel.picture, colouring(panel)
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.imshow(
                abs(picture.values).clip(min=1e-300) if panel.scale.log else picture.values,
                colours.cmap,
                colours.norm,
                origin="lower",
                extent=picture.extent,
                interpolation="nearest",
            )
            for points in picture.overlays.values():
                axes.plot(*points.T, color=panel.ink, linewidth=0.5, alpha=0.7)
            axes.set(xlim=panel.window[0], ylim=panel.window[1])
            label_axes(axes, panel)
        figure.savefig(path, bbox_inches="tight")
