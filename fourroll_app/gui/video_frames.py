"""Draws the images of a video, in a process of its own.

Matplotlib draws the axes and the colour bars once. Each image then only needs its fields copied
into place, and its overlays and heading drawn over them.
"""

import textwrap
from typing import Any, NamedTuple, cast

import numpy as np

from fourroll_app.gui.figure import (
    Panel,
    add_overlays,
    add_solids,
    coloured,
    label_axes,
    shape_for,
    title_of,
)
from fourroll_app.gui.model.messages import Picture

_SIDE = 4.0  # the longer side of a field, in inches
_AROUND = (1.6, 0.85)  # the room that its axes and colour bar take, in inches
_LINE = 0.19  # inches
_LETTERS = 14  # in an inch of the heading
_BLOCK = 16  # Video codecs need sides that are multiples of this many pixels.


class Heading(NamedTuple):
    lines: tuple[str, ...]
    warning: str
    places: tuple[str, ...]
    """Where each 3D slice lies, which depends on the grid."""


class Canvas:
    """One figure, with room for the longest of the `headings`."""

    def __init__(
        self, panels: list[Panel], headings: list[Heading], with_axes: bool, dpi: int
    ) -> None:
        from matplotlib import style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        style.use(["default", {"font.size": 9, "axes.titlesize": 9}])
        self._panels, self._with_axes = panels, with_axes
        rows, columns = shape_for(len(panels))
        limits = [_visible(panel) for panel in panels]
        sides = np.abs(np.diff(limits)[..., 0])
        shapes = sides / sides.max(axis=1, keepdims=True)
        cell = (_SIDE * shapes).max(axis=0).clip(min=1.2)
        cell += _AROUND if with_axes else 0.1
        width = max(columns * cell[0], _SIDE)
        self._letters = int(_LETTERS * width)
        lines, warnings = np.max([[len(part) for part in self._wrap(h)] for h in headings], axis=0)
        top = _LINE * (lines + warnings) + 0.1 * bool(lines + warnings)
        pixels = np.ceil(np.array((width, rows * cell[1] + top)) * dpi / _BLOCK) * _BLOCK
        width, height = (pixels + 0.01) / dpi  # Matplotlib rounds the pixels down.
        self._figure = figure = Figure((width, height), dpi)
        # A compressed layout would shrink every field to the height of the flattest.
        layout: Any = "compressed" if np.allclose(shapes, shapes[0], atol=0.05) else "constrained"
        figure.set_layout_engine(layout, wspace=0.06, rect=(0, 0, 1, 1 - top / height))
        self._canvas = cast(Any, FigureCanvasAgg(figure))
        self._axes = [figure.add_subplot(rows, columns, n + 1) for n in range(len(panels))]
        for axes, panel, (x, y) in zip(self._axes, panels, limits, strict=True):
            axes.set(xlim=x, ylim=y, aspect="equal")
            if with_axes:
                label_axes(axes, panel)
            else:
                axes.set_axis_off()
        self._texts = [
            figure.text(0.15 / width, 1 - down / height, "", va="top", c=colour, parse_math=False)
            for down, colour in ((0.08, "black"), (0.08 + _LINE * lines, "firebrick"))
        ]
        self._canvas.draw()
        figure.set_layout_engine("none")
        for axes in self._axes:
            axes.title.set_text("")
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def draw(self, pictures: list[Picture], heading: Heading) -> Any:
        """The image, as rows of red, green, blue and alpha. It holds until the next is drawn."""
        self._canvas.restore_region(self._background)
        image = np.asarray(self._canvas.buffer_rgba())
        views = zip(self._axes, self._panels, pictures, heading.places, strict=True)
        for axes, panel, picture, place in views:
            _paint_field(image, axes, panel, picture)
            axes.title.set_text(title_of(place) if self._with_axes else "")
            frame = axes.spines.values() if axes.axison else ()
            lines_and_solids = add_overlays(axes, picture.overlays, panel.ink, 0.6)
            lines_and_solids += add_solids(axes, picture.solids)
            for artist in (
                *sorted(lines_and_solids, key=lambda each: each.zorder),
                axes.title,
                *frame,
            ):
                axes.draw_artist(artist)
            for artist in lines_and_solids:
                artist.remove()
        for text, lines in zip(self._texts, self._wrap(heading), strict=True):
            text.set_text("\n".join(lines))
            self._figure.draw_artist(text)
        return image

    def _wrap(self, heading: Heading) -> tuple[list[str], list[str]]:
        """The lines of the heading and of its warning. A bare video still has the warning."""
        lines = heading.lines if self._with_axes else ()
        return (
            [part for line in lines for part in textwrap.wrap(line, self._letters)],
            textwrap.wrap(heading.warning and f"Warning: {heading.warning}.", self._letters),
        )


def _visible(panel: Panel) -> list[tuple[float, float]]:
    """The ranges of the part of the field that the view shows, or all if it shows none."""
    extent = np.reshape(panel.picture.extent, (2, 2))
    low, high = np.clip(panel.window, extent[:, :1], extent[:, 1:]).T
    return list(zip(*((low, high) if (low < high).all() else extent.T), strict=True))


def _paint_field(image: Any, axes: Any, panel: Panel, picture: Picture) -> None:
    """Colour each pixel inside `axes` by the nearest grid point."""
    left, bottom, right, top = np.round(axes.bbox.extents).astype(int)
    indices, inside = [], []
    for axis, (count, ends) in enumerate(
        ((right - left, axes.get_xlim()), (top - bottom, axes.get_ylim()[::-1]))
    ):
        centres = np.interp(np.arange(count) + 0.5, (0, max(count, 1)), ends)
        nearest = np.round((centres - picture.origin[axis]) / picture.spacing[axis]).astype(int)
        indices.append(nearest % picture.values.shape[1 - axis])
        inside.append(nearest == indices[-1])
    colours = coloured(picture, panel).take(indices[1], axis=0).take(indices[0], axis=1)
    if picture.pane.quantity == "spectrum":  # A field is periodic, but a coarse spectrum ends.
        colours[~np.outer(*inside[::-1])] = 255
    image[len(image) - top : len(image) - bottom, left:right, :3] = colours


_canvases: list[Canvas] = []
"""The drawing process keeps its canvas here, from one task to the next."""


def begin(panels: list[Panel], headings: list[Heading], with_axes: bool, dpi: int) -> None:
    _canvases[:] = [Canvas(panels, headings, with_axes, dpi)]


def draw(pictures: list[Picture], heading: Heading) -> Any:
    return _canvases[0].draw(pictures, heading)
