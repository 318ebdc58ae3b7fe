"""Writes one frame of a run in VTK's XML format for image data, with raw binary arrays."""

import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.storage.run_reader import Run
from fourroll_kernels.lattice import Array, slabs

_ARRAYS = {
    "u": ("u_x", "u_y", "u_z"),
    "s": ("s_xx", "s_yy", "s_zz", "s_xy", "s_yz", "s_xz"),  # VTK's order for a symmetric tensor
    "p": ("p",),
    "Q": ("Q_xx", "Q_yy", "Q_zz", "Q_xy", "Q_yz", "Q_xz"),
}
"""The components of each array. Those that a 2D run lacks are zero."""

_MASKS = {"solid": 1, "vtkGhostType": 2}
"""Arrays of bytes, each with its value in a solid. The second is VTK's mark for a hidden point."""

_LENGTH_BYTES = 8  # each array follows its length, a UInt64


def frame_bytes(run: Run) -> int:
    """The size of a frame's values."""
    return math.prod(run.case.grid) * (8 * sum(map(len, _arrays(run).values())) + len(_masks(run)))


def _arrays(run: Run) -> dict[str, tuple[str, ...]]:
    present = set(run[0])
    return {array: names for array, names in _ARRAYS.items() if names[0] in present}


def _masks(run: Run) -> dict[str, int]:
    return _MASKS if run.case.bodies else {}


def write_frame(path: Path, run: Run, index: int, warnings: tuple[str, ...]) -> None:
    """Write a frame, and wait until it is on the disk."""
    with path.open("wb") as file:
        file.write(_header(run, index, warnings).encode())
        for names in _arrays(run).values():
            _write_array(file, _read_components(run, index, names), names, run.case.grid[::-1])
        for value in _masks(run).values():
            mask = run[index]["solid"].astype(np.uint8) * np.uint8(value)
            file.write(mask.size.to_bytes(_LENGTH_BYTES, "little") + mask.tobytes())
        file.write(b"\n  </AppendedData>\n</VTKFile>\n")
        file.flush()
        os.fsync(file.fileno())


def _read_components(run: Run, index: int, names: tuple[str, ...]) -> dict[str, Array]:
    frame = run[index]
    fields = {name: frame[name] for name in set(names).intersection(frame)}
    for name, field in fields.items():
        if not np.isfinite(field).all():
            raise InputError(
                f"{run.path} is damaged: {name} is not finite at t = {run.time[index]:g}. Use a "
                "backup, or run its case again."
            )
    return fields


def _write_array(
    file: BinaryIO, fields: Mapping[str, Array], names: tuple[str, ...], shape: tuple[int, ...]
) -> None:
    file.write((8 * math.prod(shape) * len(names)).to_bytes(_LENGTH_BYTES, "little"))
    for slab in slabs(shape):
        parts = [fields[name][slab] if name in fields else 0.0 for name in names]
        file.write(np.stack(np.broadcast_arrays(*parts), axis=-1, dtype="<f8").tobytes())


def _header(run: Run, index: int, warnings: tuple[str, ...]) -> str:
    grid, missing = run.case.grid, 3 - len(run.case.grid)
    extent = " ".join(f"0 {points - 1}" for points in (*grid, *[1] * missing))
    steps = [float(length / points) for length, points in zip(run.case.box, grid, strict=True)]
    spacing = " ".join(map(repr, steps + [steps[0]] * missing))
    numbers = {"TimeValue": run.time, "wi": run.wi, "gamma": run.gamma}
    if run.activity is not None:
        numbers["activity"] = run.activity
    field_data = [
        f'<DataArray type="Float64" Name="{name}" NumberOfTuples="1" format="ascii">'
        f"{float(values[index])!r}</DataArray>"
        for name, values in numbers.items()
    ]
    if warnings:  # VTK spells a string as the numbers of its bytes, and ends it with a zero
        codes = b"".join(text.replace("\0", " ").encode() + b"\0" for text in warnings)
        field_data.append(
            f'<Array type="String" Name="warnings" NumberOfTuples="{len(warnings)}" '
            f'format="ascii">{" ".join(map(str, np.frombuffer(codes, np.int8)))}</Array>'
        )
    point_data, offset = [], 0
    layout = [(array, "Float64", len(names), 8) for array, names in _arrays(run).items()]
    for array, kind, count, size in layout + [(mask, "UInt8", 1, 1) for mask in _masks(run)]:
        point_data.append(
            f'<DataArray type="{kind}" Name="{array}" NumberOfComponents="{count}" '
            f'format="appended" offset="{offset}"/>'
        )
        offset += _LENGTH_BYTES + size * math.prod(grid) * count
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'  <ImageData WholeExtent="{extent}" Origin="0 0 0" Spacing="{spacing}">',
        "    <FieldData>",
        *(f"      {line}" for line in field_data),
        "    </FieldData>",
        f'    <Piece Extent="{extent}">',
        '      <PointData Scalars="p" Vectors="u" Tensors="s">',
        *(f"        {line}" for line in point_data),
        "      </PointData>",
        "    </Piece>",
        "  </ImageData>",
        '  <AppendedData encoding="raw">',
        "   _",
    ]
    return "\n".join(lines)
