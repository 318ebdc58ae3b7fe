"""Adds the CUDA extra to a freeze.

Its packages find modules, headers and libraries by their places on the disk, so they are copied in
as pip laid them out, and PyInstaller is told only what they import.
"""

import ast
import re
import shutil
import sys
from collections.abc import Iterator
from importlib import metadata
from importlib.machinery import PathFinder
from pathlib import Path

FOLDER = "cuda-packages"

_PACKAGES = re.compile(r"(numba[-_]cuda|cupy|cuda|nvidia)([-_]|$)")
_FROZEN = {"numba", "llvmlite", "numpy", "packaging", *sys.stdlib_module_names}


def files() -> dict[Path, Path]:
    """Each file, and its place below `FOLDER`."""
    return {
        Path(str(file.locate())): Path(file)
        for package in metadata.distributions()
        if _PACKAGES.match(package.name)
        for file in package.files or ()
        if not {"..", "__pycache__", "tests"} & set(file.parts)
    }


def copy_into(contents: Path) -> None:
    for source, place in files().items():
        (contents / FOLDER / place).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, contents / FOLDER / place)


def imports() -> list[str]:
    """The modules outside these packages that they may import."""
    names = {name for path in files() if path.suffix == ".py" for name in _imported_by(path)}
    # Their compiled modules' imports cannot be read, so the standard library comes whole.
    names |= sys.stdlib_module_names - {"antigravity", "ensurepip", "idlelib", "turtledemo"}
    return sorted(name for name in names if name.partition(".")[0] in _FROZEN and _exists(name))


def _imported_by(path: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def _exists(module: str) -> bool:
    """Tells a module from a name inside one, and imports nothing."""
    path = None
    for part in module.split("."):
        spec = PathFinder.find_spec(part, path)
        if spec is None:
            return False
        path = list(spec.submodule_search_locations or ())
    return not module.startswith("numba.cuda")
