"""The installer's two scripts, on a tiny payload."""

import os
import shutil
import subprocess
import sys
import tarfile

import pytest
from product import ICON, files_in, fill

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or not shutil.which("xz"), reason="needs Linux and xz"
)


@pytest.fixture
def prefix(tmp_path):
    return tmp_path / "my apps"


@pytest.fixture
def install(tmp_path, app, prefix):
    archive = tmp_path / "archive"
    for name in ("install", "uninstall", "fourroll.desktop"):
        fill(name, archive / name)

    def call(*arguments, cut=0):
        with tarfile.open(archive / "data.tar.xz", "w:xz") as payload:
            payload.add(app, "opt/fourroll")
            payload.add(archive / "fourroll.desktop", "usr/share/applications/fourroll.desktop")
            payload.add(ICON, "usr/share/icons/hicolor/scalable/apps/fourroll.svg")
        if cut:
            os.truncate(archive / "data.tar.xz", cut)
        command = ["sh", "./install", *(arguments or ("--prefix", prefix))]
        home = {**os.environ, "HOME": str(tmp_path / "home")}
        return subprocess.run(command, cwd=archive, env=home, capture_output=True, text=True)

    return call


def uninstall(prefix):
    subprocess.run([prefix / "lib/fourroll/uninstall"], check=True)


def starts(prefix):
    return subprocess.check_output([prefix / "bin/fourroll"]) == b"started\n"


def test_it_installs_and_removes_everything(install, app, prefix):
    (app / "_internal/link").symlink_to("deep")
    assert install().returncode == 0
    assert starts(prefix)
    entry = (prefix / "share/applications/fourroll.desktop").read_text()
    assert f'Exec="{prefix}/lib/fourroll/fourroll" gui' in entry
    uninstall(prefix)
    assert files_in(prefix) == []
    assert list((prefix / "lib").iterdir()) == []


def test_an_upgrade_drops_old_files_and_nothing_drops_the_users(install, app, prefix):
    install()
    mine = prefix / "lib/fourroll/_internal/deep/run.h5"
    mine.write_text("mine")
    (app / "licences/README.txt").rename(app / "licences/NEW.txt")
    assert install().returncode == 0
    names = [path.name for path in files_in(prefix / "lib/fourroll/licences")]
    assert names == ["LICENSE.txt", "NEW.txt"]
    uninstall(prefix)
    assert files_in(prefix) == [mine]


@pytest.mark.parametrize(
    "name", ["bin/fourroll", "lib/fourroll/notes", "share/applications/fourroll.desktop"]
)
def test_it_replaces_nothing_of_anyone_elses(install, prefix, name):
    theirs = prefix / name
    theirs.parent.mkdir(parents=True)
    theirs.write_text("theirs")
    assert "did not put it there" in install().stderr
    assert files_in(prefix) == [theirs]
    assert theirs.read_text() == "theirs"


def test_a_failed_upgrade_keeps_the_old_version(install, app, prefix):
    install()
    before = files_in(prefix)
    assert "Unpacking failed" in install(cut=200).stderr
    (app / "fourroll").write_text("#!/bin/sh\nexit 1\n")
    assert "does not start" in install().stderr
    assert files_in(prefix) == before
    assert starts(prefix)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--prefix"], "not understood"),
        (["--force"], "not understood"),
        (["--prefix", "a:b"], "Choose a name"),
        (["--prefix", "install/below"], "cannot be written"),
    ],
)
def test_bad_arguments_are_explained(install, arguments, words):
    answer = install(*arguments)
    assert answer.returncode == 1
    assert words in answer.stderr
