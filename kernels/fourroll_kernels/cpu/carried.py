"""Where an installer keeps the machine code that was compiled when it was built.

The folder is only ever read. An installation from source does not have it.
"""

from pathlib import Path

from fourroll_kernels.cache import fingerprint, sources_digest
from fourroll_kernels.cpu.levels import Level, levels_for
from fourroll_kernels.cpu.processor import processor

FOLDER = Path(__file__).with_name("machine-code")


def carried_level() -> Level | None:
    """The fastest level that this processor can run, if code is carried for it.

    A slower level never stands in for a missing one, since compiling gives faster code.
    """
    best = next(iter(levels_for(processor())), None)
    return best if best and (FOLDER / best.name).is_dir() else None


def entry_name(name: str, loop: object, sources: tuple[str, ...], level: Level) -> Path:
    """A loop's file below the folder. An edit to the `sources` of its code changes the name."""
    return Path(level.name, f"{name}-{fingerprint(loop, sources_digest(sources), level)}")
