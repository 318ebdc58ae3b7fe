"""A file under HDF5 that is readable at every instant, whenever the process dies.

HDF5 rewrites its index and headers in place, in no safe order. This file object lets new bytes
through, holds back every rewrite, and on `commit` applies them so that nothing ever points to what
is not yet there: data, then the superblock (which states the file's length), then index nodes from
the root down, then the headers that state each dataset's length.

That relies on the oldest HDF5 layout, which `open_hdf5` asks for, and on each index node lying
within one page of memory, since a signal never splits the write of a page.
"""

import contextlib
import io
import os
from typing import Any, NamedTuple

import h5py

_PAGE = 4096
_SMALLEST_NODE = 2048
_BULK = 65536  # larger writes are field data, which only ever replaces data that nothing points to


class _Write(NamedTuple):
    offset: int
    data: bytes
    is_metadata: bool


class OrderedFile:
    """The part of Python's file interface that h5py uses. It takes over `raw`."""

    def __init__(self, raw: io.FileIO) -> None:
        self.raw = raw
        self._committed = self._size = raw.seek(0, os.SEEK_END)
        self._position = 0
        self._held: list[_Write] = []
        self._sorted = 0
        self._flushing = False
        self._error: OSError | None = None

    def open_hdf5(self) -> h5py.File:
        return h5py.File(
            self,
            "r+" if self._size else "w",
            libver="earliest",
            rdcc_nbytes=0,  # data is written at once, and so apart from metadata
            alignment_threshold=_SMALLEST_NODE,
            alignment_interval=_PAGE,
        )

    def barrier(self, file: h5py.File) -> None:
        """What was written so far will take effect before what is written next."""
        self._flushing = True
        file.flush()
        self._flushing = False
        metadata = {
            write.offset: write for write in self._held[self._sorted :] if write.is_metadata
        }
        data = [write for write in self._held[self._sorted :] if not write.is_metadata]
        self._held[self._sorted :] = data + sorted(metadata.values(), key=_turn)
        self._sorted = len(self._held)

    def commit(self, file: h5py.File) -> None:
        """Apply all that was written, and wait until it is on the disk.

        After an OSError the disk holds the previous commit, and this object takes no more.
        """
        self.barrier(file)
        try:
            if self._error:
                raise self._error
            if os.fstat(self.raw.fileno()).st_size < self._committed:
                self._committed = 0
                raise OSError(0, "another program emptied it")
            self.raw.truncate(self._size)
            for write in self._held:
                if not write.is_metadata:
                    self._put(write.offset, write.data)
            os.fsync(self.raw.fileno())
        except OSError as error:
            self._error = error
            with contextlib.suppress(OSError):
                self.raw.truncate(self._committed)
            raise
        try:
            for write in self._held:
                if write.is_metadata:
                    self._put(write.offset, write.data)
            os.fsync(self.raw.fileno())
        except OSError as error:
            self._error = error
            raise
        self._held, self._sorted = [], 0
        self._committed = self._size

    def discard(self, file: h5py.File) -> None:
        """Close `file`, and drop whatever it wrote since the last commit."""
        self._error = self._error or OSError(0, "it is closed")
        file.close()

    def write(self, data: Any) -> int:
        """Never fails, since HDF5 does not survive that: `commit` raises the error instead."""
        view = memoryview(data).cast("B")
        offset = self._position
        if self._error is None and (offset >= self._committed or len(view) > _BULK):
            try:
                self._put(offset, view)
            except OSError as error:
                self._error = error
        else:
            self._held.append(_Write(offset, bytes(view[:_BULK]), self._flushing))
        self._position += len(view)
        self._size = max(self._size, self._position)
        return len(view)

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        start, stop = self._position, self._position + len(view)
        self.raw.seek(start)
        count = self.raw.readinto(view) or 0
        view[count:] = bytes(len(view) - count)
        for offset, data, _ in self._held:
            low, high = max(start, offset), min(stop, offset + len(data))
            if low < high:
                view[low - start : high - start] = data[low - offset : high - offset]
        self._position = stop
        return len(view)

    def read(self, size: int) -> bytes:
        self.readinto(buffer := bytearray(size))
        return bytes(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def truncate(self, size: int) -> int:
        self._size = size
        self._committed = min(self._committed, size)
        return size

    def flush(self) -> None:
        """Nothing reaches the disk in order but through `commit`."""

    def _put(self, offset: int, data: bytes | memoryview) -> None:
        self.raw.seek(offset)
        view = memoryview(data)
        while view:
            view = view[self.raw.write(view) :]


def _turn(write: _Write) -> tuple[int, int]:
    if write.offset == 0:
        return 0, 0
    if write.data.startswith(b"TREE"):
        return 1, -write.data[5]  # the node's height above the leaves
    return 2, 0
