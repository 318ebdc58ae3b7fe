"""Print-quality figures of the views. Drawn in another process, since Matplotlib holds the GIL."""

import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.gui.model.captions import mathtext
from fourroll_app.gui.model.inks import DEFECTS, SOLID, SOLID_EDGE, SOLID_MARK
from fourroll_app.gui.model.messages import Picture, SolidShapes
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
    """Where a 3D slice lies, and any caption of the picture."""


def shape_for(count: int) -> tuple[int, int]:
    """The rows and the columns in which the window shows this many views."""
    columns = min(count, 2)
    return -(-count // columns), columns


def _colouring(panel: Panel) -> Any:
    """Matplotlib's map from a panel's values to its colours."""
    from matplotlib import cm, colors

    assert panel.scale.limits is not None
    norm = (colors.LogNorm if panel.scale.log else colors.Normalize)(*panel.scale.limits)
    return cm.ScalarMappable(norm, colors.ListedColormap(panel.colours / 255))


def coloured(picture: Picture, panel: Panel) -> Any:
    """Red, green and blue for each value. A surface is lit, and has white around it."""
    low, high = panel.scale.levels()
    shares = np.nan_to_num((panel.scale.shade(picture) - low) / (high - low))
    colours = panel.colours.take((256 * shares).clip(0, 255).astype(np.uint8), axis=0)
    if (light := picture.light) is not None:
        if picture.solids:
            colours[picture.solids.owner >= 0] = tuple(bytes.fromhex(SOLID[1:]))
        colours = np.nan_to_num(colours * light[..., None], nan=255).clip(0, 255).astype(np.uint8)
    return colours


def add_overlays(axes: Any, overlays: dict[str, Any], ink: str, width: float = 0.5) -> list[Any]:
    """Draw them over the field, and give their artists."""
    artists = []
    for kind, points in overlays.items():
        style = {"color": ink, "linewidth": width, "alpha": 0.7}
        if kind in DEFECTS:
            style = {"color": DEFECTS[kind], "linewidth": 2 * width, "zorder": 2.05}
        artists += axes.plot(*points.T, scalex=False, scaley=False, **style)
    return artists


def add_solids(axes: Any, solids: SolidShapes | None) -> list[Any]:
    """Draw them over the field, and give their artists."""
    from matplotlib import patches, path

    if solids is None or not solids.rings:
        return []
    rings = path.Path.make_compound_path(*(path.Path(ring, closed=True) for ring in solids.rings))
    fill = axes.add_artist(patches.PathPatch(rings, facecolor=SOLID, linewidth=0, zorder=2.1))
    style = {"linewidth": 0.8, "zorder": 2.2, "scalex": False, "scaley": False}
    (edges,) = axes.plot(*solids.edges.T, color=SOLID_EDGE, **style)
    (marks,) = axes.plot(*solids.marks.T, color=SOLID_MARK, **style)
    marks.set_clip_path(fill)
    return [fill, edges, marks]


def title_of(place: str) -> str:
    return "\n".join(map(mathtext, textwrap.wrap(place, 48)))


def label_axes(axes: Any, panel: Panel) -> None:
    """Name the axes and the slice, and add the colour bar."""
    x_label, y_label = map(mathtext, panel.picture.axes)
    axes.set(xlabel=x_label, ylabel=y_label, title=title_of(panel.place))
    if panel.picture.pane.camera:  # A surface is seen from an angle.
        axes.set_axis_off()
    label = mathtext(panel.scale.label(panel.picture))
    axes.figure.colorbar(_colouring(panel), ax=axes, label=label)


def save_figure(path: Path, panels: list[Panel], title: list[str], warning: str) -> None:
    from fourroll_app.studies import plots

    rows, columns = shape_for(len(panels))
    with plots.figure(size=(4.2 * columns, 3.4 * rows + 0.25)) as figure:
        figure.set_layout_engine("compressed", wspace=0.06)
        lines = [line for text in title for line in textwrap.wrap(text, 62 * columns)]
        figure.suptitle("\n".join(lines), fontsize=9, parse_math=False)
        plots.caution(figure, [f"Warning: {warning}."] * bool(warning))
        for index, panel in enumerate(panels):
            picture = panel.picture
            axes = figure.add_subplot(rows, columns, index + 1)
            axes.imshow(
                coloured(picture, panel),
                origin="lower",
                extent=picture.extent,
                interpolation="nearest",
            )
            add_overlays(axes, picture.overlays, panel.ink)
            add_solids(axes, picture.solids)
            axes.set(xlim=panel.window[0], ylim=panel.window[1])
            label_axes(axes, panel)
        figure.savefig(path, bbox_inches="tight")
