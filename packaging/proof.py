"""Installs, uses and removes both Linux installers in a clean root. `prove` runs it."""

import argparse
import contextlib
import hashlib
import os
import platform
import shutil
import statistics
import subprocess
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import imageio_ffmpeg
import numpy as np
import smoke
from clean_root import CleanRoot
from desktop import Window, virtual_screen
from product import ROOT, VERSION, files_in, run
from smoke import Program, require

_CACHE = ".cache/fourroll"
_LAUNCHES = 3  # of each kind


class Launches(NamedTuple):
    """The seconds from each launch until the flow moved."""

    first: list[float]
    later: list[float]

    @property
    def ratio(self) -> float:
        return statistics.median(self.first) / statistics.median(self.later)

    def __str__(self) -> str:
        first, later = (", ".join(f"{seconds:.2f}" for seconds in kind) for kind in self)
        return f"first launches {first} s; later ones {later} s; ratio of medians {self.ratio:.2f}"


def installed(root: CleanRoot, folder: str, display: str) -> Program:
    """`fourroll` as the user's PATH finds it."""
    screen = (f"DISPLAY={display}", "QT_QPA_PLATFORM=xcb")
    return Program((*root.as_user(folder), *screen, "fourroll"), root.home / folder)


def check_window(program: Program) -> None:
    with contextlib.closing(Window(program)) as window:
        window.wait_for_motion()
        with h5py.File(window.export("ctrl+s", "snapshot.h5")) as file:
            moment, stress = file["time"][-1], file["s_xx"][-1]
        require(moment > 0 and np.ptp(stress) > 0, f"the window exports HDF5, at t = {moment:.3g}")
        smoke.require_field_in(window.photograph("window.png"))
        smoke.require_field_in(window.export("ctrl+e", "figure.png"))
        for name, start in (("figure.pdf", b"%PDF"), ("figure.svg", b"<?xml")):
            require(
                window.export("ctrl+e", name).read_bytes().startswith(start), f"it draws {name}"
            )
        _, *frames = imageio_ffmpeg.read_frames(str(window.export("ctrl+shift+e", "video.mp4")))
        require(frames[0] != frames[-1], f"it films a changing flow, in {len(frames)} frames")
        require(window.quit() == 0, "it quits")


def time_launch(program: Program) -> float:
    with contextlib.closing(Window(program)) as window:
        return window.wait_for_motion()


def check_contents(app: Path) -> None:
    def contents(top: Path, folder: str) -> dict[str, bytes]:
        return {path.name: path.read_bytes() for path in top.glob(f"fourroll_resources/{folder}/*")}

    for folder in ("presets", "gallery"):
        shipped = contents(app / "_internal", folder)
        whole = shipped and shipped == contents(ROOT / "resources", folder)
        require(whole, f"it has the {len(shipped)} files of its {folder}")
    text = (app / "licences/FFTW/GPL-2.0.txt").read_text("utf-8")
    require("GNU GENERAL PUBLIC LICENSE" in text, "it has FFTW's licence")
    text = (app / "licences/FFmpeg-libraries/libx264.copyright").read_text("utf-8")
    require("x264" in text, "it has the notices of the libraries in FFmpeg")


def cached(root: CleanRoot) -> dict[Path, tuple[int, str]]:
    """Compiling or planning anew would rewrite one of these, or add to them."""
    return {
        path: (path.stat().st_mtime_ns, hashlib.sha256(path.read_bytes()).hexdigest())
        for path in files_in(root.home / _CACHE)
    }


def check_cache_is_hit(root: CleanRoot, program: Program, when: str) -> None:
    """The fluid is one that no preset has, so its kernels can only be in the cache."""
    before = cached(root)
    program.ask("run", *smoke.CASE, *smoke.OWN_FLUID)
    kept = {path.name.partition("-")[0] for path in before} >= {"step", "fftw"}
    require(kept and cached(root) == before, f"nothing is compiled or planned again {when}")


def forget_user(root: CleanRoot) -> None:
    """Remove every program's cache and settings, as for a user who has never logged in."""
    for folder in (".cache", ".config"):
        if (root.home / folder).exists():
            shutil.rmtree(root.home / folder)


def time_launches(root: CleanRoot, program: Program) -> Launches:
    """First and later launches take turns, so that a busy spell slows both alike."""
    first, later = [], []
    for _ in range(_LAUNCHES):
        forget_user(root)
        first.append(time_launch(program))
        later.append(time_launch(program))
    smoke.require_nothing_compiled(root.home / _CACHE, "a first launch")
    return Launches(first, later)


def check_removed(root: CleanRoot, *folders: str) -> None:
    left = [path for folder in folders for path in (root.path / folder).rglob("*fourroll*")]
    require(not left, f"removal leaves nothing in {', '.join(folders)} {left or ''}")


