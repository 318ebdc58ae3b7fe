"""Make the reference values in dedalus*.json again, and print how far they are from those stored.

Run it with a Python that has Dedalus 3. On Debian:

    apt-get install libfftw3-dev libfftw3-mpi-dev libopenmpi-dev
    python3 -m venv dedalus-env
    CC=mpicc dedalus-env/bin/pip install dedalus
    dedalus-env/bin/python tests/data/dedalus_reference.py [CASE...] [--out FILE.json]

It uses no code of Fourroll's. With L_ab = ∂_b u_a, on the periodic unit box, it solves

    ∇·u = 0        Δu = ∇p − Γ ∇·s − f
    ∂q/∂t = L + Lᵀ + Wi (L q + q Lᵀ − u·∇q) − R + κ Δq

Dedalus does all the work in space, on a dealiased Fourier basis. SciPy's DOP853 advances q, with a
Stokes solve at every stage, so that a stress which is not linear in q loses no order in time.

To add a fluid, give its stress s and its relaxation R in FLUIDS. To add a case, put its settings
and the `at` of its probes in one of the JSON files, and take its values from --out.
"""

import argparse
import json
import logging
import os
from pathlib import Path
from types import SimpleNamespace

# These keep Open MPI to one process and off the network. It reads them when Dedalus is imported.
os.environ.update(OMPI_MCA_btl="self", OMPI_MCA_pml="ob1", OMPI_MCA_ess_singleton_isolated="1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import dedalus
import dedalus.public as d3
import numpy as np
from scipy.integrate import solve_ivp

TAU = 2 * np.pi
MODES = {2: 96, 3: 24}  # along each axis, by dimension
FINER = {"mill-wi5": 144, "mill-wi5-from-rest": 144}  # their stress layers are the thinnest
TOLERANCE = 1e-10  # of the time integration


def fene_p(q, case):
    c = case.identity + case.wi * q
    stress = ((case.l2 - case.dim) / (case.l2 - d3.trace(c)) * c - case.identity) / case.wi
    return stress, stress


# Each gives (s, R), from q and the case's settings.
FLUIDS = {
    "oldroyd-b": lambda q, case: (q, q),
    "giesekus": lambda q, case: (q, q + case.mobility * case.wi * q @ q),
    "fene-p": fene_p,
    "ptt": lambda q, case: (q, np.exp(case.extensibility * case.wi * d3.trace(q)) * q),
    "ptt-linear": lambda q, case: (q, (1 + case.extensibility * case.wi * d3.trace(q)) * q),
}

# Each gives f/2π, from 2πx, 2πy (and 2πz).
FORCINGS = {
    "four-roll": lambda x, y: (np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)),
    "abc": lambda x, y, z: (np.sin(z) + np.cos(y), np.sin(x) + np.cos(z), np.sin(y) + np.cos(x)),
}


def stokes_solver(u, p, stress, force, gamma):
    """A solver that sets u and p, each of zero mean, from the present value of `stress`."""
    mean_u, mean_p = u.dist.VectorField(u.tensorsig[0]), u.dist.Field()
    problem = d3.LBVP([u, p, mean_u, mean_p])
    problem.add_equation((d3.div(u) + mean_p, 0))
    problem.add_equation((d3.lap(u) - d3.grad(p) + mean_u, -gamma * d3.div(stress) - force))
    problem.add_equation((d3.integ(u), 0))
    problem.add_equation((d3.integ(p), 0))
    return problem.build_solver()


