"""The `mill` reference case in Dedalus. Run it with a Python that has Dedalus.

With no argument it tries many settings, and prints the quickest that is within 1e-5 of the
reference. With such settings as JSON, it prints the seconds that their stepping takes.
"""

import itertools
import json
import logging
import sys
import time
from pathlib import Path

import dedalus.public as d3
import numpy as np

logging.disable(logging.INFO)
MILL = json.loads((Path(__file__).parents[1] / "data" / "dedalus.json").read_text())["cases"][
    "mill"
]
TAU = 2 * np.pi


def solve(n, dealias, scheme, steps):
    """The error at the probes, and the seconds of stepping."""
    coords = d3.CartesianCoordinates("x", "y")
    dist = d3.Distributor(coords, dtype=np.float64)
    bases = tuple(d3.RealFourier(coords[a], n, (0, 1), dealias=dealias) for a in "xy")
    x, y = dist.local_grids(*bases)
    p, u, v, a, b, c, f, g = (dist.Field(bases=bases) for _ in range(8))
    means = {name: dist.Field() for name in ("mean_p", "mean_u", "mean_v")}
    f["g"] = TAU * np.sin(TAU * x) * np.cos(TAU * y)
    g["g"] = -TAU * np.cos(TAU * x) * np.sin(TAU * y)
    a["g"] = np.cos(TAU * x) * np.cos(TAU * y)
    c["g"] = -a["g"]
    wi, gamma = MILL["case"]["wi"], MILL["case"]["gamma"]
    u["g"], v["g"] = ((1 - gamma) * part["g"] / (2 * TAU**2) for part in (f, g))
    names = {"p": p, "u": u, "v": v, "a": a, "b": b, "c": c, "f": f, "g": g, **means}
    names.update(wi=wi, gamma=gamma)
    names.update({f"d{k}": lambda h, k=k: d3.Differentiate(h, coords[k]) for k in "xy"})
    problem = d3.IVP([p, u, v, a, b, c, *means.values()], namespace=names)
    for equation in (
        "dx(u) + dy(v) + mean_p = 0",
        "lap(u) - dx(p) + gamma*(dx(a) + dy(b)) + mean_u = -f",
        "lap(v) - dy(p) + gamma*(dx(b) + dy(c)) + mean_v = -g",
        "dt(a) + a - 2*dx(u) = wi*(2*(dx(u)*a + dy(u)*b) - u*dx(a) - v*dy(a))",
        "dt(b) + b - dy(u) - dx(v) = wi*(dx(v)*a + dy(u)*c - u*dx(b) - v*dy(b))",
        "dt(c) + c - 2*dy(v) = wi*(2*(dx(v)*b + dy(v)*c) - u*dx(c) - v*dy(c))",
        *(f"integ({name}) = 0" for name in "puv"),
    ):
        problem.add_equation(equation)
    solver = problem.build_solver(getattr(d3, scheme))
    dt = MILL["case"]["t_end"] / steps
    solver.step(dt)  # the first step factorises and plans, which is set-up
    began = time.perf_counter()
    for _ in range(steps - 1):
        solver.step(dt)
    took = (time.perf_counter() - began) * steps / (steps - 1)
    fields = {"p": p, "u_x": u, "u_y": v, "s_xx": a, "s_xy": b, "s_yy": c}
    error = max(
        abs(field(x=probe["at"][0], y=probe["at"][1]).evaluate()["g"].item() - probe[name])
        for probe in MILL["probes"]
        for name, field in fields.items()
    )
    return error, took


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
