"""Exports what is open in the window for ParaView."""

import contextlib
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fourroll_app.gui.model.document import Document, differing_settings
from fourroll_app.gui.model.timeline import Checkpoint, checkpoint_of
from fourroll_app.solver.start import start_flow
from fourroll_app.storage import destination
from fourroll_app.storage.frame import capture
from fourroll_app.storage.pvd import export_pvd
from fourroll_app.storage.run_writer import RunWriter

_MOST_FRAMES = 100

Progress = Callable[[float], None]


class ParaViewExport:
    """Made on the worker thread. `write` no longer needs the document, and runs on any thread.

    It exports the recording or the opened run file whole, or else frames of the timeline.
    """

    def __init__(self, document: Document) -> None:
        self._file = document.recording or document.run_file
        self._case = document.open_ended().replace(t_end=None, threads=1, backend="cpu")
        self._frames = [] if self._file else _frames_of(document)

    def write(self, path: Path, progress: Progress) -> str:
        """Write the files, and return a few sentences on what they hold."""
        if self._file:
            export = export_pvd(self._file, path, True, progress)
        else:
            destination.check_target(path, overwrite=True)
            with tempfile.TemporaryDirectory(prefix=".fourroll-", dir=path.parent) as folder:
                run_file = Path(folder, "timeline.h5")
                self._write_run(run_file, lambda done: progress(done / 2))
                export = export_pvd(run_file, path, True, lambda done: progress((1 + done) / 2))
        count = f"{export.frames} frame{'s' * (export.frames != 1)}"
        source = self._file.name if self._file else "the timeline"
        text = f"It lists {count} of {source}; keep the folder {export.folder.name} beside it."
        return " ".join((text, *export.warnings))

    def _write_run(self, path: Path, progress: Progress) -> None:
        flow = start_flow(self._case, self._frames[0].load())
        with contextlib.closing(flow), RunWriter(path, overwrite=False) as writer:
            writer.create(self._case)
            for done, frame in enumerate(self._frames):
                progress(done / len(self._frames))
                flow.restore(frame.load())
                writer.append(capture(flow, copy=False))
            writer.finish("finished", "", flow.health.notices)


def _frames_of(document: Document) -> list[Checkpoint]:
    """The present state and the frames with its fluid and grid, spread evenly in time."""
    flow = document.flow
    frames = [
        frame
        for frame in document.timeline.frames
        if frame.time != flow.time and not differing_settings(frame.case, flow.case)
    ]
    if len(frames) >= _MOST_FRAMES:
        times = [frame.time for frame in frames]
        wanted = np.linspace(times[0], times[-1], _MOST_FRAMES - 1)
        chosen = np.unique(np.interp(wanted, times, np.arange(len(times))).round().astype(int))
        frames = [frames[index] for index in chosen]
    frames.append(checkpoint_of(flow.case, flow.state(copy=False)))
    return sorted(frames, key=lambda frame: frame.time)
