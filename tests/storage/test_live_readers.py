"""Other programs that hold a run open while it grows."""

import contextlib
import os
import shutil
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest

from fourroll_app import open_run
from fourroll_app.storage import layout, run_reader
from fourroll_app.storage.run_writer import RunWriter
from support.frames import made_up_run
from support.tools import DATA


@pytest.fixture(autouse=True)
def no_syncs(monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)


def growing_datasets(file):
    names = []
    file.visit(names.append)
    datasets = (file[name] for name in names if isinstance(file[name], h5py.Dataset))
    return [dataset for dataset in datasets if dataset.maxshape[0] is None and len(dataset)]


def assert_held_readers_are_right(writer, frames, opening_at):
    """Each reader sees the first rows, and looks at the rest only when the run has grown."""
    with contextlib.ExitStack() as stack:
        held = []
        for frame in frames:
            if writer.frames in opening_at:
                # Through a file object, so that it shares no cache with the other readers.
                file = stack.enter_context(h5py.File(stack.enter_context(writer.path.open("rb"))))
                held += [(dataset, dataset[0]) for dataset in growing_datasets(file)]
            writer.append(frame)
        assert len(held) > 20 * len(opening_at)
        with h5py.File(writer.path) as file:
            for dataset, _ in held:
                # A later change at the same time replaces the last change.
                rows = len(dataset) - dataset.name.startswith("/changes")
                assert dataset[:rows].tobytes() == file[dataset.name][:rows].tobytes(), dataset.name
    assert (open_run(writer.path)[-1]["p"] == dict(frames[-1].fields)["p"]).all()


def assert_index_is_sound(path):
    """Each chunk of p is listed once, and the leaves of its index are chained in order."""
    with h5py.File(path) as file:
        chunks = []
        file["p"].id.chunk_iter(lambda chunk: chunks.append(chunk.byte_offset))
        assert len(chunks) == file["p"].size // np.prod(file["p"].chunks)
    image, nowhere = Path(path).read_bytes(), 2**64 - 1
    leaves = {}
    for at in range(0, len(image), 4096):
        if image.startswith(b"TREE\1\0", at):
            entries, left, right = struct.unpack_from("<HQQ", image, at + 6)
            leaves[at] = left, right, struct.unpack_from("<" + "40xQ" * entries, image, at + 24)
    at = max(at for at, (_, _, listed) in leaves.items() if chunks[0] in listed)
    chained, previous = [], nowhere
    while at != nowhere:
        left, right, listed = leaves[at]
        assert left == previous
        chained, previous, at = [*chained, *listed], at, right
    assert chained == chunks


def test_a_reader_keeps_its_frames_when_the_index_is_split():
    case, frames = made_up_run(125, grid=(8, 8))
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        assert_held_readers_are_right(writer, frames, opening_at={63, 120})
    assert_index_is_sound("run.h5")


def test_a_reader_keeps_its_rows_in_tables_and_in_fields_of_many_chunks(monkeypatch):
    """The diagnostics split at 121 chunks, and the fields many times in each frame."""
    monkeypatch.setattr(layout, "_CHUNK", 8)
    case, frames = made_up_run(5, samples=7600, grid=(8, 100))
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        assert_held_readers_are_right(writer, frames, opening_at={2, 4})
    assert_index_is_sound("run.h5")


def test_a_reader_keeps_its_frames_in_a_resumed_file_of_the_first_release():
    case = open_run(shutil.copy(DATA / "format-1.h5", "run.h5")).case
    _, frames = made_up_run(122, grid=case.grid, model=case.model)
    with RunWriter("run.h5", overwrite=True) as writer:
        writer.reopen(case)
        assert_held_readers_are_right(writer, frames, opening_at={120})


def test_what_was_never_written_reads_as_nan():
    case, frames = made_up_run(3, grid=(8, 8), model="fene-p")
    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        for frame in frames:
            writer.append(frame)
    with h5py.File("run.h5", "r+") as file:
        for dataset in growing_datasets(file):
            dataset.resize(1000, axis=0)
            for rows in (dataset[20:22], dataset[998:]):
                parts = [rows[name] for name in rows.dtype.names or ()] or [rows]
                floats = [part for part in parts if part.dtype.kind == "f"]
                assert floats
                assert all(np.isnan(part).all() for part in floats), dataset.name


def test_rates_are_not_taken_from_a_slot_that_the_run_has_reused(monkeypatch):
    case, frames = made_up_run(4, grid=(8, 8))
    names, later = layout.rate_names, frames[2:]

    def names_after_two_more_frames(dim):
        monkeypatch.setattr(layout, "rate_names", names)
        for frame in later:
            writer.append(frame)
        return names(dim)

    with RunWriter("run.h5", overwrite=False) as writer:
        writer.create(case)
        for frame in frames[:2]:
            writer.append(frame)
        run = open_run("run.h5")
        assert run_reader.read_state(run).history
        monkeypatch.setattr(layout, "rate_names", names_after_two_more_frames)
        state = run_reader.read_state(run)
    assert writer.frames == 4
    assert (state.time, state.history) == (2, None)
