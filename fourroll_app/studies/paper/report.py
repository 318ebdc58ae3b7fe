"""The report: one HTML file that needs no other."""

import base64
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

import fourroll_app
from fourroll_app.solver.values import by
from fourroll_app.storage import destination
from fourroll_app.studies.paper import CITATION
from fourroll_app.studies.paper.claims import Claim
from fourroll_app.studies.paper.figures import PaperFigure
from fourroll_app.studies.paper.results import Results
from fourroll_app.studies.paper.verdicts import AGREES, DIFFERS, NO_VERDICT
from fourroll_app.studies.plots import short

_STYLE = """
body { font: 15px/1.5 sans-serif; color: #222; background: #fff; max-width: 68em;
       margin: 2em auto; padding: 0 1em }
table { border-collapse: collapse; font-size: 14px; margin: 1em 0 }
th, td { text-align: left; vertical-align: top; padding: .4em .6em; border-bottom: 1px solid #ccc }
.agrees { background: #dcf1dc } .no-verdict { background: #eee } .differs { background: #fbdcd9 }
figure { margin: 2.5em 0; break-inside: avoid } img { max-width: 100% }
"""


def write_report(
    path: Path, results: Results, claims: Sequence[Claim], figures: Sequence[PaperFigure]
) -> None:
    """The figures' PNG files must be in the folder `figures` beside `path`."""
    verdicts = [claim.verdict for claim in claims]
    scope = (
        "on the paper's grids for figures 1 to 5, and on grids of its own choice for figure 6"
        if results.plan.name == "full"
        else "with --quick, on coarser grids than the paper's, so some verdicts may differ from "
        "those of a full run"
    )
    reasons: dict[str, list[str]] = {}
    for claim in claims:
        if claim.why:
            reasons.setdefault(claim.why, []).append(claim.subject)
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>Fourroll: the paper, reproduced</title><style>{_STYLE}</style></head><body>",
        "<h1>The paper, reproduced</h1>",
        _tag("p", f"The paper is {CITATION}."),
        _tag(
            "p",
            f"Fourroll {fourroll_app.__version__} computed everything here {scope}. Γ is 1/3 "
            "unless it is given. Fourroll uses the paper's equations and stencils, but chooses its "
            "own time step, and solves for steady states with the mill's symmetry held.",
        ),
        "<h2>Claims</h2>",
        _tag(
            "p",
            f"Of {len(claims)} checks, {verdicts.count(AGREES)} agree, {verdicts.count(DIFFERS)} "
            f"differ, and {verdicts.count(NO_VERDICT)} have no verdict. A check has no verdict if "
            "the paper does not state the claim, if the two sides cannot be compared, or if the "
            "runs did not give the number.",
        ),
        _table(
            ("Fig.", "Subject", "The paper", "Fourroll", "Test", "Verdict"), (c[:6] for c in claims)
        ),
        "<h2>Notes on the checks that do not agree</h2>" if reasons else "",
        *(
            f"<p>{_tag('b', '; '.join(subjects) + '.')} {escape(why)}</p>"
            for why, subjects in reasons.items()
        ),
        "<h2>Figures</h2>",
        *(_figure(n, figure, path.parent / "figures") for n, figure in enumerate(figures, 1)),
        *_scaling(results),
        "</body></html>\n",
    ]
    with destination.replacing(path) as draft:
        draft.write_text("\n".join(parts), encoding="utf-8")


def _scaling(results: Results) -> Iterable[str]:
    sweep = results.scaling
    yield "<h2>The fits of figure 6</h2>"
    yield from (_tag("p", warning) for warning in sweep.warnings)
    if curve := sweep.wi_critical_fit:
        c0, c1, c2 = (f"({c:.3f} ± {error:.3f})" for c, error in zip(*curve, strict=True))
        yield _tag("p", f"Over all these Γ, 1/Wi_c = {c0} + {c1} Γ + {c2} Γ².")
    groups: dict[tuple[str, str, str], list[str]] = {}
    for gamma, wi, grid, reason in sweep.left_out:
        key = (short(gamma), "" if wi is None else short(wi), reason)
        groups.setdefault(key, []).append(by(grid) if grid else "")
    if groups:
        yield _tag("p", "These are left out of the fits.")
        yield _table(
            ("Γ", "Wi", "Grids", "Reason"),
            ((gamma, wi, ", ".join(grids), why) for (gamma, wi, why), grids in groups.items()),
        )


def _tag(name: str, text: object) -> str:
    is_verdict = text in (AGREES, DIFFERS, NO_VERDICT)
    mark = f' class="{str(text).replace(" ", "-")}"' if is_verdict else ""
    unbroken = re.sub(" ([=≈≤±→]) ", "&nbsp;\\1&nbsp;", escape(str(text)))
    return f"<{name}{mark}>{unbroken}</{name}>"


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[_tag("th", name) for name in header]]
    lines += ([_tag("td", cell) for cell in row] for row in rows)
    return "<table>\n" + "".join(f"<tr>{''.join(line)}</tr>\n" for line in lines) + "</table>"


def _figure(number: int, figure: PaperFigure, folder: Path) -> str:
    picture = base64.b64encode((folder / f"{figure.name}.png").read_bytes()).decode()
    return (
        f'<figure><img alt="Figure {number}" style="width: {round(110 * figure.size[0])}px" '
        f'src="data:image/png;base64,{picture}">\n'
        f"<figcaption><b>Figure {number}.</b> {escape(figure.caption)}</figcaption></figure>"
    )
