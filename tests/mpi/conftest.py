"""Real ranks, started by MPICH's launcher for one machine, which opens no network port."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from fourroll_app.solver.ranks import why_no_mpi

LAUNCHER = shutil.which("mpiexec.gforker", path=str(Path(sys.executable).parent))


@pytest.fixture
def start_ranks():
    """Starts Python on some ranks, and ends what is left of them after the test."""
    if why_no_mpi() or not LAUNCHER:
        pytest.skip("needs the extra mpi-test")
    started = []

    def start(count, *arguments, **options):
        command = [LAUNCHER, "-n", str(count), sys.executable, *map(str, arguments)]
        # More ranks than cores must yield to each other as they wait.
        settings = {"UCX_TLS": "self,sm", "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen(command, env=os.environ | settings, **pipes, **options))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=60)


@pytest.fixture
def on_ranks(start_ranks):
    def run(count, *arguments, **options):
        process = start_ranks(count, *arguments, **options)
        out, err = process.communicate(timeout=200)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    return run
