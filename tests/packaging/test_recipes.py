import shutil
import subprocess
import sys
from pathlib import Path

import built_in
import contents
import imageio_ffmpeg
import licences
import linux
import numpy as np
import pytest
import windows
from PIL import Image
from product import run


def needs(*tools):
    return pytest.mark.skipif(not all(map(shutil.which, tools)), reason=f"needs {tools}")


@needs("makensis")
def test_the_nsis_script_compiles(app, tmp_path):
    Image.new("RGBA", (32, 32)).save(tmp_path / "icon.ico")
    windows.make_setup(app, tmp_path / "icon.ico", tmp_path / "a-setup.exe", quick=False)
    assert (tmp_path / "a-setup.exe").read_bytes().startswith(b"MZ")


def test_windows_removes_by_name_and_inner_folders_first(app):
    commands = windows.removals(app)
    assert commands[0] == r'Delete "$INSTDIR\_internal\deep\a $$b.txt"'
    assert commands[-2:] == [r'RMDir "$INSTDIR\_internal\deep"', r'RMDir "$INSTDIR\_internal"']


@needs("dpkg-shlibdeps", "makeself", "xzdec")
def test_the_package_depends_on_what_it_links_to_and_is_the_installers_payload(app, tmp_path):
    shutil.copy(shutil.which("xzdec"), app / "_internal")
    deb, installer = tmp_path / "a.deb", tmp_path / "a.run"
    linux.make_deb(app, "fourroll", deb, quick=True)
    assert "libc6 (>= " in run("dpkg-deb", "--field", deb, "Depends")
    linux.make_self_extractor(deb, installer)
    subprocess.run(["sh", installer, "--", "--prefix", "here"], cwd=tmp_path, check=True)
    assert run(tmp_path / "here/bin/fourroll") == "started\n"


def test_trimming_drops_unused_plugins_and_links_to_them():
    used, unused = (f"PySide6/Qt/plugins/platforms/libq{name}.so" for name in ("xcb", "vnc"))
    entries = [(used, "", "DATA"), ("a", used, "SYMLINK")]
    assert contents.trim([*entries, (unused, "", "DATA"), ("b", unused, "SYMLINK")]) == entries


def test_a_file_brings_the_licence_of_its_package():
    found = {part.name: part for part in licences.find([Path(np.__file__)])}
    assert b"NumPy Developers" in found["numpy"].texts["LICENSE.txt"]
    assert "numba" not in found


@needs("dpkg-query")
def test_a_file_of_unknown_origin_stops_the_build():
    with pytest.raises(SystemExit, match="licence is unknown"):
        licences.find([Path("/nowhere/libstray.so")])


@pytest.mark.skipif(sys.platform != "linux", reason="other systems' FFmpeg has other libraries")
def test_every_library_in_ffmpeg_has_a_notice_and_a_new_one_stops_the_build():
    configuration = run(imageio_ffmpeg.get_ffmpeg_exe(), "-version")
    assert "libx264-dev" in built_in.ffmpeg_packages(configuration)
    with pytest.raises(SystemExit, match="libnew, whose licence is unknown"):
        built_in.ffmpeg_packages(f"{configuration} --enable-libnew")
