"""The words on a figure or a video: the case's parameters, and labels in Matplotlib's mathtext."""

import html
import re

from fourroll_app.gui.model.catalogue import GRAPHS
from fourroll_app.gui.model.messages import Graph, Picture, Snapshot
from fourroll_app.gui.model.wording import (
    describe,
    grid_text,
    point_text,
    rich_text,
    scheme_text,
    split_label,
)
from fourroll_app.solver.case import SETTINGS, Case, probe_point
from fourroll_app.solver.material_settings import MODELS
from fourroll_kernels.lattice import AXES

_SYMBOL = re.compile(r"(Wi|\w)<sub>(\w+)</sub>|(?<![\w'’.])([hkptuxyzCN])(?![\w'’<])")

# The vertical axes of the graphs whose titles do not name one quantity.
_Y_LABELS = {
    "residual": "residual",
    "mode": "|ŝ_xx|/N",
    "energy": "energy",
    "eigenvalues": "eigenvalue of C",
    "numerical_diffusion": "measure of resolution",
    "spectra": "energy in the shell",
    "mean_spectra": "time-averaged energy in the shell",
}


def case_text(case: Case) -> str:
    """The forcing, the fluid with its parameters, any unusual box or stencil, and the scheme."""
    parts = [describe(case)]
    for name in (*MODELS[case.model], *["diffusion"] * bool(case.diffusion)):
        parts.append(f"{split_label(SETTINGS[name].label)[1]} = {getattr(case, name):.4g}")
    parts += (
        [f"{name} = {value:.4g}" for name, value in case.fluid.parameters] if case.fluid else []
    )
    if nematic := case.nematic:
        symbols = {"ξ": nematic.alignment, "a": nematic.a, "b": nematic.b, "D": nematic.diffusion}
        parts += [f"{symbol} = {value:.4g}" for symbol, value in symbols.items()]
    parts += [f"period {case.period:.4g}"] if case.period else []
    for name in ("mean_velocity", "pressure_gradient"):
        if vector := getattr(case, name):
            parts.append(f"{SETTINGS[name].label.lower()} {point_text(vector)}")
    if set(case.box) != {1}:
        parts.append("box " + "×".join(f"{side:.4g}" for side in case.box))
    if case.order == 2:
        parts.append("second order")
    return ", ".join((*parts, scheme_text(case.scheme)))


def state_text(case: Case, wi: float, gamma: float, activity: float | None) -> str:
    zeta = "" if activity is None else f", ζ = {activity:.4g}"
    return f"Wi = {wi:.4g}, Γ = {gamma:.4g}{zeta}, grid {grid_text(case.grid)}"


def view_text(case: Case, picture: Picture) -> str:
    """The plane of grid points that a 3D slice shows, and the picture's own caption."""
    pane, parts = picture.pane, [picture.caption]
    if len(case.grid) == 3 and not pane.camera:
        n = case.grid[pane.axis]
        place = round(pane.position * n) % n * case.box[pane.axis] / n
        parts.insert(0, f"{AXES[pane.axis]} = {place:.4g}")
    return ". ".join(filter(None, parts))


def snapshot_lines(snapshot: Snapshot) -> list[str]:
    state = state_text(snapshot.case, snapshot.wi, snapshot.gamma, snapshot.nematic_activity)
    return [
        case_text(snapshot.case.replace(scheme=snapshot.scheme, gamma=snapshot.gamma)),
        f"{state}, t = {snapshot.time:.4g}",
    ]


def with_caption(graph: Graph, snapshot: Snapshot) -> Graph:
    """A graph of the flow in `snapshot`, with all that it needs to stand alone."""
    case, lines = snapshot.case, snapshot_lines(snapshot)
    if graph.x_label == "t":
        lines = [
            f"At t = {snapshot.time:.4g}: {lines[0]}",
            state_text(case, snapshot.wi, snapshot.gamma, snapshot.nematic_activity),
        ]
        if (case.wi, case.gamma) != (snapshot.wi, snapshot.gamma):
            lines[1] += f". At the start: Wi = {case.wi:.4g}, Γ = {case.gamma:.4g}"
    lines += [f"The line runs {value}" for name, value in graph.results if name == "line"]
    return graph._replace(y_label=_y_label(graph, case), caption="\n".join(lines))


def _y_label(graph: Graph, case: Case) -> str:
    if graph.y_label:
        return graph.y_label
    if graph.name in ("line", "probes"):  # Their curves are named after the field that they sample.
        fields = (re.split(r" at |, ", curve.name)[0] for curve in graph.curves if not curve.is_fit)
        return ", ".join(dict.fromkeys(fields))
    title = _Y_LABELS.get(graph.name) or GRAPHS[graph.name]
    return title.format(point=point_text(probe_point(case)), body="a body")


def mathtext(text: str) -> str:
    """`text` for Matplotlib, with italic symbols and real subscripts. Nothing else is markup."""
    text = text.encode(errors="replace").decode()
    if "$" in text or "\\" in text:
        return text.replace("$", r"\$")

    def symbol(match: re.Match[str]) -> str:
        base, subscript, letter = match.groups()
        if letter:
            return f"${letter}$"
        base = {"Wi": r"\mathrm{Wi}", "ŝ": r"\hat{s}"}.get(base, base)
        return rf"${base}_{{\min}}$" if subscript == "min" else f"${base}_{{{subscript}}}$"

    return html.unescape(_SYMBOL.sub(symbol, rich_text(text)))
