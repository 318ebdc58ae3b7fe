"""A graph as a print-quality figure. Drawn in another process, since Matplotlib holds the GIL.

The axes have a fixed size. Events are named above them, and the legend, the notes and the case
are stacked below, so that no text can cover a curve.
"""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from fourroll_app.gui.model.captions import mathtext
from fourroll_app.gui.model.label_layout import labelled_events, place_labels
from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.table import table_of

_SIZE = (4.8, 3.0)  # of the axes, in inches
_LAYOUT_DPI = 200  # The gaps of `label_layout` are in pixels.
_LINE_LENGTH = 88  # characters
_SMALL = 7.5  # points
_DOUBT, _GREY = "#f3cf85", "#5d6672"


def save_graph(path: Path, graph: Graph) -> None:
    from fourroll_app.studies import plots

    with plots.figure(size=_SIZE) as figure:
        draw_graph(figure, graph)
        figure.savefig(path, bbox_inches="tight")


def graph_columns(graph: Graph) -> dict[str, list[Any]]:
    """The curves as a table. The first row also has the results and the graph's warnings."""
    columns = table_of(graph)
    rows = max([1, *map(len, columns.values())])
    columns |= {name: [value] for name, value in graph.results}
    if graph.cautions:
        columns["warnings"] = [" ".join(graph.cautions)]
    return {name: values + [None] * (rows - len(values)) for name, values in columns.items()}


def draw_graph(figure: Any, graph: Graph) -> None:
    """Fill `figure` with the axes. Their text lies outside it, so save it with a tight box."""
    figure.set(layout_engine="none", dpi=_LAYOUT_DPI)
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlabel=mathtext(graph.x_label), ylabel=mathtext(graph.y_label))
    axes.ticklabel_format(useOffset=False, scilimits=(-9, 9))  # An offset would meet the events.
    entries = _draw_curves(axes, graph)
    if graph.fit_range:
        low, high = graph.fit_range
        band = axes.axvspan(low, high, color="#2563c9", alpha=0.1, linewidth=0)
        entries.append((band, f"fit range, {low:.3g} to {high:.3g}"))
    if graph.cursor is not None:
        entries.append((axes.axvline(graph.cursor, color="k", linewidth=0.8), "the frame shown"))
    figure.draw_without_rendering()  # This settles the limits, and the place of the axis labels.
    axes.autoscale(False)
    note = graph.note
    for caution in graph.cautions:  # The window's note may repeat them.
        note = note.replace(caution, "")
    remarks = [*graph.caption.splitlines(), *note.splitlines(), _mark_events(axes, graph)]
    below = axes.xaxis.label
    if [name for _, name in entries] not in ([], [graph.y_label]):
        below = _add_legend(axes, entries)
    problems = [f"Warning: {text}." for text in _problems(graph)]
    for colour, texts in (("firebrick", [*problems, *graph.cautions]), ("black", remarks)):
        for line in (line for text in texts for line in textwrap.wrap(text, _LINE_LENGTH)):
            below = axes.annotate(
                mathtext(line),
                (0, 0),
                (0, -2),
                xycoords=(axes, below),
                textcoords="offset points",
                va="top",
                color=colour,
                fontsize=_SMALL,
            )


def _problems(graph: Graph) -> list[str]:
    """Each thing that is wrong with any point of any curve."""
    texts = {text for curve in graph.curves for text in curve.warnings if text}
    return sorted({part for text in texts for part in text.split(" and ")})


def _draw_curves(axes: Any, graph: Graph) -> list[tuple[Any, str]]:
    """Draw the curves, and give the legend's entries."""
    entries, doubt, fits = [], None, 0
    for curve in graph.curves:
        usable = np.isfinite(curve.y) & ((curve.y > 0) | (not graph.log[1]))
        if not usable.any():
            continue
        y = np.where(usable, curve.y, np.nan)
        if curve.is_fit:
            (line,) = axes.plot(curve.x, y, "k", linestyle=("--", ":")[fits % 2], zorder=3)
            fits += 1
        else:
            # A point with no neighbour, such as the result of a steady solve, draws no line.
            dots = usable if graph.dotted else _alone(usable)
            marker = "o" if dots.any() else None
            (line,) = axes.plot(curve.x, y, marker=marker, markevery=dots, markersize=3)
            doubt = _mark_doubts(axes, curve._replace(y=y), line, graph.dotted) or doubt
        entries.append((line, curve.name))
    for log, set_scale in zip(graph.log, (axes.set_xscale, axes.set_yscale), strict=True):
        if log and entries:
            set_scale("log")
    if graph.log[0] and entries:
        _label_log_axis(axes.xaxis)
    if not entries:
        axes.text(0.5, 0.5, "There are no values to draw.", ha="center", transform=axes.transAxes)
    return entries + [(doubt, "has a warning")] * bool(doubt)


