"""Exports a run for ParaView: a .pvd file that lists the times, and a folder of .vti frames.

Each export has a folder with a new name, and the .pvd file is replaced last, in one step. So
whenever the program stops, the .pvd file lists the whole of one export.
"""

import contextlib
import os
import re
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from fourroll_app.errors import InputError, MachineError
from fourroll_app.solver.machine import byte_size, require_memory
from fourroll_app.storage import destination, vti
from fourroll_app.storage.run_reader import Run, run_warnings


class Export(NamedTuple):
    out: Path
    folder: Path
    """Where the frames are. It must stay beside `out`."""
    frames: int
    warnings: tuple[str, ...]
    """The run's own, which the files carry too."""


def export_pvd(
    run_path: str | os.PathLike[str],
    out: str | os.PathLike[str],
    overwrite: bool = False,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Export:
    """Write every frame of a run file for ParaView.

    `progress` is told the fraction done, before each frame and after the last. To cancel, let it
    raise an exception: that passes to the caller, and an earlier export stays as it was.
    """
    path = destination.resolve(out)
    if path.suffix != ".pvd":
        raise InputError(f"ParaView would not recognise {path}. Give a name that ends in .pvd.")
    run = Run(run_path)
    if path == destination.resolve(run.path):
        raise InputError(f"{path} is the run file itself. Give the export another name.")
    require_memory(run.case.grid)
    warnings = run_warnings(run)
    folder = path.with_name(f"{_prefix(path)}{uuid.uuid4().hex[:8]}")
    unfinished = path.with_name(f".{path.name[-200:]}.part")
    earlier = None
    try:
        with destination.replacing(path, overwrite) as draft:
            earlier = _listed_folder(path)
            _remove_frames(unfinished)  # which a killed export leaves
            _require_space(run, path.parent)
            unfinished.mkdir(exist_ok=True)
            try:
                for index in range(len(run)):
                    progress(index / len(run))
                    vti.write_frame(unfinished / _frame_name(index), run, index, warnings)
                progress(1.0)
                draft.write_bytes(_collection(run, folder.name, warnings))
                destination.sync_folder(unfinished)
                unfinished.rename(folder)
                destination.sync_folder(path.parent)
            finally:
                _remove_frames(unfinished)
    finally:
        for unused in {earlier, folder} - {_listed_folder(path)}:
            if unused:
                _remove_frames(unused)
    return Export(path, folder, len(run), warnings)


def _prefix(path: Path) -> str:
    """How the names of `path`'s folders begin, in characters that XML and every system take."""
    return re.sub(r"[^\w-]", "_", path.stem[:60], flags=re.ASCII) + "_frames_"


def _frame_name(index: int) -> str:
    return f"frame_{index:06}.vti"


def _require_space(run: Run, folder: Path) -> None:
    needed, free = len(run) * vti.frame_bytes(run), shutil.disk_usage(folder).free
    if needed > free:
        raise MachineError(
            f"The export needs {byte_size(needed)}, but {folder} has {byte_size(free)} free. "
            "Free some space, or use another disk."
        )


def _collection(run: Run, folder: str, warnings: tuple[str, ...]) -> bytes:
    root = ElementTree.Element("VTKFile", type="Collection", version="1.0")
    collection = ElementTree.SubElement(root, "Collection")
    for index, time in enumerate(run.time.tolist()):
        name = f"{folder}/{_frame_name(index)}"
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), part="0", file=name)
    for text in warnings:
        allowed = re.sub(r"[\x00-\x1f\ufffe\uffff]", " ", text)  # XML cannot hold these
        ElementTree.SubElement(root, "Warning").text = allowed
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _listed_folder(path: Path) -> Path | None:
    """The folder of frames that an export to `path` made, if `path` is such an export."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(4096).decode(errors="replace")
            if found := re.search(rf'file="({_prefix(path)}[0-9a-f]{{8}})/', start):
                return path.with_name(found[1])
    return None


def _remove_frames(folder: Path) -> None:
    """Remove the frames, and then the folder unless the user keeps something else in it."""
    with contextlib.suppress(OSError):
        for frame in list(folder.iterdir()):
            if re.fullmatch(r"frame_\d{6,}\.vti", frame.name):
                frame.unlink()
        folder.rmdir()
