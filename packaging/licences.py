"""Gathers the licence of everything in the freeze, and says where its source is."""

import platform
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

import built_in
from product import ROOT, fill, run

_TEXTS = ROOT / "packaging" / "licence-texts"
_GPL_2, _GPL_3, _LGPL_3 = _TEXTS / "GPL-2.0.txt", ROOT / "LICENSE", _TEXTS / "LGPL-3.0.txt"
_LICENCE_NAME = re.compile(r"licen[cs]e|copying|notice", re.IGNORECASE)
_QT_BINDINGS = ("pyside6_essentials", "shiboken6")  # their wheels hold no licence text


class Component(NamedTuple):
    name: str
    version: str
    source: str
    texts: dict[str, bytes]


def write(origins: Iterable[Path], folder: Path, cache: Path) -> None:
    """Fill `folder` for a freeze that was made of the files at `origins`."""
    components = sorted(find(origins) + _inside_wheels(cache), key=lambda part: part.name.lower())
    for part in components:
        if not part.texts:
            raise SystemExit(f"{part.name} has no licence text. Add one in packaging/licences.py.")
        for name, text in part.texts.items():
            (folder / part.name).mkdir(parents=True, exist_ok=True)
            (folder / part.name / name).write_bytes(text)
    shutil.copyfile(_GPL_3, folder / "LICENSE.txt")
    listing = "\n".join(f"{part.name} {part.version}\n    {part.source}" for part in components)
    fill("licences.txt", folder / "README.txt", components=listing)


def find(origins: Iterable[Path]) -> list[Component]:
    """Whose files these are. A file of unknown origin stops the build."""
    unclaimed = {path for path in origins if not path.parent.name.endswith(".dist-info")}
    found = []
    for package in metadata.distributions():
        files = {Path(str(file.locate())) for file in package.files or ()}
        # PyInstaller's bootloader is in the executable, and is not among the origins.
        if package.name != "fourroll" and (files & unclaimed or package.name == "pyinstaller"):
            found.append(_wheel(package))
        unclaimed -= files
    library = Path(sysconfig.get_path("stdlib"))
    notice = [path for top in (library, library.parent) for path in top.glob("LICENSE.txt")]
    found.append(
        Component("Python", platform.python_version(), "https://www.python.org", _read(*notice))
    )
    if sys.platform == "linux":  # elsewhere, Python brings its libraries with it
        strangers = [
            path
            for path in unclaimed
            if not (path.is_relative_to(library) or path.name.startswith("libpython"))
            if not path.is_relative_to(ROOT) and path.name != "base_library.zip"
        ]
        found += map(debian_component, {_owner(path) for path in strangers})
    return found


def debian_component(package: str) -> Component:
    form = "${Version} ${source:Package}=${source:Version}"
    version, source = run("dpkg-query", "--show", f"--showformat={form}", package).split()
    name = package.partition(":")[0]
    texts = _with_cited(Path("/usr/share/doc", name, "copyright"))
    system = platform.freedesktop_os_release()["PRETTY_NAME"]
    return Component(name, version, f"`apt-get source {source}` on {system}", texts)


def _with_cited(*notices: Path) -> dict[str, bytes]:
    """Debian's copyright files, and the common licences that they refer to."""
    texts = _read(*notices)
    cited = re.findall(rb"/usr/share/common-licenses/[\w.-]*\w", b"\n".join(texts.values()))
    return texts | _read(*filter(Path.is_file, (Path(name.decode()) for name in cited)))


def _owner(path: Path) -> str:
    real = str(path.resolve())
    # /lib is a link to /usr/lib, and dpkg knows a file by only one of those names.
    command = ["dpkg-query", "--search", real, real.removeprefix("/usr")]
    answer = subprocess.run(command, capture_output=True, text=True).stdout
    if not answer:
        raise SystemExit(
            f"No package owns {path}, so its licence is unknown. Leave it out in "
            "packaging/contents.py, or build without it on the library path."
        )
    return answer.partition(": ")[0]


def _wheel(package: metadata.Distribution) -> Component:
    texts = {
        "-".join(file.parts[1:]).removeprefix("licenses-"): file.read_binary()
        for file in package.files or ()
        if _LICENCE_NAME.search(str(file)) and file.suffix not in (".py", ".pyc")
    }
    if package.name.lower().replace("-", "_") in _QT_BINDINGS:
        texts |= _read(_LGPL_3, _GPL_3)
    links = [link.partition(", ") for link in package.metadata.get_all("Project-URL") or ()]
    homes = [url for label, _, url in links if re.match("source|repo|code|git", label, re.I)]
    homes += package.metadata.get_all("Home-page") or []
    homes += [url for label, _, url in links if label.lower().startswith("home")]
    source = homes[0] if homes else f"the Python package {package.name}=={package.version}"
    return Component(package.name, package.version, source, texts)


def _inside_wheels(cache: Path) -> list[Component]:
    """What wheels carry without its licence."""
    import imageio_ffmpeg
    import pyfftw
    from PySide6.QtCore import qVersion

    build = run(imageio_ffmpeg.get_ffmpeg_exe(), "-version").encode()
    parts = [
        Component("FFTW", pyfftw.fftw_version, "https://www.fftw.org", _read(_GPL_2)),
        Component("Qt", qVersion(), "https://download.qt.io", _read(_LGPL_3, _GPL_3)),
        Component(
            "FFmpeg",
            imageio_ffmpeg.get_ffmpeg_version(),
            "https://ffmpeg.org; configuration.txt names the libraries built into it",
            _read(_GPL_2, _GPL_3) | {"configuration.txt": build},
        ),
    ]
    if sys.platform == "linux":
        in_ffmpeg = built_in.notices(built_in.ffmpeg_packages(build.decode()), cache)
        where = "each notice names its own; they are those of Debian's builds"
        parts += [
            Component(
                "FFmpeg-libraries",
                "(in FFmpeg)",
                where,
                _with_cited(*in_ffmpeg, _TEXTS / "VMAF.txt"),
            ),
            Component(
                "Qt-libraries",
                "(in Qt)",
                "with Qt's",
                _with_cited(*built_in.notices(built_in.QT, cache)),
            ),
            Component("ICU", "(in Qt)", "https://icu.unicode.org", _read(_TEXTS / "ICU.txt")),
            Component(
                "libgomp",
                "(in pyFFTW)",
                "https://gcc.gnu.org",
                _read(_GPL_3, _TEXTS / "GCC-exception-3.1.txt"),
            ),
        ]
    return parts


def _read(*paths: Path) -> dict[str, bytes]:
    return {path.name: path.read_bytes() for path in paths}
