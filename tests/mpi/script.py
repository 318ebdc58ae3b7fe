"""What each rank runs: `python -m mpi4py script.py JOBS.json`, as a user's own script would."""

import json
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

from fourroll_app import Case, FourrollWarning, Simulation

warnings.simplefilter("ignore", FourrollWarning)
for name, job in json.loads(Path(sys.argv[1]).read_text()).items():
    if "resume" in job:
        simulation = Simulation.resume(job["resume"], backend="mpi")
    else:
        simulation = Simulation(Case(backend="mpi", **job))
    simulation.run(job.get("t_end"), out=f"{name}-split.h5")
    (block,) = {field.shape for field in simulation.fields().values()}
    assert block == tuple(map(len, simulation.coordinates()[::-1]))
    sites = MPI.COMM_WORLD.allreduce(simulation.fields()["p"].size)
    assert sites == simulation._flow.lattice.sites
