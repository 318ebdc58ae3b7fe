"""A file for h5py to read that never raises an exception inside HDF5."""

import io
import os
from typing import Any


class QuietFile:
    """The part of Python's file interface with which h5py reads.

    HDF5 garbles an exception that one of these methods raises, and may be left unable to close the
    file. So the first one is kept in `error`, and a read that fails gives zeros. Whoever uses the
    file must call `check` before trusting what HDF5 said, or when HDF5 fails.
    """

    def __init__(self, raw: io.FileIO) -> None:
        self.raw = raw
        self.error: BaseException | None = None
        self._size = raw.seek(0, os.SEEK_END)
        self._position = 0

    def check(self) -> None:
        if self.error:
            raise self.error from None

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        try:
            self._get(self._position, view)
        except BaseException as error:
            self._keep(error)
            view[:] = bytes(len(view))
        self._position += len(view)
        return len(view)

    def read(self, size: int) -> bytes:
        self.readinto(buffer := bytearray(size))
        return bytes(buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def _keep(self, error: BaseException) -> None:
        # The frames of its traceback would hold views of memory that HDF5 is about to free.
        self.error = self.error or error.with_traceback(None)

    def _get(self, offset: int, view: memoryview) -> None:
        self.raw.seek(offset)
        while view and (count := self.raw.readinto(view)):
            view = view[count:]
        view[:] = bytes(len(view))
