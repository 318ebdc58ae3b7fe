"""The Debian package, and the installer that needs no root."""

import hashlib
import os
import shutil
from pathlib import Path

import cuda_extra
import licences
from product import ICON, VERSION, empty_folder, files_in, fill, run

_APP = "opt/fourroll"


def make_deb(app: Path, package: str, target: Path, quick: bool) -> None:
    tree = empty_folder(target.parent / "tree")
    shutil.copytree(app, tree / _APP, symlinks=True, copy_function=os.link)
    for name, goal in (
        ("usr/bin/fourroll", f"/{_APP}/fourroll"),
        (f"usr/share/doc/{package}/licences", f"/{_APP}/licences"),
    ):
        (tree / name).parent.mkdir(parents=True)
        (tree / name).symlink_to(goal)
    shutil.copy(app / "licences/README.txt", tree / f"usr/share/doc/{package}/copyright")
    icons = empty_folder(tree / "usr/share/icons/hicolor/scalable/apps")
    shutil.copy(ICON, icons / "fourroll.svg")
    fill("fourroll.desktop", tree / "usr/share/applications/fourroll.desktop")

    files = [path for path in files_in(tree) if not path.is_symlink()]
    fill(
        "control",
        tree / "DEBIAN/control",
        package=package,
        architecture=run("dpkg", "--print-architecture").strip(),
        size=sum(path.stat().st_size for path in files) // 1024,
        depends=_dependencies(tree),
    )
    sums = (f"{hashlib.md5(f.read_bytes()).hexdigest()}  {f.relative_to(tree)}\n" for f in files)
    (tree / "DEBIAN/md5sums").write_text("".join(sums), "utf-8")
    run("chmod", "-R", "u=rwX,go=rX", tree)  # whatever the builder's umask
    run("dpkg-deb", "--root-owner-group", "-Zxz", f"-z{0 if quick else 6}", "--build", tree, target)


def _dependencies(tree: Path) -> str:
    """The packages of every library that the freeze links to and does not hold."""
    # CuPy links to many of NVIDIA's libraries that Fourroll never loads. FFmpeg needs only the C
    # library, but names a private symbol, which would tie the package to one version of it.
    skipped = {cuda_extra.FOLDER, "imageio_ffmpeg"}
    files = [
        path for path in files_in(tree) if not (skipped & set(path.parts) or path.is_symlink())
    ]
    binaries = [path for path in files if _is_elf(path)]
    libraries = [path for path in binaries if ".so." in path.name]
    # dpkg-shlibdeps would ask for the system's copy of a bundled library, unless told whose it is.
    notes = empty_folder(tree.parent / "debian")
    (notes / "control").touch()
    (notes / "shlibs.local").write_text(
        "".join(f"{path.name.replace('.so.', ' ')} bundled\n" for path in libraries), "utf-8"
    )
    empty_folder(tree / "DEBIAN")
    answer = run(
        *("dpkg-shlibdeps", "-O", "-xbundled", "--warnings=0", "--ignore-missing-info"),
        *(f"-l{folder}" for folder in {path.parent for path in libraries}),
        *binaries,
        cwd=tree.parent,
    )
    return answer.strip().removeprefix("shlibs:Depends=")


def _is_elf(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


def make_self_extractor(deb: Path, target: Path) -> None:
    """Its payload is the package's own, so that the freeze is compressed only once."""
    folder = empty_folder(target.parent / "payload")
    run("ar", "x", deb, "data.tar.xz", cwd=folder)
    for script in ("install", "uninstall"):
        fill(script, folder / script)
    # A minimal system has no xz. This decoder needs only the C library.
    shutil.copy("/usr/bin/xzdec", folder)
    (folder / "xzdec.copyright").write_bytes(licences.debian_component("xzdec").texts["copyright"])
    fill("install-help.txt", target.parent / "help.txt")
    run(
        *("makeself", "--quiet", "--nocomp", "--nox11", "--nocrc", "--noprogress"),
        *("--help-header", "help.txt"),
        *(folder.name, target.name, f"Fourroll {VERSION}", "sh", "./install"),
        cwd=target.parent,  # the installer records this command, so it holds no full path
    )
