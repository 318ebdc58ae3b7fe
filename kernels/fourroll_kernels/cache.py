"""Where compiled kernels and FFTW's wisdom are kept between runs."""

import functools
import hashlib
import os
import tempfile
from pathlib import Path

import platformdirs


def cache_root() -> Path:
    """The user's cache folder. It is always safe to delete."""
    chosen = os.environ.get("FOURROLL_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("fourroll", appauthor=False)


@functools.cache
def kernel_cache() -> Path | None:
    """A writable folder for compiled code, or None if there can be none.

    Numba notices an edit only in the file of the cached function itself, so the folder is named
    after the source of the whole package.
    """
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    folder = cache_root() / f"kernels-{digest.hexdigest()[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder
