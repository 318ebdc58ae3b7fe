import json
import os
import shutil
import subprocess
import sys

import pytest

from support.tools import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation"]


@pytest.mark.slow
def test_a_built_wheel_works_outside_the_checkout(tmp_path):
    subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir=.", ROOT], check=True)
    (wheel,) = tmp_path.glob("fourroll-*.whl")
    subprocess.run([*PIP, "install", *OFFLINE, "--target=site", wheel], check=True)
    options = {"env": {**os.environ, "PYTHONPATH": str(tmp_path / "site")}, "text": True}
    script = (
        "import fourroll_app as a, fourroll_kernels as k, fourroll_resources as r;"
        "print(a.__file__, k.__file__, r.__file__, sep='\\n')"
    )
    places = subprocess.check_output([sys.executable, "-c", script], **options).splitlines()
    assert all(place.startswith(str(tmp_path)) for place in places)
    program = shutil.which("fourroll", path=tmp_path / "site" / "bin")
    options["env"]["FOURROLL_CACHE_DIR"] = str(tmp_path / "cache")
    result = subprocess.check_output([program, "run", "--preset=newtonian", "--json"], **options)
    assert json.loads(result)["s_xx_center"] == pytest.approx(1, abs=1e-6)
    shipped = {path.name for path in (tmp_path / "site" / "fourroll_resources").iterdir()}
    assert shipped >= {"icon.svg", "help.html", "debian-packages.txt"}


@pytest.mark.skipif(not shutil.which("apt-get"), reason="for Debian")
def test_set_up_without_root_names_the_packages(tmp_path):
    for name in ("scripts", "resources"):
        shutil.copytree(ROOT / name, tmp_path / name)
    (tmp_path / "sudo").write_text("#!/bin/sh\nexit 1\n")
    (tmp_path / "sudo").chmod(0o755)
    (tmp_path / "id").write_text("#!/bin/sh\necho 1000\n")
    (tmp_path / "id").chmod(0o755)
    path = f"{tmp_path}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["scripts/setup", "", "no-such-package"],
        env={**os.environ, "PATH": path, "PYTHON": sys.executable},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert result.stderr.strip().endswith("no-such-package")
    assert "apt-get install" in result.stderr
