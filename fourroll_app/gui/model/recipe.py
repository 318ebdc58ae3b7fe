"""Finds a case that leads to the state in the window."""

from pathlib import Path

import platformdirs

from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.scripts import unique_stamp, with_force_file
from fourroll_app.solver.case import Case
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
    return with_force_file(case.replace(save_every=None), beside), start
