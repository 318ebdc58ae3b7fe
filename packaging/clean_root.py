"""A minimal Debian system in a folder, with one ordinary user.

Whatever is mounted in it is mounted in a namespace that ends with the command, so the folder is
always safe to delete.
"""

import os
import platform
import shutil
from pathlib import Path

from product import empty_folder, run

USER, _USER_ID = "user", "1000"


class CleanRoot:
    def __init__(self, folder: Path) -> None:
        """A fresh copy of the system, whose download is kept in `folder` for the next time."""
        base = folder / "base"
        if not base.exists():
            _bootstrap(empty_folder(folder / "draft")).rename(base)
        self.path = empty_folder(folder / "root")
        self.home = self.path / "home" / USER
        self._downloads = folder / "downloads"
        run("cp", "-a", f"{base}/.", self.path)
        self.as_root("useradd", "--create-home", "--uid", _USER_ID, USER)

    def as_root(self, *command: str) -> str:
        path = "PATH=/usr/sbin:/usr/bin"
        return run(*self._enter("0", "/"), path, "DEBIAN_FRONTEND=noninteractive", *command)

    def as_user(self, folder: str = ".") -> tuple[str, ...]:
        """What to put before a command to run it as the user, in a folder of their home."""
        home = f"/home/{USER}"
        (self.home / folder).mkdir(exist_ok=True)
        os.chown(self.home / folder, int(_USER_ID), int(_USER_ID))
        return (
            *self._enter(_USER_ID, f"{home}/{folder}"),
            f"HOME={home}",
            f"PATH={home}/.local/bin:/usr/bin",
            "LANG=C.UTF-8",
        )

    def receive(self, file: Path) -> str:
        """Copy a file in, and give its name there."""
        Path(shutil.copy(file, self.path / "tmp")).chmod(0o644)
        return f"/tmp/{file.name}"

    def install(self, package: str) -> None:
        """With apt, and with nothing that is only recommended."""
        archives = self.path / "var/cache/apt/archives"
        self._downloads.mkdir(exist_ok=True)
        _copy_packages(self._downloads, archives)
        self.as_root("apt-get", "update", "-qq")
        self.as_root("apt-get", "install", "-y", "--no-install-recommends", package)
        _copy_packages(archives, self._downloads)

    def _enter(self, user: str, folder: str) -> tuple[str, ...]:
        proxies = [f"{k}={v}" for k, v in os.environ.items() if k.lower().endswith("_proxy")]
        return (
            *("unshare", "--mount-proc", f"--root={self.path}", f"--wd={folder}"),
            *(f"--setuid={user}", f"--setgid={user}", "env", "-i", *proxies),
        )


def _copy_packages(source: Path, target: Path) -> None:
    for package in source.glob("*.deb"):
        shutil.copy2(package, target)


def _bootstrap(folder: Path) -> Path:
    suite = platform.freedesktop_os_release().get("VERSION_CODENAME", "")
    mirrors = run(
        *("apt-get", "indextargets", "--format", "$(REPO_URI)"),
        *("Label: Debian", f"Codename: {suite}"),
    ).split()
    if not mirrors:
        raise SystemExit(f"apt knows no Debian mirror for {suite}. On Debian, run apt-get update.")
    run("unshare", "--mount", "debootstrap", "--variant=minbase", suite, folder, mirrors[0])
    (folder / "dev/shm").chmod(0o1777)  # as on a running system; Python's locks are kept there
    return folder
