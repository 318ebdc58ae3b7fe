"""Finds a case that leads to the state in the window."""

import re
from dataclasses import replace
from pathlib import Path

import platformdirs

from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.scripts import unique_stamp, with_force_file
from fourroll_app.solver.bodies.setting import Speed
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.storage.frame import capture
from fourroll_app.storage.run_writer import write_snapshot


def recipe_for(document: Document, beside: Path | None) -> tuple[Case, Path | None]:
    """A case that ends in the present state, and the snapshot that it starts from, if any.

    Files that it needs go beside `beside`, or else among the user's data.
    """
    flow = document.flow
    if beside is None:
        beside = platformdirs.user_data_path("fourroll", appauthor=False) / "states" / "state"
        beside.parent.mkdir(parents=True, exist_ok=True)
    start = None
    if document.steady_case:
        case = document.steady_case
    elif flow.time < document.edited_at:
        case = document.open_ended().replace(changes=flow.changes, t_end=flow.time)
    else:
        start = beside.with_name(f"{beside.stem}-{unique_stamp()}.h5")
        write_snapshot(start, document.open_ended(), capture(flow, copy=False), overwrite=False)
        case = document.present_case().replace(initial=start, perturb=0, t_end=0)
        case = _starting_at(case, flow.time)
    return with_force_file(case.replace(save_every=None), beside), start


def _starting_at(case: Case, time: float) -> Case:
    """A run from a snapshot begins at t = 0, so its formulas in t must be `time` ahead."""

    def ahead(speed: Speed) -> Speed:
        return re.sub(r"\bt\b", f"(t + {time!r})", speed) if isinstance(speed, str) else speed

    bodies = [
        replace(body, spin=(*map(ahead, body.spin),), velocity=(*map(ahead, body.velocity),))
        for body in case.bodies
    ]
    if case.timed_force:
        case = case.replace(forcing=tuple(map(ahead, case.timed_force)), probe=probe_point(case))
    return case.replace(bodies=bodies)
