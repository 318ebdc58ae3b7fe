"""What the freeze leaves out of all that PyInstaller finds, and what it adds."""

import py_compile
import sys
from fnmatch import fnmatch
from pathlib import Path, PurePath

from product import files_in, run

Entry = tuple[str, str, str]
"""PyInstaller's record of a file: its place in the freeze, its source, and its kind."""

UNUSED_MODULES = [
    # Optional imports of the libraries, which must not come in just because they are installed.
    *("IPython", "bokeh", "mypy", "pandas", "pytest", "setuptools", "tkinter"),
    *("_tkinter", "pkg_resources", "readline", "sqlite3", "curses", "PIL._avif", "PIL._webp"),
    *("mpi4py", "mpi4py_fft"),  # a cluster's own MPI is needed, so it is installed from source
    *("dask.array", "dask.bag", "dask.dataframe", "distributed.dashboard"),
    *(
        "certifi",
        "requests",
        "urllib3",
        "jsonschema",
        "attr",
        "attrs",
        "elftools",
        "charset_normalizer",
    ),
    *("pyqtgraph.examples", "pyqtgraph.opengl", "PySide6.QtNetwork", "PySide6.QtDBus"),
    # Numba's own CUDA target is never used, and cuda_extra.py copies the others in.
    *("numba.cuda", "numba_cuda", "_numba_cuda_redirector", "cuda", "cupy", "cupyx"),
    # These two link to pools of threads that the kernels do not use.
    *("numba.np.ufunc.omppool", "numba.np.ufunc.tbbpool"),
]

_QT_PLUGINS = (
    *(f"platforms/*q{name}.*" for name in ("xcb", "wayland", "windows", "cocoa", "offscreen")),
    "platforminputcontexts/*compose*",
    "platforminputcontexts/*ibus*",
    "platformthemes/*xdgdesktopportal*",
    "wayland-decoration-client/*",
    "wayland-shell-integration/*xdg-shell*",
    "iconengines/*svg*",
    "imageformats/*svg*",
    "styles/*",
)

_UNUSED_FILES = (
    "PySide6/*translations/*",
    "matplotlib/mpl-data/sample_data/*",
    "distributed/http/static/*",
    "*.dist-info/direct_url.json",  # names the folder of the build
    "*.dist-info/RECORD",
)

# Every Linux desktop has these, and they must match its drivers, fonts and services.
_DESKTOP_LIBRARIES = (
    *("libstdc++", "libgcc_s", "libz", "libX11", "libX11-xcb", "libxcb", "libwayland-*"),
    *("libEGL", "libGL", "libfontconfig", "libfreetype", "libdbus-1", "libglib-2.0"),
    *("libgthread-2.0", "libmvec"),
)

# These come with their symbols. Libraries whose paths a wheel's builder has rewritten are not among
# them, because `strip` can break those.
_UNSTRIPPED = (
    *("libpython*", "python*/lib-dynload/*.so", "llvmlite/binding/*.so", "numba/**/*.so"),
    *(f"{name}/**/*.so" for name in ("contourpy", "fontTools", "kiwisolver", "msgpack", "yaml")),
)


def is_wanted(name: str) -> bool:
    place = PurePath(name).as_posix()
    if place.startswith("PySide6/") and "/plugins/" in place:
        return any(fnmatch(place.partition("/plugins/")[2], plugin) for plugin in _QT_PLUGINS)
    patterns = (*_UNUSED_FILES, *(f"{library}.so.*" for library in _DESKTOP_LIBRARIES))
    return not any(fnmatch(place, pattern) for pattern in patterns)


def trim(entries: list[Entry]) -> list[Entry]:
    """Drop the unwanted files, the libraries that only they needed, and links to either."""
    kept = [entry for entry in entries if is_wanted(entry[0])]
    if sys.platform == "linux":
        kept = _without_orphans(kept)
    files = {PurePath(name) for name, _, kind in kept if kind != "SYMLINK"}
    gone = {PurePath(name) for name, _, kind in entries if kind != "SYMLINK"} - files
    return [entry for entry in kept if entry[2] != "SYMLINK" or PurePath(entry[1]) not in gone]


def folder_entries(folder: Path, place: str) -> list[Entry]:
    """The entries that put a folder's files below `place`."""
    files = files_in(folder)
    return [(str(place / file.relative_to(folder)), str(file), "DATA") for file in files]


def bytecode_entries(entries: list[Entry], work: Path) -> list[Entry]:
    """Bytecode for the kernels' package, which is frozen as source.

    A frozen program writes none, so without this it would parse that source at every launch.
    """
    found = []
    for name, source, _ in entries:
        place = PurePath(name)
        if place.parts[0] == "fourroll_kernels" and place.suffix == ".py":
            target = (
                place.parent / "__pycache__" / f"{place.stem}.{sys.implementation.cache_tag}.pyc"
            )
            # Installing changes the times of files, so the source is recognised by its hash.
            by_hash = py_compile.PycInvalidationMode.CHECKED_HASH
            py_compile.compile(source, str(work / target), name, True, invalidation_mode=by_hash)
            found.append((str(target), str(work / target), "DATA"))
    return found


def strip_symbols(folder: Path) -> None:
    """Remove what only a debugger reads from the libraries in a frozen Linux program's folder."""
    run("strip", "--strip-unneeded", *(file for each in _UNSTRIPPED for file in folder.glob(each)))


def _without_orphans(entries: list[Entry]) -> list[Entry]:
    from elftools.elf.elffile import ELFFile

    def is_only_linked(name: str) -> bool:
        """Whether it is Qt's or the system's, which nothing opens by name."""
        return fnmatch(name, "PySide6/Qt/lib/*") or (
            fnmatch(name, "lib*.so*") and "/" not in name and not name.startswith("libpython")
        )

    binaries = [entry for entry in entries if entry[2] in ("BINARY", "EXTENSION")]
    orphans = {PurePath(entry[0]).name: entry for entry in binaries if is_only_linked(entry[0])}
    needed = [entry for entry in binaries if not is_only_linked(entry[0])]
    while needed:
        with ELFFile.load_from_path(needed.pop()[1]) as elf:
            for segment in elf.iter_segments("PT_DYNAMIC"):
                names = [tag.needed for tag in segment.iter_tags("DT_NEEDED")]
                needed += [orphans.pop(name) for name in names if name in orphans]
    return [entry for entry in entries if entry not in orphans.values()]
