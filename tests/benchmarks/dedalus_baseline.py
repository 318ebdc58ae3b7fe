"""Oldroyd-B flow in Dedalus, and the `mill` reference case. Run it with a Python that has Dedalus.

With no argument it tries many settings, and prints the quickest that is within 1e-5 of the
reference. With such settings as JSON, it prints the seconds that their stepping takes.
"""

import itertools
import json
import logging
import os
import sys
import time
from pathlib import Path

# These keep MPI to one process and off the network. It reads them when Dedalus is imported.
os.environ.update(OMPI_MCA_btl="self", OMPI_MCA_pml="ob1", OMPI_MCA_ess_singleton_isolated="1")
os.environ.update(UCX_TLS="self,sm", OMP_NUM_THREADS="1")

import dedalus.public as d3
import numpy as np

logging.disable(logging.INFO)
MILL = json.loads((Path(__file__).parents[1] / "data" / "dedalus.json").read_text())["cases"][
    "mill"
]
TAU = 2 * np.pi

# The stress is [[a, b], [b, c]]. Dedalus takes each left side implicitly. The stream function makes
# the matrix smaller than velocity and pressure would.
EQUATIONS = (
    "lap(lap(psi)) + gamma*(dx(dy(a - c)) + dy(dy(b)) - dx(dx(b))) + mean = curl_f",
    "integ(psi) = 0",
    "dt(a) + a - kappa*lap(a) - 2*ux = wi*(2*(ux*a + uy*b) - u*dx(a) - v*dy(a))",
    "dt(b) + b - kappa*lap(b) - uy - vx = wi*(vx*a + uy*c - u*dx(b) - v*dy(b))",
    "dt(c) + c - kappa*lap(c) + 2*ux = wi*(2*(vx*b - ux*c) - u*dx(c) - v*dy(c))",
)


class Flow:
    """A case in Dedalus, under a force with no divergence.

    `start(x, y)` gives the stream function `psi`, the stress, and `curl_f`, the force's curl.
    """

    def __init__(self, case, start, modes, dealias):
        coords = d3.CartesianCoordinates("x", "y")
        self.dist = d3.Distributor(coords, dtype=np.float64)
        self.bases = tuple(
            d3.RealFourier(coords[axis], n, (0, side), dealias=dealias)
            for axis, n, side in zip("xy", modes, case.get("box", (1, 1)), strict=True)
        )
        self.t_end = case["t_end"]
        values = start(*self.dist.local_grids(*self.bases))
        psi, a, b, c, curl_f = (
            self._field(values[name]) for name in ("psi", "s_xx", "s_xy", "s_yy", "curl_f")
        )
        dx, dy = (lambda field, axis=axis: d3.Differentiate(field, coords[axis]) for axis in "xy")
        u, v, mean = dy(psi), -dx(psi), self.dist.Field()
        self.fields = {"u_x": u, "u_y": v, "s_xx": a, "s_xy": b, "s_yy": c}
        self.names = {"psi": psi, "a": a, "b": b, "c": c, "curl_f": curl_f, "mean": mean}
        self.names.update(dx=dx, dy=dy, u=u, v=v, ux=dx(u), uy=dy(u), vx=dx(v))
        self.names.update(wi=case["wi"], gamma=case["gamma"], kappa=case.get("diffusion", 0))

    def _field(self, values):
        field = self.dist.Field(bases=self.bases)
        field["g"] = values
        return field

    def _solver(self, kind, unknowns, equations, *scheme):
        problem = kind([self.names[name] for name in unknowns], namespace=self.names)
        for equation in equations:
            problem.add_equation(equation)
        # On grids this small, one matrix for all modes is quicker than one for each k_x.
        options = {"matrix_coupling": [True, True], "matsolver": "SuperluNaturalFactorized"}
        return problem.build_solver(*scheme, **options)

    def march(self, scheme, steps, clock=time.perf_counter):
        """Go to the case's end, and return the seconds of stepping."""
        unknowns = ("psi", "a", "b", "c", "mean")
        solver = self._solver(d3.IVP, unknowns, EQUATIONS, getattr(d3, scheme))
        # A multistep scheme starts at first order, so its first step is split to keep its accuracy.
        opening = [1] if scheme.startswith("RK") else [1 / 8, 1 / 8, 1 / 4, 1 / 2, 1, 1, 1, 1]
        dt, timed = self.t_end / steps, steps - round(sum(opening))
        for share in opening:  # each of these factorises the matrix, which is set-up
            solver.step(share * dt)
        began = clock()
        for _ in range(timed):
            solver.step(dt)
        return (clock() - began) * steps / timed

    def add_pressure(self):
        self.fields["p"] = self.names["p"] = self._field(0)
        poisson = "lap(p) + mean = gamma*(dx(dx(a)) + 2*dx(dy(b)) + dy(dy(c)))"
        self._solver(d3.LBVP, ("p", "mean"), (poisson, "integ(p) = 0")).solve()

    def at(self, points):
        """Each field's values at the points."""
        fields = {name: field.evaluate() for name, field in self.fields.items()}
        return {
            name: [field(x=x, y=y).evaluate()["g"].item() for x, y in points]
            for name, field in fields.items()
        }


def mill_start(x, y):
    rolls, strain = np.sin(TAU * x) * np.sin(TAU * y), np.cos(TAU * x) * np.cos(TAU * y)
    psi = (1 - MILL["case"]["gamma"]) * rolls / (2 * TAU**2)
    return {"psi": psi, "s_xx": strain, "s_xy": 0, "s_yy": -strain, "curl_f": 2 * TAU**2 * rolls}


def solve(n, dealias, scheme, steps):
    """The mill's error at the probes, and the seconds of stepping."""
    flow = Flow(MILL["case"], mill_start, (n, n), dealias)
    took = flow.march(scheme, steps)
    flow.add_pressure()
    found = flow.at([probe["at"] for probe in MILL["probes"]])
    gaps = [np.subtract(found[name], [probe[name] for probe in MILL["probes"]]) for name in found]
    return np.abs(gaps).max(), took


def cheapest():
    found = []
    for n, dealias in itertools.product((20, 24, 28, 32), (1, 1.5)):
        for scheme, counts in (("RK443", (32, 24, 20, 16, 12)), ("RK222", (128, 96))):
            for steps in counts:
                error, took = solve(n, dealias, scheme, steps)
                if not error <= 1e-5:
                    break
                found.append((took, {"n": n, "dealias": dealias, "scheme": scheme, "steps": steps}))
    return min(found, key=lambda entry: entry[0])[1]


if __name__ == "__main__":
    print(json.dumps(solve(**json.loads(sys.argv[1]))[1] if sys.argv[1:] else cheapest()))
