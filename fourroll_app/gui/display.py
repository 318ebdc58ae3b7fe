"""Finds out, without starting Qt, whether a window can open. Qt would abort the process instead."""

import ctypes
import os
import sys
from importlib import resources


def qt_system_packages() -> dict[str, str]:
    """The Debian packages that Qt needs, each with a library of its own ('' for the font)."""
    text = (resources.files("fourroll_resources") / "debian-packages.txt").read_text("utf-8")
    rows = (line.split() for line in text.splitlines() if line and not line.startswith("#"))
    return {package: "".join(library) for package, *library in rows}


def display_problem() -> str | None:
    """Why no window can open, and what to do; None if one can."""
    if not sys.platform.startswith("linux"):
        return None
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    uses_x = platform == "xcb" or not (platform or os.environ.get("WAYLAND_DISPLAY"))
    headless = "Use `fourroll run` to compute without the window."
    if uses_x and not os.environ.get("DISPLAY"):
        return f"There is no display, so the window cannot open. {headless}"
    missing = [
        package
        for package, library in qt_system_packages().items()
        if library and (uses_x or ("xcb" not in package + library and "x11" not in package))
        if not _loads(library)
    ]
    if missing:
        return (
            "The window needs system libraries that are missing. On Debian or Ubuntu, run "
            f"`sudo apt-get install {' '.join(missing)}`. {headless}"
        )
    if uses_x and not _x_server_answers():
        return f"The display {os.environ['DISPLAY']} cannot be opened. Check DISPLAY. {headless}"
    return None


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _x_server_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # It stays open, since a server that loses its only client resets and refuses the next.
    return not xcb.xcb_connection_has_error(connection)
