"""Where compiled kernels and FFTW's wisdom are kept between runs."""

import contextlib
import functools
import hashlib
import os
import tempfile
import uuid
from pathlib import Path

import platformdirs

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_root() -> Path:
    """The user's cache folder. It is always safe to delete."""
    chosen = os.environ.get("FOURROLL_CACHE_DIR")
    return Path(chosen) if chosen else platformdirs.user_cache_path("fourroll", appauthor=False)


def sources_digest(sources: tuple[str, ...]) -> str:
    """A short name for the contents of the files of this package that match these patterns."""
    digest = hashlib.sha256()
    for pattern in sources:
        for source in sorted(Path(__file__).parent.glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def kernel_cache(sources: tuple[str, ...] = ("**/*.py",)) -> Path | None:
    """A writable folder for compiled code, or None if there can be none.

    It is named after the `sources` that decide that code, so that no edit can leave stale code in
    it. They are patterns for files of this package, and by default match them all.
    """
    folder = cache_root() / f"kernels-{sources_digest(sources)}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def fingerprint(*things: object) -> str:
    """A short name that stands for the text of `things`."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:24]


def read_entry(path: Path) -> bytes | None:
    """What `write_entry` put there, or None if the file is missing or damaged in any way."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if hashlib.sha256(content).digest() == checksum else None


def write_entry(path: Path, content: bytes) -> None:
    """Replace a file of the cache in one step. If that fails, the next run only takes longer."""
    draft = path.with_name(f"{path.name}.{uuid.uuid4().hex}")
    with contextlib.suppress(OSError):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            draft.write_bytes(hashlib.sha256(content).digest() + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
