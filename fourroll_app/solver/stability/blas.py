"""Keeps BLAS to one thread while SciPy's solvers take turns with the back end."""

import contextlib
import importlib
import threading
from collections.abc import Iterator

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_users = 0


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """After each call, OpenBLAS's threads spin on the cores that the next time step needs.

    The limit holds for the whole process, so the last search to end gives the threads back.
    """
    from threadpoolctl import threadpool_limits

    global _users
    importlib.import_module("scipy.sparse.linalg")  # SciPy has a copy of OpenBLAS of its own
    with _lock:
        if not _users:
            _limit.enter_context(threadpool_limits(1, "blas"))
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
