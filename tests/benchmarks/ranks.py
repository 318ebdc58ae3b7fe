"""The speed and the memory of MPI's ranks at 128³, and a model of 1024³ from them.

    python tests/benchmarks/ranks.py

It needs an idle machine, and the extra `mpi-test`.
"""

import json
import math
import resource
import sys
import time
import warnings
from pathlib import Path

from measuring import alternate, header, report, run

N, STEPS = 128, 40
LAUNCHER = Path(sys.executable).with_name("mpiexec.gforker")

# The cluster of the model. These are assumptions, not measurements.
LARGE, RANKS_A_NODE, BYTES_A_SECOND, LATENCY = 1024, 32, 10e9, 2e-6


def worker(backend, threads, grid, out):
    """Prints the seconds of a step, those spent in MPI, and the peak memory of the largest rank."""
    from fourroll_app import Case, FourrollWarning, Simulation

    warnings.simplefilter("ignore", FourrollWarning)
    waited = [0.0]
    if backend == "mpi":
        from mpi4py_fft.pencil import Transfer

        from fourroll_kernels.mpi.domain import GhostExchange

        for kind, name in ((Transfer, "forward"), (Transfer, "backward"), (GhostExchange, "run")):
            setattr(kind, name, timed(getattr(kind, name), waited))
    case = Case(grid=[grid] * 3, forcing="abc", wi=0.2, dt=1e-3, backend=backend, threads=threads)
    simulation = Simulation(case)
    if out:
        simulation.run(0.003, out=out, overwrite=True)
    else:
        simulation.step(20)
    waited[0], began = 0.0, time.perf_counter()
    simulation.step(1 if out else STEPS)
    step, domain = (time.perf_counter() - began) / STEPS, simulation._flow.lattice.domain
    peak = float(domain.max(1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss))
    if not domain.rank:
        print(json.dumps({"step": step, "in_mpi": waited[0] / STEPS, "peak": peak}))


def timed(function, total):
    def call(*arguments):
        began = time.perf_counter()
        function(*arguments)
        total[0] += time.perf_counter() - began

    return call


def measure(ranks, threads=1, grid=N, out=""):
    """With no ranks, it is one plain process."""
    launcher = [LAUNCHER, "-n", str(ranks)] if ranks else []
    settings = json.dumps(["mpi" if ranks else "cpu", threads, grid, out])
    quiet = {"UCX_TLS": "self,sm", "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(run([*launcher, sys.executable, __file__, settings], **quiet))


def speed():
    results = []

    def ranks():
        results.append(measure(2))
        return results[-1]["step"]

    times = alternate({"ranks": ranks, "threads": lambda: measure(0, threads=2)["step"]}, rounds=5)
    share, middle = times["threads"] / times["ranks"], sorted(results, key=lambda r: r["step"])[2]
    detail = f"{times['ranks'] * 1e3:.1f} ms, {middle['in_mpi'] * 1e3:.1f} of them in MPI, "
    detail += f"against {times['threads'] * 1e3:.1f}"
    report("Two ranks at 128³", "≥ 70% of two threads", f"{share:.0%}", share >= 0.7, detail)
    return (middle["step"] - middle["in_mpi"]) / (N**3 / 2)


def memory(folder):
    """Of a run that saves, less that of the same program on a tiny grid."""
    out, each = str(Path(folder, "run.h5")), {}
    for ranks in (1, 2, 4):
        large, tiny = (measure(ranks, grid=grid, out=out)["peak"] for grid in (N, 16))
        each[ranks] = large - tiny
        share = each[ranks] / each[1]
        detail = f"{each[ranks] / 1e6:.0f} MB, beside {tiny / 1e6:.0f} for the program"
        report(
            f"A rank's memory, of {ranks}",
            f"1/{ranks}",
            f"{share:.2f}",
            share < 1.25 / ranks,
            detail,
        )
    return each[1] / N**3, tiny


def model(seconds_a_site, bytes_a_site, program):
    """Computing, and then messages, with no overlap. Every byte is taken to cross the network."""
    from fourroll_kernels.backend import Survey
    from fourroll_kernels.mpi.domain import GHOSTS, split_for

    print("\n| Nodes | Ranks | Block | Computing, s | Messages, s | Step, s | Memory a node, GB |")
    print("|---|---|---|---|---|---|---|")
    for nodes in (16, 64, 256):
        ranks = nodes * RANKS_A_NODE
        split = split_for((LARGE,) * 3, ranks)
        nz, ny, nx = (LARGE / parts for parts in split)
        sites, cuts = nz * ny * nx, [parts for parts in split if parts > 1]
        # Three components go through each transposition and back. Two layers of ghosts on each
        # side carry six components of the stress and three of the velocity.
        faces = sum(sites / side for side, parts in zip((nz, ny), split, strict=False) if parts > 1)
        sent = 8 * (2 * 3 * sites * len(cuts) + 4 * 9 * faces)
        messages = RANKS_A_NODE * sent / BYTES_A_SECOND + 2 * sum(cuts) * LATENCY
        padded = math.prod(
            n + 2 * GHOSTS * (p > 1) for n, p in zip((nz, ny, nx), split, strict=True)
        )
        survey = 2 * 8 * len(Survey._fields) * LARGE**2
        held = RANKS_A_NODE * (bytes_a_site * padded + survey + program)
        computing = seconds_a_site * sites
        figures = (f"{each:.2g}" for each in (computing, messages, computing + messages))
        block = f"{nx:.0f}×{ny:.0f}×{nz:.0f}"
        print(
            "|",
            " | ".join(map(str, (nodes, f"{ranks:,}", block, *figures, f"{held / 1e9:.0f}"))),
            "|",
        )


if __name__ == "__main__":
    if sys.argv[1:]:
        worker(*json.loads(sys.argv[1]))
    else:
        import tempfile

        header()
        with tempfile.TemporaryDirectory() as folder:
            model(speed(), *memory(folder))
