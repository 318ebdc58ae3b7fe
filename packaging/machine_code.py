"""Compiles the kernels that an installer carries, for each level of this architecture.

LLVM and Numba choose their processor once, so each level is compiled by a process of its own, which
runs this file. The code is not run, so the builder's processor need not be able to run it.
"""

import os
import pickle
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from product import empty_folder, run

from fourroll_kernels.cpu.levels import Level, levels_for, levels_of
from fourroll_kernels.cpu.native import write_carried
from fourroll_kernels.cpu.processor import processor


def settings_for(level: Level) -> dict[str, str]:
    """The environment variables that make a process take its processor for one of `level`."""
    return {"NUMBA_CPU_NAME": level.model, "NUMBA_CPU_FEATURES": level.features}


def compile_levels(loops: Path, levels: Iterable[Level], folder: Path, cache: Path) -> None:
    """Fill `folder` with the loops that are pickled in the file `loops`."""

    def compile_level(level: Level) -> None:
        settings = settings_for(level) | {"FOURROLL_CACHE_DIR": str(cache)}
        run(sys.executable, __file__, loops, level.name, folder, settings=settings)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_level, levels))


def compile_presets(work: Path) -> Path:
    """Give a new folder with the code of every preset. `work` keeps a cache for the next build."""
    folder, loops, cache = empty_folder(work / "carried"), work / "loops.pickle", work / "cache"
    # The rehearsal compiles for the best level that it can run, which is then in the cache.
    own = levels_for(processor())
    settings = (settings_for(own[0]) if own else {}) | {"FOURROLL_CACHE_DIR": str(cache)}
    run(sys.executable, Path(__file__).with_name("rehearsal.py"), loops, settings=settings)
    compile_levels(loops, levels_of(processor().triple), folder, cache)
    return folder


def main(loops: str, name: str, folder: str) -> None:
    (level,) = (level for level in levels_of(processor().triple) if level.name == name)
    for loop in pickle.loads(Path(loops).read_bytes()):
        write_carried(loop, level, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
