import os
import subprocess
import sys
from pathlib import Path

from product import ROOT

SCRIPT = """
import sys, numba
sys.frozen, sys.executable = True, sys.argv[1]
from fourroll_kernels.twice import twice
twice(1)
print(len(twice.stats.cache_hits))
"""


def cache_hits(home: Path, version: str) -> int:
    """Run a stand-in kernel as a frozen installation of its own would."""
    package = home / version / "fourroll_kernels"
    package.mkdir(parents=True)
    (package / "__init__.py").touch()
    (package / "twice.py").write_text("import numba\ntwice = numba.njit(cache=True)(lambda x: 2*x)")
    (package.parent / "program").write_text(version)
    settings = {
        "NUMBA_CACHE_DIR": str(home / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "kernel_locator.KernelLocator",
        "PYTHONPATH": str(ROOT / "packaging/frozen"),
    }
    command = [sys.executable, "-c", SCRIPT, "program"]
    return int(subprocess.check_output(command, cwd=package.parent, env=os.environ | settings))


def test_another_executable_in_another_place_finds_the_compiled_kernels(tmp_path):
    assert [cache_hits(tmp_path, version) for version in ("old", "new")] == [0, 1]
