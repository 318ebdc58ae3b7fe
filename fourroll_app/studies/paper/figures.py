"""The paper's seven figures, in its order."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure

from fourroll_app.solver.values import listed
from fourroll_app.studies.cusp import REACH
from fourroll_app.studies.paper import curve_figures, field_figures
from fourroll_app.studies.paper.results import Results


class PaperFigure(NamedTuple):
    name: str
    draw: Callable[[Figure, Results, Path], None]
    """Also writes the data, to files whose names begin with the path."""
    size: tuple[float, float]
    """In inches."""
    caption: str


def paper_figures(results: Results) -> list[PaperFigure]:
    plan = results.plan
    return [
        PaperFigure(
            "figure1-flow",
            field_figures.flow,
            (4, 3.2),
            f"Speed and streamlines of the Newtonian four-roll mill, on {plan.grid}² points.",
        ),
        PaperFigure(
            "figure2-stress",
            field_figures.stress,
            (5.4, 3.2),
            f"The steady stress on {plan.grid}² points: s_xx above and s_xy below, for Wi → 0 on "
            "the left and Wi = 0.8 on the right. Symmetry gives the rest of each field.",
        ),
        PaperFigure(
            "figure3-transient",
            field_figures.transient,
            (4.1, 3.2),
            f"s_xy at Wi = 5 on {plan.grid}² points, from the Newtonian start. Each quarter of the "
            "box is shown at another time.",
        ),
        PaperFigure(
            "figure4-cusp",
            curve_figures.cusp,
            (9, 3),
            f"The cusp on {plan.cusp_grid}² points. (a) The steady s_xx across the central "
            f"stagnation point. (b) Its peak, and the fit A + B|y′|^((1 − 2ε)/ε) for |y′| ≤ "
            f"{REACH:g}, without the peak and two points each side. (c) ε from three windows, and "
            "from the strain rate. The grey line is ε = 1/3, above which the peak is a cusp. "
            "As in the paper, the fit is made at every Wi, but where the flow's ε is below 1/4 it "
            "only describes a parabola.",
        ),
        PaperFigure(
            "figure5-modes",
            curve_figures.modes,
            (7.5, 3),
            f"(a) The spectrum of the steady s_xx at Wi = 0.8 on {plan.grid}² points, with the "
            "modes (0, π/2h) and (0, π/h) ringed in white and green. Every other mode is zero by "
            "symmetry, and shows its neighbour. (b) The first of those in time, from the Newtonian "
            "start. Below the grey line it is round-off.",
        ),
        PaperFigure(
            "figure6-scaling",
            curve_figures.scaling,
            (9.5, 3.2),
            f"(a) The steady mode, with fits ∝ N^β. N is {listed(plan.scaling_grids, 'and')} at "
            f"each Γ, and also {plan.finest_grid} at Γ = 1/3. "
            "(b) β against 1/Wi, with straight lines; crosses are 2 − 1/ε, with ε = Wi·∂u_x/∂x. "
            "(c) The Wi at which each line reaches zero. Bars are standard errors.",
        ),
        PaperFigure(
            "figure7-speed",
            curve_figures.speed,
            (4.2, 3),
            f"Million lattice updates a second at Wi = 0.8, on {results.machine}, with step "
            f"control and health checks: the mean and standard deviation of {plan.speed_repeats} "
            "timings. The paper's line is from another program and another machine.",
        ),
    ]
