"""A file under HDF5 that is readable at every instant, whenever the process or the power dies.

HDF5 rewrites its index and headers in place, in no safe order. This file object lets new data
through, holds back every rewrite, and on `commit` applies them in stages, so that nothing ever
points to what is not yet there: data and new index nodes, then the superblock (which states the
file's length), then the other index nodes from the root down, then the headers that state each
dataset's length. A disk may store the pages of one stage in any order, so each ends with a sync.

That relies on the oldest HDF5 layout, which `open_hdf5` asks for, and on each index node lying
within one page, which is written whole or not at all.
"""

import contextlib
import io
import os
from typing import Any

import h5py

from fourroll_app.storage import chunk_index
from fourroll_app.storage.quiet_file import QuietFile

_SMALLEST_NODE = 2048
_BULK = 65536  # larger writes are field data, which only ever replaces data that nothing points to

_Write = tuple[int, bytes | bytearray]


class ForeignWriteError(OSError):
    """Another program has changed the file, which must now be left alone."""


class OrderedFile(QuietFile):
    """The part of Python's file interface with which h5py writes. It takes over `raw`."""

    def __init__(self, raw: io.FileIO) -> None:
        super().__init__(raw)
        self._committed = self._size_on_disk = self._size
        self._data: list[_Write] = []
        self._metadata: chunk_index.Blocks = {}
        self._flushing = False
        self._unsynced = True  # a killed writer may have left pages that are not on the disk yet
        self.outdated = False
        """Whether a commit has moved index nodes, so that HDF5 must open the file afresh."""

    def open_hdf5(self) -> h5py.File:
        try:
            return h5py.File(
                self,
                "r+" if self._size else "w",
                libver="earliest",
                rdcc_nbytes=0,  # data is written at once, and so apart from metadata
                alignment_threshold=_SMALLEST_NODE,
                alignment_interval=chunk_index.PAGE,
            )
        except Exception:
            self.check()
            raise

    def check(self) -> None:
        super().check()
        self._require_sole_writer()

    def commit(self, file: h5py.File) -> None:
        """Apply all that was written, and wait until it is on the disk.

        After an exception the disk holds all of the previous commit, and this takes no more.
        """
        assert not self.outdated
        self._flushing = True
        file.flush()
        self._flushing = False
        try:
            self.check()
            if end := chunk_index.move_split_nodes(self._metadata, self._on_disk):
                self._size, self.outdated = end, True
            unreferenced, *later = self._stages()
            if self._size != self._size_on_disk:
                self._size_on_disk, self._unsynced = self.raw.truncate(self._size), True
            self._apply(unreferenced)
            self._committed = self._size
            for stage in later:
                self._apply(stage)
        except BaseException as error:
            self.error = self.error or error
            if not isinstance(error, ForeignWriteError):
                with contextlib.suppress(OSError):
                    self.raw.truncate(self._committed)
            raise
        self._data, self._metadata = [], {}

    def discard(self, file: h5py.File) -> None:
        """Close `file`, and drop whatever it wrote since the last commit."""
        self.error = self.error or OSError(0, "it is closed")
        file.close()

    def write(self, data: Any) -> int:
        """Never fails, since HDF5 does not survive that: `commit` raises the error instead."""
        view = memoryview(data).cast("B")
        offset = self._position
        try:
            if self._flushing:
                self._metadata[offset] = bytearray(view)
            elif self.error is None and (offset >= self._committed or len(view) > _BULK):
                self._put(offset, view)
            else:
                self._data.append((offset, bytes(view[:_BULK])))
        except BaseException as error:
            self._keep(error)
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def truncate(self, size: int) -> int:
        self._size = size
        self._committed = min(self._committed, size)
        return size

    def flush(self) -> None:
        """Nothing reaches the disk in order but through `commit`."""

    def _stages(self) -> list[list[_Write]]:
        """The held writes, in groups within which the order does not matter."""
        unreferenced, superblock, headers = list[_Write](self._data), [], []
        nodes: dict[int, list[_Write]] = {}
        for offset, block in self._metadata.items():
            write: _Write = offset, block
            if offset >= self._committed:
                unreferenced.append(write)
            elif offset == 0:
                superblock.append(write)
            elif (level := chunk_index.level(block)) is not None:
                nodes.setdefault(level, []).append(write)
            else:
                headers.append(write)
        return [unreferenced, superblock, *(nodes[n] for n in sorted(nodes, reverse=True)), headers]

    def _apply(self, stage: list[_Write]) -> None:
        for offset, data in stage:
            if offset >= self._committed or data != self._on_disk(offset, len(data)):
                self._put(offset, data)
        if self._unsynced:
            os.fsync(self.raw.fileno())
            self._unsynced = False

    def _require_sole_writer(self) -> None:
        """Locks cannot keep out every other writer, but the file's length gives one away."""
        size = os.fstat(self.raw.fileno()).st_size
        if size != self._size_on_disk:
            deed = "emptied" if size < self._size_on_disk else "wrote to"
            raise ForeignWriteError(0, f"another program {deed} it")

    def _on_disk(self, offset: int, size: int) -> bytes:
        super()._get(offset, memoryview(buffer := bytearray(size)))
        return bytes(buffer)

    def _get(self, offset: int, view: memoryview) -> None:
        super()._get(offset, view)
        for start, data in (*self._data, *self._metadata.items()):
            low, high = max(offset, start), min(offset + len(view), start + len(data))
            if low < high:
                view[low - offset : high - offset] = data[low - start : high - start]

    def _put(self, offset: int, data: bytes | bytearray | memoryview) -> None:
        self._require_sole_writer()
        self._unsynced = True
        self.raw.seek(offset)
        view = memoryview(data)
        while view:
            view = view[self.raw.write(view) :]
            self._size_on_disk = max(self._size_on_disk, self.raw.tell())
