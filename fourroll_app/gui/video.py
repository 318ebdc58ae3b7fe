"""Writes the timeline as a video.

The export thread computes each frame's fields, another process draws them, and FFmpeg encodes them.
"""

import contextlib
import itertools
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future
from pathlib import Path
from typing import Any

import imageio_ffmpeg
import numpy as np

from fourroll_app.errors import MachineError
from fourroll_app.gui import theme, video_frames
from fourroll_app.gui.drawing_process import drawing_process
from fourroll_app.gui.figure import Panel
from fourroll_app.gui.model.captions import case_text, state_text, view_text
from fourroll_app.gui.model.document import differing_settings
from fourroll_app.gui.model.messages import Event, Picture
from fourroll_app.gui.model.overlays import Tracers
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.storyboard import RATE, VideoOptions, storyboard
from fourroll_app.gui.model.timeline import Checkpoint
from fourroll_app.gui.model.validity import present_warning
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import start_flow

_SURVEY_SHARE = 0.25  # of the progress bar
_MP4 = {"quality": 8, "output_params": ["-preset", "veryfast"]}
_GIF = {
    "codec": "gif",
    "pix_fmt_out": "pal8",
    "output_params": ["-vf", "split[a][b];[a]palettegen[p];[b][p]paletteuse"],
}

Progress = Callable[[float], None]


def save_video(
    path: Path,
    frames: Sequence[Checkpoint],
    events: Sequence[Event],
    panels: list[Panel],
    options: VideoOptions,
    progress: Progress,
) -> None:
    """Film `panels` through `frames`. A scale with no limits is fitted to the whole film."""
    repeats = storyboard([frame.time for frame in frames], events, options.start, options.end)
    chosen, gif = [frames[index] for index in repeats], path.suffix.lower() == ".gif"
    # FFmpeg holds a whole GIF in memory while it chooses the colours, so a GIF is smaller.
    dpi = (160 if len(panels) == 1 else 128) * (5 if gif else 8) // 8
    with drawing_process() as process:
        panels, headings = _survey(chosen, events, panels, lambda x: progress(_SURVEY_SHARE * x))
        process.submit(video_frames.begin, panels, headings, options.axes, dpi).result()

        def drawings(flows: Iterable[MonitoredFlow]) -> Iterator[Future[Any]]:
            tracers = [Tracers() for _ in panels]
            for done, (flow, heading) in enumerate(zip(flows, headings, strict=True)):
                progress(_SURVEY_SHARE + (1 - _SURVEY_SHARE) * done / len(chosen))
                fields = FieldCache(flow)
                pictures = [
                    fields.picture(shown.pane, shown.overlays if options.overlays else (), specks)
                    for (shown, *_), specks in zip(panels, tracers, strict=True)
                ]
                yield process.submit(video_frames.draw, [*map(_detached, pictures)], heading)

        with contextlib.closing(replay(chosen)) as flows:
            # Taking them in pairs lets the next frame be computed while this one is drawn.
            ahead = itertools.pairwise(itertools.chain(drawings(flows), [Future()]))
            _encode(path, (drawing.result() for drawing, _ in ahead), [*repeats.values()], gif)
        progress(1.0)


def replay(frames: Iterable[Checkpoint]) -> Generator[MonitoredFlow, None, None]:
    """A flow at each frame in turn, with the fluid, the grid and the scheme that the frame had."""
    with contextlib.ExitStack() as stack:
        flow = None
        for frame in frames:
            state = frame.load()
            # The automatic choice would judge the state afresh, and might alter it.
            case = frame.case.replace(threads=1, backend="cpu", scheme=state.scheme)
            if flow is None or differing_settings(flow.case, case):
                stack.close()
                flow = stack.enter_context(contextlib.closing(start_flow(case, state)))
            else:
                flow.restore(state)
            yield flow


def _survey(
    frames: Sequence[Checkpoint], events: Sequence[Event], panels: list[Panel], progress: Progress
) -> tuple[list[Panel], list[video_frames.Heading]]:
    """The panels with their colours fixed for the whole film, and the heading of each frame."""
    headings, extremes = [], []
    decimals = max(2, int(np.ceil(-np.log10(np.median(np.diff([f.time for f in frames]))))))
    with contextlib.closing(replay(frames)) as flows:
        for done, flow in enumerate(flows):
            progress(done / len(frames))
            fields, case = FieldCache(flow), flow.case
            pictures = [fields.picture(panel.picture.pane) for panel in panels]
            extremes.append([_extremes(picture) for picture in pictures])
            state = state_text(case, flow.wi, flow.gamma, flow.activity)
            state += f", t = {flow.time:.{decimals}f}"
            state += ", after a steady solve" * any(event.end == flow.time for event in events)
            places = tuple(view_text(case, picture) for picture in pictures)
            warning = present_warning(flow)
            headings.append(video_frames.Heading((case_text(flow.setup), state), warning, places))
    fixed = []
    for panel, found in zip(panels, np.swapaxes(extremes, 0, 1), strict=True):
        whole = panel.picture._replace(
            values=found[:, :3], solids=None, round_off=found[:, 3].max()
        )
        scale = panel.scale.fixed_on(whole)
        colours = theme.colour_table(panel.colour_map, scale)
        fixed.append(panel._replace(picture=_detached(panel.picture), scale=scale, colours=colours))
    return fixed, headings


def _extremes(picture: Picture) -> tuple[float, ...]:
    """All that a colour range depends on: three of the values, and the round-off."""
    values = picture.fluid_values
    return values.min(), values.max(), values.flat[np.abs(values).argmin()], picture.round_off


def _detached(picture: Picture) -> Picture:
    """A small copy for the other process. It is sent later, when the flow may have moved on."""
    return picture._replace(values=picture.values.astype(np.float32))


def _encode(path: Path, images: Iterator[Any], repeats: list[int], gif: bool) -> None:
    # Otherwise FFmpeg is started by a full fork, which stalls the window and can deadlock.
    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")
    first = next(images)
    options = _GIF if gif else _MP4
    film = imageio_ffmpeg.write_frames(
        str(path), first.shape[1::-1], "rgba", fps=RATE, ffmpeg_log_level="quiet", **options
    )
    with _ffmpeg_failures():
        film.send(None)
    try:
        for image, count in zip(itertools.chain([first], images), repeats, strict=True):
            with _ffmpeg_failures():
                for _ in range(count):
                    film.send(image)
    except Exception as error:
        film.throw(error)  # This kills FFmpeg, where closing would wait for it to finish the file.
    with _ffmpeg_failures():
        film.close()
        if imageio_ffmpeg.count_frames_and_secs(str(path))[0] < sum(repeats):
            raise RuntimeError("it is incomplete")


@contextlib.contextmanager
def _ffmpeg_failures() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError):
        raise MachineError(
            "FFmpeg could not write the video. Check the space on the disk."
        ) from None