def _label_log_axis(axis: Any) -> None:
    """Label it at 1, 2 and 5. Matplotlib's own labels collide if it spans about a decade."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5), numticks=99))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def _alone(chosen: Any) -> Any:
    padded = np.pad(chosen, 1)
    return chosen & ~(padded[:-2] | padded[2:])


def _mark_doubts(axes: Any, curve: Curve, line: Any, dotted: bool) -> Any:
    """Hollow or highlight the points that have warnings. Give the mark, if there are any."""
    if not any(curve.warnings):
        return None
    y = np.where([bool(text) for text in curve.warnings], curve.y, np.nan)
    if dotted:
        return axes.plot(curve.x, y, "o", color=line.get_color(), markerfacecolor="white")[0]
    alone = _alone(np.isfinite(y))
    axes.plot(curve.x[alone], y[alone], "o", color=_DOUBT, markersize=7, zorder=1)
    return axes.plot(curve.x, y, color=_DOUBT, linewidth=5, solid_capstyle="round", zorder=1)[0]


def _add_legend(axes: Any, entries: list[tuple[Any, str]]) -> Any:
    """Put a legend under the axis label, in as many columns as fit."""
    top = axes.transAxes.inverted().transform(axes.xaxis.label.get_window_extent().p0)[1]
    handles, names = [handle for handle, _ in entries], [mathtext(name) for _, name in entries]
    for columns in range(min(len(entries), 4), 0, -1):
        legend = axes.legend(
            handles, names, loc="upper center", bbox_to_anchor=(0.5, top), ncols=columns
        )
        if legend.get_window_extent().width <= 1.05 * axes.bbox.width:
            break
    return legend


def _mark_events(axes: Any, graph: Graph) -> str:
    """Mark and name the events. Give a remark if there is no room for some of the names."""
    start, end = axes.get_xlim()
    events = [event for event in graph.marks if start <= event.time <= end]
    times = [(event.time + (event.end or event.time)) / 2 for event in events]
    left, width = axes.bbox.x0, axes.bbox.width
    places = [left + width * (time - start) / (end - start) for time in times]
    for event in events:
        axes.axvline(event.time, ymax=0.02, color=_GREY, linewidth=0.6)
        if event.end is not None:
            axes.axvspan(event.time, event.end, color="0.92", linewidth=0, zorder=0)
    chosen = labelled_events(events, places)
    style = {"fontsize": _SMALL, "ha": "center", "va": "bottom", "transform": axes.transAxes}
    labels = [axes.text(0, 1.05, mathtext(events[index].label), **style) for index in chosen]
    for angle in (0, 90):  # Upright labels are narrower, and so more of them fit.
        for label in labels:
            label.set_rotation(angle)
        widths = [label.get_window_extent().width for label in labels]
        edges = place_labels([places[index] for index in chosen], widths, left, left + width)
        if len(edges) == len(labels):
            break
    unnamed = len(labels) - len(edges)
    for label in labels[:unnamed]:
        label.remove()
    named = zip(chosen[unnamed:], labels[unnamed:], widths[unnamed:], edges, strict=True)
    for index, label, size, edge in named:
        middle, place = (edge + size / 2 - left) / width, (places[index] - left) / width
        label.set_x(middle)
        leader = {"transform": axes.transAxes, "clip_on": False, "color": _GREY, "linewidth": 0.5}
        axes.plot((middle, place), (1.045, 1), **leader)
        if events[index].end is None:
            axes.axvline(times[index], color=_GREY, linewidth=0.6, linestyle=":", zorder=0)
    return f"The earliest {unnamed} marks on the time axis have no room for names." * bool(unnamed)
