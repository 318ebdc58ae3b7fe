"""A stability study of the flow in the window, with what is needed to show it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.typed_numbers import read_list, with_point
from fourroll_app.solver.case import read_setting
from fourroll_app.solver.stability.equations import Progress
from fourroll_app.studies.stability import files
from fourroll_app.studies.stability.base_state import Watch
from fourroll_app.studies.stability.result import ModePicture, Stability, mode_picture
from fourroll_app.studies.stability.study import Request, Subject, read_request, study, subject_of


class Findings(NamedTuple):
    result: Stability
    pictures: tuple[ModePicture, ...]


def stability_subject(document: Document) -> Subject:
    """For the state that is showing, which may be an earlier frame. It is a copy."""
    flow = document.flow
    flow.check()
    state = flow.state(copy=False)
    return subject_of(document.present_case(), replace(state, q=np.array(state.q)))


def onset_request(count: int, low: str, high: str, gammas: str) -> Request:
    """From what the user has typed. Raises InputError."""
    ends = [read_setting("wi", with_point(text)) for text in (low, high)]
    return read_request(count, ends, read_list("gamma", gammas))


def investigate(subject: Subject, request: Request, watch: Watch) -> Findings:
    result = study(subject, request, watch)
    modes = range(len(result.eigenvalues))
    return Findings(result, tuple(mode_picture(result, index) for index in modes))


def save(result: Stability, parent: Path, amplitude: float, progress: Progress) -> Path:
    """Write the study to a new folder in `parent`, so that nothing is replaced."""
    progress("Saving", 0.5)
    folder = files.new_folder(parent)
    files.write_stability(result, folder, amplitude)
    return folder
