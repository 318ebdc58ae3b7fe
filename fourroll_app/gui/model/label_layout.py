"""Places labels along a line so that none overlaps another."""

from collections.abc import Sequence

from fourroll_app.gui.model.messages import Event

_GAP = 10.0  # pixels between labels
_SAME_DRAG = 12.0  # pixels between events that count as one drag of a slider or the brush


def labelled_events(events: Sequence[Event], places: Sequence[float]) -> list[int]:
    """The indices of the events that deserve a label. Of a run of like events, the last does."""
    kinds = [event.label.split()[:1] for event in events]
    return [
        index
        for index, kind in enumerate(kinds)
        if index + 1 == len(events)
        or kinds[index + 1] != kind
        or places[index + 1] - places[index] > _SAME_DRAG
    ]


def place_labels(
    centres: Sequence[float], widths: Sequence[float], left: float, right: float
) -> list[float]:
    """The left edges of as many of the last labels as fit, each as near its centre as it can be."""
    count, used = 0, -_GAP
    while count < len(widths) and (used := used + widths[-1 - count] + _GAP) <= right - left:
        count += 1
    centres, widths = centres[len(centres) - count :], widths[len(widths) - count :]
    edges = []
    for centre, width in zip(centres, widths, strict=True):
        edges.append(max(centre - width / 2, left))
        left = edges[-1] + width + _GAP
    for index in reversed(range(count)):
        edges[index] = min(edges[index], right - widths[index])
        right = edges[index] - _GAP
    return edges
