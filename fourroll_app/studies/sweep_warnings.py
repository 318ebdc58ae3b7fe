"""What the warnings of a sweep's rows mean for its table and its fits."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from fourroll_app.studies.rows import Row, why_unsound


def warning_kinds(items: Iterable[Any]) -> str:
    """Each kind of warning that any of these rows or fits has, between spaces."""
    return " ".join(dict.fromkeys(kind for item in items for kind in item.warnings.split()))


def sweep_warnings(rows: Sequence[Row], fitted: str) -> Iterator[str]:
    """Sentences for the whole sweep. `fitted` has the kinds of warning of the fitted rows."""
    if unsound := sum(bool(why_unsound(row)) for row in rows):
        yield (
            f"In {unsound} of {len(rows)} runs, C is indefinite or the stress is far from "
            "resolved. Their numbers cannot be trusted, and no fit uses them. Use a lower Wi, a "
            "finer grid, or some diffusion."
        )
    if warned := sum(bool(row.warnings) for row in rows):
        kinds = ", ".join(warning_kinds(rows).split())
        yield (
            f"There are warnings on {warned} of {len(rows)} runs: {kinds}. `fourroll info` gives "
            "them in full for a run's file."
        )
    if "unresolved" in fitted.split():
        yield (
            "The fits use under-resolved runs, as the method must: it measures the cusp's mode at "
            "the grid scale. So β and the critical Wi describe these grids; check them on finer "
            "ones."
        )
    if logarithmic := sum(row.scheme == "log" and not row.has_bodies for row in rows):
        yield (
            f"In {logarithmic} of {len(rows)} runs the scheme is log at the end. It damps the "
            "modes at the grid scale, so those are not the paper's, and no fit uses them. For β "
            "and the critical Wi, use scheme = paper."
        )
    yield from _changes(rows)


def _changes(rows: Sequence[Row]) -> Iterator[str]:
    for name, symbol in (("wi", "Wi"), ("gamma", "Γ")):
        pairs = {(getattr(row, name), getattr(row, f"final_{name}")) for row in rows if row.file}
        if all(first == last for first, last in pairs):
            continue
        starts, ends = map(set, zip(*pairs, strict=True))
        if len(starts) > len(ends) == 1:
            yield (
                f"A change sets {symbol} to {ends.pop():.6g} in every run, so the swept {symbol} "
                f"only sets how each run begins. The numbers and the fits belong to the final "
                f"{symbol}. To see how they depend on {symbol}, drop that change."
            )
        else:
            yield (
                f"{symbol} changes during the runs. A row is labelled with the {symbol} at its "
                f"start, but its numbers and the fits belong to the final {symbol}."
            )
