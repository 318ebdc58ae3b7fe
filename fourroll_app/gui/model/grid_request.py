"""What a grid check needs to know of the flow in the window."""

from typing import NamedTuple

from fourroll_app.gui.model.document import Document
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import as_series
from fourroll_app.solver.health import EDITED, Notice
from fourroll_app.storage.run_reader import Run
from fourroll_app.studies.time_series import Series


class GridRequest(NamedTuple):
    """The first arguments of `compare_grids`. They no longer need the document."""

    case: Case
    series: Series
    notices: list[Notice]


def grid_request(document: Document) -> GridRequest:
    """For the state that is showing, which may be an earlier frame."""
    flow = document.flow
    flow.check()
    series = as_series(flow.series)
    if document.run_file and flow.time == document.series[-1].time:
        run = Run(document.run_file)
        return GridRequest(run.case, series, list(run.log))
    notices = [n for n in flow.health.notices if n.kind != EDITED and n.time <= flow.time]
    if flow.time >= document.edited_at and not document.steady_case:
        notices.append(Notice(document.edited_at, EDITED, ""))
    return GridRequest(document.steady_case or document.open_ended(), series, notices)
