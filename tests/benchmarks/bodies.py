"""Checks flows past bodies against known answers, at more length than the tests do.

    python tests/benchmarks/bodies.py [arrays] [couette] [row] [shift] [lone] [long] [high-wi]

`lone` also draws docs/images/cylinder-drag.png. Nothing here is timed; see bodies_speed.py.
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from fourroll_app.solver.bodies.profile import surface_profiles
from fourroll_app.storage.case_file import preset_case
from support.devices import (
    CUBIC_ARRAY,
    LONE_CYLINDER,
    ROW,
    SQUARE_ARRAY,
    array_drag,
    channel_with_cylinder,
    drag_coefficient,
    run,
)
from support.tools import ROOT, quietly

ROW_CASES = {
    "newtonian": (0, {}),
    "oldroyd-b-0.5": (0.5, {}),
    "giesekus-1": (1, {"model": "giesekus", "mobility": 0.1}),
}


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def against(value, reference):
    return f"{value:.5g} ({value / reference - 1:+.2%})"


def arrays():
    for table, dim, grids in ((SQUARE_ARRAY, 2, (64, 128)), (CUBIC_ARRAY, 3, (32,))):
        for n in grids:
            show(f"{n}^{dim}", *(against(array_drag(phi, n, dim), table[phi]) for phi in table))


def couette():
    """The largest errors on the rotor: of the torque, the shear stress and the hoop stress."""
    for n in (56, 112, 224):
        case = preset_case("taylor-couette").replace(grid=n)
        simulation, result = run(case, 16)
        wall, viscosity = surface_profiles(simulation._flow)[0], 1 + case.gamma
        ratios = (
            result.bodies[0]["torque"] / (-16 * np.pi / 3 * viscosity),
            wall["shear_stress"] / (-8 / 3 * viscosity),
            (wall["s_xx"] + wall["s_yy"]) / (2 * case.wi * (8 / 3) ** 2),
        )
        show(f"{n / 4.5:.0f} cells", *(f"{np.abs(ratio - 1).max():.2%}" for ratio in ratios))


def row():
    for name, (de, fluid) in ROW_CASES.items():
        for scheme in ("paper", "log") if de else ("paper",):
            cases = (channel_with_cylinder(n, de, scheme=scheme, **fluid) for n in (16, 24, 32))
            drags = (drag_coefficient(run(case, 12)[1]) for case in cases)
            show(name, scheme, *(against(drag, ROW[name]["K"]) for drag in drags))


def shift():
    for de in (0, 0.5):
        shifts = ((0, 0), (0.5, 0), (0.3, 0.25), (0, 0.5), (0.7, 0.6))
        cases = (channel_with_cylinder(32, de, shift=each) for each in shifts)
        drags = [drag_coefficient(run(case, 9)[1]) for case in cases]
        show(de, *(f"{drag:.3f}" for drag in drags), f"{np.ptp(drags) / np.mean(drags):.3%}")


def lone():
    """In a channel 24 radii long, which the wake does not reach the end of."""
    from matplotlib.figure import Figure

    figure = Figure((5.5, 3.6), layout="constrained")
    axes, numbers = figure.subplots(), np.arange(8) / 10
    drags = []
    for de in numbers:
        drags.append(drag_coefficient(run(channel_with_cylinder(32, de, length=24), 10)[1]))
        show(de, against(drags[-1], LONE_CYLINDER[de]) if de in LONE_CYLINDER else drags[-1])
    axes.plot(numbers, drags, ".-", label="Fourroll, 32 cells a radius")
    published = np.transpose(list(LONE_CYLINDER.items()))
    axes.plot(*published, "ko", fillstyle="none", label="Claus and Phillips (2013)")
    axes.set(xlabel="De", ylabel="Drag coefficient K")
    axes.legend(frameon=False)
    figure.savefig(ROOT / "docs" / "images" / "cylinder-drag.png", dpi=110)


def long():
    """From a perturbed start. A slow instability would show in the residual."""
    runs = [(n, "oldroyd-b-0.5", "paper") for n in (12, 20, 32, 64)]
    runs += [(32, "oldroyd-b-0.5", "log"), (32, "giesekus-1", "paper")]
    cases = {
        f"{name}, {scheme}, {n}": channel_with_cylinder(
            n, ROW_CASES[name][0], scheme=scheme, perturb=0.01, **ROW_CASES[name][1]
        )
        for n, name, scheme in runs
    }
    cases["lone, De = 0.7, 32"] = channel_with_cylinder(32, 0.7, length=24, perturb=0.01)
    cases["taylor-couette"] = preset_case("taylor-couette").replace(perturb=0.01)
    for name, case in cases.items():
        simulation, half_way = run(case, 50)
        with quietly():
            end = simulation.run(100)
        residuals = (f"{each.residual:.0e}" for each in (half_way, end))
        show(name, end.status, *residuals, f"{drag_coefficient(end):.3f}")


def high_wi():
    cases = {
        "cylinder, De = 5": (channel_with_cylinder(24, 5, scheme="log", perturb=0.01), 20),
        "rollers, Wi = 10": (preset_case("rollers").replace(wi=10, grid=128, perturb=0.05), 20),
        "rollers, Wi = 100": (preset_case("rollers").replace(wi=100, grid=128, perturb=0.05), 3),
    }
    for name, (case, t_end) in cases.items():
        simulation, result = run(case, t_end)
        series = simulation._flow.series
        least, most = min(s.min_eigenvalue for s in series), max(s.max_eigenvalue for s in series)
        show(
            name, result.status, f"t = {t_end}", f"{result.steps:,}", f"{least:.2g}", f"{most:.2g}"
        )


if __name__ == "__main__":
    checks = {
        f.__name__.replace("_", "-"): f for f in (arrays, couette, row, shift, lone, long, high_wi)
    }
    for name in sys.argv[1:] or checks:
        print(f"\n{name}")
        checks[name]()
