"""How often the grid check's stated error is below the true one.

    python tests/benchmarks/grid_errors.py [KIND...]

The true values are from a much finer grid, with a short time step.
"""

import statistics
import sys
import warnings

import numpy as np

from fourroll_app import Case, FourrollWarning, Simulation, check_grid

WAVES = "4*sin(2*pi*(y+0.13))+3*cos(2*pi*(x+2*y)); 5*sin(2*pi*(x-0.31))+2*cos(2*pi*(2*x-y))"
PLANAR, HIGH, SPATIAL = (24, 33, 48, 64, 96), (48, 64, 96), ("13x13x13", "16x16x16", "20x20x20")
REST = {"initial": "rest"}
CYLINDER = {
    "box": "6x5",
    "forcing": "none",
    "mean_velocity": "0.8,0",
    "bodies": "shape=circle, center=[3,2.5], radius=1; shape=slab, axis=y, center=0, thickness=1",
    "t_end": 1,
    **REST,
}

# The settings, the grids to check, the grid of the true values, and the time step of that.
FLOWS = {
    "smooth": [
        ({"wi": 0.5, "t_end": 2}, PLANAR, 256, 2e-3),
        ({"wi": 0.5, "steady": True}, PLANAR, 512, "auto"),
        ({"wi": 1.4, "gamma": 0.5, "t_end": 1.4, **REST}, PLANAR, 256, 2e-3),
        ({"wi": 2, "forcing": "kolmogorov", "t_end": 1, **REST}, PLANAR, 256, 2e-3),
        ({"wi": 0.6, "forcing": WAVES, "t_end": 1.5, **REST}, PLANAR, 256, 2e-3),
        ({"wi": 0.8, "perturb": 0.3, "t_end": 1, "probe": "0.3,0.4"}, PLANAR, 256, 2e-3),
        ({"wi": 0.4, "changes": "t=0.5 wi=0.9; t=1 gamma=1", "t_end": 2}, PLANAR, 256, 2e-3),
        ({"wi": 2, "model": "giesekus", "t_end": 1.5, **REST}, PLANAR, 256, 2e-3),
        ({"wi": 0.5, "dt": 0.02, "integrator": "ab2", "t_end": 1, **REST}, (24, 48), 256, 2e-3),
        ({"wi": 0.4, "forcing": "abc", "t_end": 0.6, **REST}, SPATIAL, "56x56x56", 1e-2),
    ],
    "cusp": [({"wi": wi, "steady": True}, (*PLANAR, 128), 1024, "auto") for wi in (0.8, 1.0, 1.2)]
    + [({"wi": 1.2, "t_end": 6, **REST}, PLANAR, 384, "auto")],
    "high Wi": [
        ({"wi": 5, "t_end": 0.6, **REST}, HIGH, 288, "auto"),
        ({"wi": 5, "t_end": 2, **REST}, HIGH, 288, "auto"),
        ({"wi": 2, "t_end": 4, **REST}, HIGH, 288, "auto"),
        ({"wi": 20, "t_end": 0.4, "perturb": 0.05, **REST}, HIGH, 288, "auto"),
        ({"wi": 5, "t_end": 2, "diffusion": 1e-3, **REST}, HIGH, 192, "auto"),
        ({"wi": 5, "t_end": 2, "model": "fene-p", **REST}, HIGH, 288, "auto"),
    ],
    "bodies": [
        (CYLINDER | {"wi": wi}, [(6 * n, 5 * n) for n in (14, 16, 20, 23)], (384, 320), "auto")
        for wi in (0, 0.3)
    ],
}
METHODS = [{}, {"order": 2}, {"scheme": "log"}, {"scheme": "auto"}]


def finish(settings):
    simulation = Simulation(Case(threads=1, **settings))
    simulation.run()
    return simulation


def true_values(settings):
    return finish(settings).diagnostics()


def comparisons(kind):
    """Each checked number, with its case and its true error."""
    for settings, grids, finest, dt in FLOWS[kind]:
        for method in {"high Wi": METHODS[2:], "bodies": METHODS[:1]}.get(kind, METHODS):
            if method.get("scheme") == "auto" and kind != "high Wi":
                continue
            # The schemes differ in what they keep when Wi rises.
            own = kind == "high Wi" or ("changes" in settings and "scheme" in method)
            exact = {"grid": finest, "dt": dt, "integrator": "ab3"}
            truth = true_values(settings | exact | ({"scheme": "log"} if own else {}))
            for grid in grids:
                case = settings | method | {"grid": grid}
                for name, number in check_grid(finish(case)).numbers.items():
                    yield case, name, number, abs(number.value - truth[name])


def main():
    warnings.simplefilter("ignore", FourrollWarning)
    for kind in sys.argv[1:] or FLOWS:
        found = list(comparisons(kind))
        given = [each for each in found if each[2].converged]
        missed = [each for each in given if each[3] > each[2].error]
        for case, name, number, true in missed:
            print(f"  {true / number.error:.2f} times the stated error: {name} of {case}")
        margins = [number.error / true for *_, number, true in given if true > 1e-12]
        print(
            f"{kind}: {len(found)} numbers, {len(given)} with an error, {len(missed)} of those too "
            f"small; median margin {statistics.median(margins):.1f}, least {np.min(margins):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
