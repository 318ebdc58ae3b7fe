"""What the freeze leaves out of all that PyInstaller finds."""

import sys
from fnmatch import fnmatch
from pathlib import PurePath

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
