"""Freezes Fourroll and makes this system's installers. `build` runs it in its environment."""

import argparse
import json
import platform
import shutil
import sys
from pathlib import Path

import contents
import cuda_extra
import licences
import linux
import machine_code
import macos
import windows
from product import ICON, ROOT, VERSION, empty_folder, run


def draw_icon(path: Path) -> None:
    """The icon in the format that `path` names, at every size that the format holds."""
    from PIL import Image
    from PySide6.QtCore import QSize
    from PySide6.QtGui import QImageReader

    reader = QImageReader(str(ICON))
    reader.setScaledSize(QSize(1024, 1024))
    picture = path.with_suffix(".png")
    if not reader.read().save(str(picture)):
        raise SystemExit(f"{ICON} could not be drawn: {reader.errorString()}.")
    with Image.open(picture) as image:
        image.save(path)


def freeze(work: Path, carried: Path, cuda: bool) -> Path:
    """Give the frozen folder, with its licences in it."""
    sources = work / "sources.json"
    arguments: list[str | Path] = ["--sources", sources, "--carried", carried, *["--cuda"] * cuda]
    if suffix := {"win32": "ico", "darwin": "icns"}.get(sys.platform):
        draw_icon(work / f"icon.{suffix}")
        arguments += ["--icon", work / f"icon.{suffix}"]
    frozen = empty_folder(work / "frozen")
    run(
        *(sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN"),
        *("--distpath", frozen, "--workpath", work / "analysis"),
        *(ROOT / "packaging" / "fourroll.spec", "--", *arguments),
    )
    app = frozen / ("Fourroll.app" if sys.platform == "darwin" else "fourroll")
    if sys.platform == "linux":
        contents.strip_symbols(app / "_internal")
    notices = app / ("Contents/Resources/licences" if sys.platform == "darwin" else "licences")
    # A namespace package has no file, and is listed as "-".
    origins = {Path(name) for name in json.loads(sources.read_text("utf-8")) if name != "-"}
    if cuda:
        cuda_extra.copy_into(app / "_internal")
        origins |= cuda_extra.files().keys()
        print(run(app / "fourroll-cuda-check"), end="", file=sys.stderr)
    licences.write(origins, notices, cache=work.parent / "notices")
    source = empty_folder(work / "source")
    run(sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", source, cwd=ROOT)
    next(source.iterdir()).rename(notices / "fourroll-source.tar.gz")
    return app


def main() -> None:
    parser = argparse.ArgumentParser("packaging/build", allow_abbrev=False)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--cuda", action="store_true", help="include the CUDA back end")
    parser.add_argument("--quick", action="store_true", help="compress lightly, for a trial")
    options = parser.parse_args()

    package = "fourroll-cuda" if options.cuda else "fourroll"
    work, dist = options.folder / package, ROOT / "dist"
    work.mkdir(exist_ok=True)
    dist.mkdir(exist_ok=True)
    print("Compiling the kernels of every preset", file=sys.stderr)
    carried = machine_code.compile_presets(work / "kernels")
    print("Freezing", file=sys.stderr)
    app = freeze(work, carried, options.cuda)
    print("Compressing", file=sys.stderr)
    stem = f"{package}-{VERSION}-{platform.machine().lower()}"
    drafts = empty_folder(work / "installers")
    if sys.platform == "win32":
        windows.make_setup(app, work / "icon.ico", drafts / f"{stem}-setup.exe", options.quick)
    elif sys.platform == "darwin":
        macos.make_image(app, drafts / f"{stem}.dmg", options.quick)
    else:
        linux.make_deb(app, package, drafts / f"{stem}.deb", options.quick)
        linux.make_self_extractor(drafts / f"{stem}.deb", drafts / f"{stem}.run")
    for draft in sorted(drafts.glob(f"{stem}*")):
        installer = Path(shutil.move(draft, dist / draft.name))
        print(f"{installer}  {installer.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
