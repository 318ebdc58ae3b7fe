"""Long runs of the log scheme on the perturbed mill, with no diffusion, and the cost of its step.

    python tests/benchmarks/high_wi.py runs [GRID:WI...] [--pictures FOLDER]
    python tests/benchmarks/high_wi.py cost

Only `cost` needs an idle machine.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
from matplotlib import image
from measuring import alternate, per_step

from fourroll_app import Case, FourrollWarning, Simulation

RUNS = [f"{n}:{wi}" for n in (128, 256) for wi in (2, 5, 20, 100)]
STEPS_BETWEEN_LOOKS = 200

warnings.simplefilter("ignore", FourrollWarning)


def longest_zigzag(field):
    """The most successive cells along which a field goes up and down in turn, by over 1%."""
    longest = 0
    for axis in range(2):
        slopes = np.roll(field, -1, axis) - field
        turns = (slopes * np.roll(slopes, 1, axis) < 0) & (np.abs(slopes) > 0.01 * field)
        length = 0
        while turns.any() and length < len(field):
            turns, length = turns & np.roll(turns, 1, axis), length + 1
        longest = max(longest, length)
    return longest


def run(n, wi, pictures):
    """The perturbation itself takes det C to 0.966. The start has passed once that has relaxed."""
    t_end = 50 if wi < 100 else 10
    simulation = Simulation(
        Case(grid=n, wi=wi, scheme="log", initial="rest", perturb=0.05, threads=1)
    )
    least_eigenvalue, least_det, zigzags, smoothing = np.inf, np.inf, [], []
    while simulation.time < t_end:
        simulation.step(STEPS_BETWEEN_LOOKS)
        s, found = simulation.fields(), simulation.diagnostics()
        xx, xy, yy = 1 + wi * s["s_xx"], wi * s["s_xy"], 1 + wi * s["s_yy"]
        least_eigenvalue = min(least_eigenvalue, found["min_eigenvalue"])
        if simulation.time >= 1:
            least_det = min(least_det, (xx * yy - xy**2).min())
        zigzags.append(longest_zigzag(xx + yy))
        smoothing.append(found["numerical_diffusion"])
    if pictures:
        image.imsave(pictures / f"{n}-{wi:g}.png", np.log(xx + yy), cmap="magma", origin="lower")
    cells = f"{n}²", f"{wi:g}", t_end, f"{simulation.steps:,}", f"{least_eigenvalue:.2g}"
    cells += (
        f"{least_det:.4f}",
        f"{np.median(zigzags):g}, {max(zigzags)}",
        f"{np.median(smoothing):.2g}",
    )
    print("", *cells, "", sep=" | ", flush=True)


def cost():
    print("| Grid | paper | log | Ratio |\n|---|---|---|---|")
    for grid in ((256, 256), (1024, 1024), (64, 64, 64)):
        contenders = {}
        for scheme in ("paper", "log"):
            simulation = Simulation(Case(grid=grid, wi=0.8, scheme=scheme, backend="cpu"))
            simulation.step(200)
            contenders[scheme] = per_step(simulation.step, 50 * max(int(3e5 / np.prod(grid)), 1))
        found = alternate(contenders, 5)
        times = " | ".join(f"{1e3 * seconds:.3g} ms" for seconds in found.values())
        print(
            f"| {'×'.join(map(str, grid))} | {times} | {found['log'] / found['paper']:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("section", choices=["runs", "cost"])
    parser.add_argument("runs", nargs="*", default=RUNS)
    parser.add_argument(
        "--pictures", type=Path, help="a folder for log tr C at the end of each run"
    )
    arguments = parser.parse_args()
    if arguments.section == "cost":
        cost()
    else:
        print(
            "| Grid | Wi | To t | Steps | Least eigenvalue of C | Least det C after t = 1 ", end=""
        )
        print("| Longest zigzag: median, most | Median numerical diffusion |\n" + "|---" * 8 + "|")
        for each in arguments.runs:
            n, wi = each.split(":")
            run(int(n), float(wi), arguments.pictures)
