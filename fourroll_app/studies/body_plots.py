"""The plots of one frame of a flow past bodies."""

import numpy as np
from matplotlib.figure import Figure

from fourroll_app.solver.bodies.setting import body_label
from fourroll_app.solver.state import velocity_names
from fourroll_app.studies import plots
from fourroll_app.studies.analysis import Analysis
from fourroll_kernels.lattice import AXES

_MOST_BODIES = 6


def draw_frame(figure: Figure, analysis: Analysis) -> None:
    case, fields = analysis.case, analysis.fields
    dim, solid = len(case.grid), fields["solid"]
    speed = np.linalg.norm([fields[name] for name in velocity_names(dim)], axis=0)
    trace = np.sum([fields[f"s_{axis * 2}"] for axis in AXES[:dim]], axis=0)
    *maps, line = figure.subplots(2, 2).flat
    pictures = (speed, "Speed", "viridis"), (trace, "tr $s$", "magma")
    pressure = fields["p"], "Periodic part of $p$", "cividis"
    for axes, (field, title, colours) in zip(maps, (*pictures, pressure), strict=True):
        plots.draw_field(axes, case, field, solid, title, colours)
    line.plot(analysis.profile["offset"], analysis.profile["s_xx"], ".-", linewidth=0.6)
    line.set(xlabel=f"$y'$, which is 0 {analysis.place}", ylabel="$s_{xx}(0, y')$")
    plots.caution(figure, analysis.warnings)


def draw_surfaces(figure: Figure, analysis: Analysis) -> None:
    """A row for each body: curves along its outline in 2D, and in 3D a dot for each point."""
    case, dim = analysis.case, len(analysis.case.grid)
    wetted = [(k, columns) for k, columns in enumerate(analysis.surfaces) if len(columns["x"])]
    shown, cautions = wetted[:_MOST_BODIES], list(analysis.warnings)
    if len(shown) < len(wetted):
        cautions.append(f"These are {len(shown)} of {len(wetted)} bodies. See surfaces.csv.")
    tractions = ["shear_stress", "normal_stress"] if dim == 2 else [f"traction_{a}" for a in AXES]
    figure.set_figheight(0.4 + 2.6 * len(shown))
    strips = figure.subplots(len(shown), 3, squeeze=False)
    for panels, (index, columns) in zip(strips, shown, strict=True):
        if dim == 2:
            along, label, style = columns["arc"], "length along the surface", "-"
            gaps = np.flatnonzero(np.diff(along) == 0) + 1  # where another curve begins
        else:
            axis = AXES[int(np.abs(analysis.bodies[index]["force"]).argmax())]
            along, label, style, gaps = columns[axis], f"${axis}$", ".", np.zeros(0, int)
        groups = {
            "Traction": tractions,
            "Polymer stress": [name for name in columns if name.startswith("s_")],
            "Periodic pressure": ["p"],
        }
        for axes, (title, names) in zip(panels, groups.items(), strict=True):
            for name in names:
                x, y = (np.insert(values, gaps, np.nan) for values in (along, columns[name]))
                text = f"$s_{{{name[2:]}}}$" if name.startswith("s_") else name.replace("_", " ")
                axes.plot(x, y, style, markersize=1.5, label=text)
            where = plots.literal(body_label(case.bodies, index))
            axes.set(xlabel=label, title=f"{title}\non {where}")
            if len(names) > 1:
                plots.legend(axes, markerscale=4, frameon=True)
    plots.caution(figure, cautions)
