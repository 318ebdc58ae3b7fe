"""Writes the timeline as a video. It runs on the export thread."""

import contextlib
import os
from collections.abc import Callable, Sequence
from pathlib import Path

import imageio_ffmpeg
import numpy as np
from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QFont, QImage, QPainter

from fourroll_app.errors import InputError, MachineError
from fourroll_app.gui import theme
from fourroll_app.gui.figure import Panel
from fourroll_app.gui.model.document import differing_settings
from fourroll_app.gui.model.messages import Picture
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.timeline import Checkpoint
from fourroll_app.gui.model.validity import present_warning
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import start_flow

_RATE = 25  # frames a second
_LENGTHS = (50, 300)  # frames
_SIDE, _MARGIN, _HEADER, _LEGEND = 640, 16, 48, 112  # pixels
_GIF_FILTER = "split[a][b];[a]palettegen[p];[b][p]paletteuse"


def save_video(
    path: Path,
    frames: Sequence[Checkpoint],
    panel: Panel,
    automatic: bool,
    progress: Callable[[float], None],
) -> None:
    """Film `panel` through `frames`, evenly in time. An `automatic` range covers the whole film."""
    if len(frames) < 2:
        raise InputError("The timeline has too few frames for a video. Let the flow run first.")
    times = np.array([frame.time for frame in frames])
    wanted = np.linspace(times[0], times[-1], np.clip(len(frames), *_LENGTHS))
    order = np.interp(wanted, times, np.arange(len(frames))).round().astype(int)
    shots, repeats = np.unique(order, return_counts=True)
    flow = _open(frames[0])

    def picture(shot: int) -> Picture:
        nonlocal flow
        if differing_settings(flow.case, frames[shot].case):
            flow = _open(frames[shot])
        else:
            flow.restore(frames[shot].load())
        return FieldCache(flow).picture(panel.picture.pane)

    scale = panel.scale
    if automatic:
        limits = []
        for done, shot in enumerate(shots):
            limits.append(Scale(None, scale.log).fixed_on(picture(shot)).limits or (0, 1))
            progress(done / len(shots) / 2)
        scale = Scale((min(low for low, _ in limits), max(high for _, high in limits)), scale.log)

    panel = panel._replace(colours=theme.colour_table(panel.colour_map, scale))
    left, right, bottom, top = panel.picture.extent
    unit = _SIDE / max(right - left, top - bottom)
    field = QRect(
        _MARGIN, _HEADER, round(unit * (right - left)), max(round(unit * (top - bottom)), 1)
    )
    size = (
        _SIDE + _MARGIN + _LEGEND,
        (max(field.height(), 96) + _HEADER + _MARGIN + 15) // 16 * 16,
    )
    # Otherwise FFmpeg is started by a full fork, which stalls the window and can deadlock.
    os.environ.setdefault("IMAGEIO_FFMPEG_NO_PREVENT_SIGINT", "1")
    gif = path.suffix.lower() == ".gif"
    options = {"codec": "gif", "pix_fmt_out": "pal8", "output_params": ["-vf", _GIF_FILTER]}
    try:
        film = imageio_ffmpeg.write_frames(
            str(path),
            size,
            "rgba",
            fps=_RATE,
            ffmpeg_log_level="quiet",
            **(options if gif else {"quality": 8}),
        )
        with contextlib.closing(film):
            film.send(None)
            for done, (shot, count) in enumerate(zip(shots, repeats, strict=True)):
                shown = picture(shot)
                words = (f"t = {flow.time:.2f}", f"Wi = {flow.wi:.3g}", f"Γ = {flow.gamma:.3g}")
                title = "    ".join((scale.label(shown), *words, panel.place))
                if warning := present_warning(flow):
                    title += f"\nWarning: {warning}"
                image = _draw(shown, scale, panel, field, size, title)
                for _ in range(count):
                    film.send(image)
                progress((done / len(shots) + automatic) / (1 + automatic))
        if imageio_ffmpeg.count_frames_and_secs(str(path))[0] < len(order):
            raise RuntimeError("it is incomplete")
    except (OSError, RuntimeError):
        raise MachineError(
            "FFmpeg could not write the video. Check the space on the disk."
        ) from None


def _open(frame: Checkpoint) -> MonitoredFlow:
    return start_flow(frame.case.replace(threads=1, backend="cpu"), frame.load())


def _draw(
    picture: Picture, scale: Scale, panel: Panel, field: QRect, size: tuple[int, int], title: str
) -> bytes:
    def coloured(shares: np.ndarray) -> QImage:
        pixels = np.ascontiguousarray(
            panel.colours[(255 * shares.clip(0, 1)).astype(np.uint8)[::-1]]
        )
        height, width, _ = pixels.shape
        return QImage(pixels.data, width, height, 3 * width, QImage.Format.Format_RGB888).copy()

    low, high = scale.levels()
    image = QImage(*size, QImage.Format.Format_RGBA8888)
    image.fill(Qt.GlobalColor.white)
    bar = QRect(field.right() + _MARGIN, _HEADER, 16, max(field.height(), 96))
    font = QFont()
    font.setPixelSize(17)
    with QPainter(image) as painter:
        painter.setFont(font)
        painter.setPen(Qt.GlobalColor.black)
        painter.drawImage(field, coloured((scale.shade(picture) - low) / (high - low)))
        painter.drawImage(bar, coloured(np.linspace(0, 1, 256)[:, None]))
        painter.drawText(QRect(_MARGIN, 0, size[0], _HEADER), Qt.AlignmentFlag.AlignVCenter, title)
        for share in np.linspace(0, 1, 5):
            level = low + share * (high - low)
            height = bar.bottom() - round(share * (bar.height() - 12))
            painter.drawText(bar.right() + 8, height, f"{10**level if scale.log else level:.3g}")
    return bytes(image.constBits())
