"""The Windows installer. NSIS compiles it on any system."""

import os
import shutil
from pathlib import Path, PureWindowsPath

from product import files_in, fill, run


def make_setup(app: Path, icon: Path, target: Path, quick: bool) -> None:
    script = target.with_name("setup.nsi")
    fill(
        "setup.nsi",
        script,
        app=app,
        icon=icon,
        target=target,
        compressor="zlib" if quick else "/SOLID lzma",
        removals="\n  ".join(removals(app)),
    )
    usual = Path(os.environ.get("PROGRAMFILES(X86)", ""), "NSIS")  # it is seldom on the PATH
    makensis = shutil.which("makensis", path=usual) or "makensis"
    run(makensis, "-V2", "-WX", "-INPUTCHARSET", "UTF8", script)


def removals(app: Path) -> list[str]:
    """Commands that remove each installed file by name, then each folder if it is empty."""
    files = [PureWindowsPath(path.relative_to(app)) for path in files_in(app)]
    folders = {folder for file in files for folder in file.parents[:-1]}
    return [
        f'{command} "$INSTDIR\\{str(path).replace("$", "$$")}"'
        for command, paths in (("Delete", files), ("RMDir", sorted(folders, reverse=True)))
        for path in paths
    ]
