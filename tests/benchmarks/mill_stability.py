"""Is the mode that grows in the mill at Wi = 1.4 physical, and where does the mill lose stability?

    python tests/benchmarks/mill_stability.py FOLDER

prints the tables of docs/mill-stability.md, and draws its figure in FOLDER. It takes about 20
minutes of one core. Each result is kept in FOLDER, so an interruption loses nothing.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

from fourroll_app import Case, FourrollWarning, stability
from fourroll_app.studies import plots
from fourroll_app.studies.stability.result import plain_stability

GRIDS = (64, 128, 256, 512)
METHODS = {
    "Paper, order 4": ({}, GRIDS),
    "Paper, order 2": ({"order": 2}, GRIDS),
    "Log": ({"scheme": "log"}, GRIDS),
    "Paper, κ = 10⁻⁵": ({"diffusion": 1e-5}, GRIDS[:3]),
    "Log, κ = 10⁻⁵": ({"diffusion": 1e-5, "scheme": "log"}, GRIDS[:3]),
    "Paper, κ = 10⁻⁴": ({"diffusion": 1e-4}, GRIDS[:3]),
}
ONSETS = [
    ("Paper, order 4", {"grid": 64}, (1.2, 1.5)),
    ("Paper, order 4", {"grid": 128}, (1.2, 1.5)),
    ("Paper, order 4", {"grid": 256}, (1.15, 1.4)),
    ("Paper, order 2", {"grid": 128, "order": 2}, (1.1, 1.4)),
    ("Paper, κ = 10⁻³", {"grid": 96, "diffusion": 1e-3}, (1.4, 12)),
    ("Log, κ = 10⁻³", {"grid": 64, "diffusion": 1e-3, "scheme": "log"}, (8, 12)),
    ("Paper, κ = 3·10⁻⁴", {"grid": 128, "diffusion": 3e-4}, (1.4, 12)),
    ("Paper, κ = 10⁻⁴", {"grid": 128, "diffusion": 1e-4}, (1.4, 10)),
]


def kept(folder, count, onset=None, **settings):
    """The result as JSON, from the folder if it is there."""
    name = "_".join(f"{key}={value}" for key, value in sorted(settings.items()))
    path = folder / f"{name}{'_onset' * bool(onset)}.json"
    if not path.exists():
        result = stability(Case(threads=1, **settings), count=count, onset=onset)
        path.write_text(json.dumps(plain_stability(result)), encoding="utf-8")
    return json.loads(path.read_text(encoding="utf-8"))


def leading_modes(folder):
    print("| At Wi = 1.4 |", " | ".join(f"{n}²" for n in GRIDS), "|\n|---|---|---|---|---|")
    rates = {}
    for name, (settings, grids) in METHODS.items():
        firsts = [kept(folder, 2, wi=1.4, grid=n, **settings)["eigenvalues"][0] for n in grids]
        cells = [f"{first['growth_rate']:+.3f} ({first['grid_scale']:.0%})" for first in firsts]
        print(f"| {name} |", " | ".join(cells + [""] * (len(GRIDS) - len(cells))), "|", flush=True)
        rates[name] = grids, [first["growth_rate"] for first in firsts]
    return rates


def onsets(folder):
    print("\n| Scheme | Grid | Wi at the onset | On the second grid | At the grid scale |")
    print("|---|---|---|---|---|")
    for name, settings, bracket in ONSETS:
        found = kept(folder, 2, bracket, **settings)
        (onset,) = found["boundary"]
        cells = [onset["message"], "", ""]
        if onset["wi"] is not None:
            other = onset["wi_second_grid"]
            second = f"{'none' if other is None else f'{other:.4g}'} on {onset['second_grid']}"
            cells = [f"{onset['wi']:.4g}", second, f"{found['eigenvalues'][0]['grid_scale']:.0%}"]
        print(f"| {name} | {settings['grid']}² |", " | ".join(cells), "|", flush=True)


def draw(folder, rates):
    shown = {
        "(b) Growing at Wi = 1.4, κ = 0": Case(wi=1.4, grid=128),
        "(c) Growing at Wi = 12, κ = 10⁻³": Case(wi=12, grid=128, diffusion=1e-3, initial="rest"),
    }
    with plots.figure(folder / "mill-stability.png", size=(10.5, 3.3)) as figure:
        graph, *panels = figure.subplots(1, 3, width_ratios=(1.55, 1, 1))
        graph.axhline(0, color="0.6", linewidth=0.8)
        for (name, points), style in zip(
            rates.items(), ("o-", "s-", "^-", "o--", "^--", "o:"), strict=True
        ):
            graph.plot(*points, style, label=name)
        plots.log_sizes(graph, GRIDS)
        graph.set(xlabel="points a side", ylabel="leading growth rate", title="(a) Wi = 1.4")
        graph.legend(loc="center left", bbox_to_anchor=(1, 0.5))
        for axes, (title, case) in zip(panels, shown.items(), strict=True):
            mode = stability(case, count=1).mode()
            trace = (mode["s_xx"] + mode["s_yy"]).real
            trace /= np.abs(trace).max()
            axes.imshow(trace, "RdBu_r", vmin=-0.5, vmax=0.5, origin="lower", extent=(0, 1, 0, 1))
            axes.set(title=title, xticks=(0, 0.5, 1), yticks=(0, 0.5, 1), xlabel="x", ylabel="y")


def main(folder):
    warnings.simplefilter("ignore", FourrollWarning)  # each result keeps its own
    folder.mkdir(parents=True, exist_ok=True)
    rates = leading_modes(folder)
    onsets(folder)
    draw(folder, rates)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