def prove_bare(root: CleanRoot, installer: str, display: str) -> None:
    """A cluster's node: no desktop, and nobody to install one."""
    require(not list(root.path.glob("usr/*/*python*[0-9]")), "the root has no Python")
    run(*root.as_user(), "sh", installer, "--", "--prefix", "my apps")
    program = installed(root, ".", display)
    program = replace(program, command=(*program.command[:-1], "my apps/bin/fourroll"))
    require(program.ask("run", *smoke.CASE)["status"] == "finished", "a run needs no package")
    refusal = subprocess.run(program.command, capture_output=True, text=True)
    require("apt-get install" in refusal.stderr, "the window names the packages that it lacks")
    smoke.check_presets(program, root.home / _CACHE)
    run(*root.as_user(), "my apps/lib/fourroll/uninstall")
    check_removed(root, "home/user/my apps")


def prove_use(root: CleanRoot, name: str, app: Path, display: str) -> Launches:
    program, elsewhere = installed(root, name, display), installed(root, f"{name}-other", display)
    launches = time_launches(root, elsewhere)
    check_contents(app)
    if "fourroll-cuda" in name:
        report = run(*root.as_user(), Path("/", app.relative_to(root.path), "fourroll-cuda-check"))
        require("compiled a kernel" in report, report.strip())
        state = program.ask("doctor")["backends"]["cuda"]
        require("not installed" not in state, f"doctor finds the extra: {state}")
    if name.endswith(".deb"):  # the other installer holds the same files
        smoke.check_presets_in_window(installed(root, "presets", display), root.home / _CACHE)
    for check in smoke.COMMAND_CHECKS:
        check(program)
    check_cache_is_hit(root, elsewhere, "from a read-only install, in another folder")
    (root.home / ".config/fourroll/window.json").unlink(missing_ok=True)  # forget the last folder
    check_window(program)
    return launches


def prove_package(root: CleanRoot, deb: Path, display: str) -> Launches:
    root.install(root.receive(deb))
    require(not list(root.path.glob("usr/bin/python*")), "its dependencies bring no Python")
    run("desktop-file-validate", root.path / "usr/share/applications/fourroll.desktop")
    launches = prove_use(root, deb.name, root.path / "opt/fourroll", display)
    root.as_root("dpkg", "--remove", run("dpkg-deb", "--field", deb, "Package").strip())
    check_removed(root, "opt", "usr", "etc")
    return launches


def prove_self_extractor(root: CleanRoot, installer: str, display: str) -> Launches:
    """The package's dependencies are still there, and stand for a desktop."""
    app = root.home / ".local/lib/fourroll"
    run(*root.as_user(), "sh", installer)
    run("desktop-file-validate", root.home / ".local/share/applications/fourroll.desktop")
    run("chmod", "-R", "a-w", app)
    launches = prove_use(root, Path(installer).name, app, display)
    run("chmod", "-R", "u+w", app)

    run(*root.as_user(), "sh", installer)
    with (app / "fourroll").open("ab") as executable:
        executable.write(b"\0")  # as in a new version with the same kernels
    check_cache_is_hit(root, installed(root, ".", display), "after an upgrade")
    run(*root.as_user(), ".local/lib/fourroll/uninstall")
    check_removed(root, "home/user/.local")
    return launches


def main() -> None:
    parser = argparse.ArgumentParser("packaging/prove", allow_abbrev=False)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--cuda", action="store_true", help="prove the installers with CUDA")
    parser.add_argument(
        "--launch-limit", type=float, default=3, metavar="SECONDS", help="for a later launch"
    )
    parser.add_argument(
        "--first-launch-limit", type=float, default=1.5, metavar="RATIO", help="to a later launch"
    )
    options = parser.parse_args()
    stem = f"fourroll{'-cuda' * options.cuda}-{VERSION}-{platform.machine()}"
    deb, archive = ROOT / "dist" / f"{stem}.deb", ROOT / "dist" / f"{stem}.run"
    if not (deb.exists() and archive.exists()):
        raise SystemExit(f"{deb} or its .run is missing. Make them with packaging/build.")

    os.umask(0o022)
    print("Making the clean root", flush=True)
    root = CleanRoot(options.folder / "proof")
    installer = root.receive(archive)
    with virtual_screen() as display:
        print(f"{archive.name}, on the bare system", flush=True)
        prove_bare(root, installer, display)
        print(deb.name, flush=True)
        launches = {deb: prove_package(root, deb, display)}
        print(f"{archive.name}, with a desktop's libraries", flush=True)
        launches[archive] = prove_self_extractor(root, installer, display)
    print(f"The screenshots and exports are in {root.home}")
    for path, times in launches.items():
        print(f"{path.name}: {path.stat().st_size / 1e6:.1f} MB; {times}")
    ratio, limit = max(times.ratio for times in launches.values()), options.first_launch_limit
    require(ratio <= limit, f"a first launch takes at most {limit:g} times as long as a later one")
    later = max(statistics.median(times.later) for times in launches.values())
    limit = options.launch_limit
    require(later <= limit, f"a later launch takes at most {limit:g} s")


if __name__ == "__main__":
    main()