def solve(settings, dim, modes):
    """The fields p, u and s at the case's end."""
    coords = d3.CartesianCoordinates(*"xyz"[:dim])
    dist = d3.Distributor(coords, dtype=np.float64)
    bases = tuple(d3.RealFourier(axis, modes, (0, 1), dealias=3 / 2) for axis in coords.coords)
    p = dist.Field(bases=bases)
    u, force = (dist.VectorField(coords, bases=bases) for _ in range(2))
    q = dist.TensorField((coords, coords), bases=bases)
    case = SimpleNamespace(**{"diffusion": 0, **settings}, dim=dim)
    case.identity = dist.IdentityTensor(coords)
    angles = (TAU * x for x in dist.local_grids(*bases))
    for axis, component in enumerate(FORCINGS[case.forcing](*angles)):
        force["g"][axis] = TAU * component

    stress, relaxation = FLUIDS[case.model](q, case)
    stokes = stokes_solver(u, p, stress, force, case.gamma)
    transposed = d3.grad(u)  # Dedalus puts the derivative's index first
    gradient = d3.trans(transposed)
    transport = gradient @ q + q @ transposed - u @ d3.grad(q)
    rate = gradient + transposed + case.wi * transport - relaxation + case.diffusion * d3.lap(q)

    def load(coefficients):
        q["c"] = coefficients.reshape(q["c"].shape)
        stokes.solve()

    def derivative(_, coefficients):
        load(coefficients)
        return rate.evaluate()["c"].flatten()

    start = np.zeros(q["c"].size)
    if case.initial == "newtonian":
        load(start)
        start = (gradient + transposed).evaluate()["c"].flatten()
    end = case.t_end
    # SciPy bounds the mean square error, and most coefficients are zero, so `atol` is scaled down.
    bounds = {"rtol": TOLERANCE, "atol": TOLERANCE / np.sqrt(start.size)}
    result = solve_ivp(derivative, (0, end), start, "DOP853", [end], **bounds)
    if not result.success:
        raise RuntimeError(result.message)
    load(result.y[:, -1])
    return p, u, stress.evaluate()


def probe(fields, point):
    axes = "xyz"[: len(point)]
    place = dict(zip(axes, point, strict=True))
    p, u, s = (field(**place).evaluate()["g"].squeeze() for field in fields)
    values = {"p": p, **{f"u_{a}": u[i] for i, a in enumerate(axes)}}
    values |= {
        f"s_{a}{b}": s[i, j] for i, a in enumerate(axes) for j, b in enumerate(axes) if i <= j
    }
    return {"at": point, **{name: round(float(value), 9) + 0.0 for name, value in values.items()}}


def largest_difference(probes, others):
    pairs = zip(probes, others, strict=True)
    return max((abs(a[key] - b[key]) for a, b in pairs for key in b if key != "at"), default=np.nan)


def remake(name, stored):
    """A case in the layout of the JSON files. Its uncertainty is the change on ⅔ of the modes."""
    points = [entry["at"] for entry in stored["probes"]]
    dim = len(points[0])
    modes = FINER.get(name, MODES[dim])
    runs = (solve(stored["case"], dim, count) for count in (modes, 2 * modes // 3))
    fine, coarse = ([probe(fields, point) for point in points] for fields in runs)
    uncertainty = float(f"{max(largest_difference(fine, coarse), 1e-9):.1e}")
    return {"case": stored["case"], "modes": modes, "uncertainty": uncertainty, "probes": fine}


def main():
    stored = {}
    for path in sorted(Path(__file__).parent.glob("dedalus*.json")):
        stored |= json.loads(path.read_text(encoding="utf-8"))["cases"]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(stored)}; by default all")
    parser.add_argument("--out", type=Path, help="a JSON file for the new values")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.cases if name not in stored]:
        parser.error(f"there is no case {unknown[0]}. Choose from {', '.join(stored)}.")
    logging.disable(logging.INFO)
    origin = (
        f"Computed with Dedalus {dedalus.__version__} (Fourier basis, dealiased) and DOP853. "
        "uncertainty is the change seen on coarsening."
    )
    print("| Case | Modes a side | Its uncertainty | From the stored values | Their uncertainty |")
    print("|---|---|---|---|---|")
    made = {}
    for name in arguments.cases or stored:
        old = stored[name]
        new = made[name] = remake(name, old)
        gap = largest_difference(new["probes"], old["probes"])
        figures = (new["uncertainty"], gap, old.get("uncertainty", np.nan))
        print(f"| {name} | {new['modes']} |", *(f"{x:.1e} |" for x in figures), flush=True)
        if arguments.out:
            text = json.dumps({"origin": origin, "cases": made}, indent=1)
            arguments.out.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
