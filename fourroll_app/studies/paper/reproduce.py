"""From nothing to the report."""

import os
from pathlib import Path
from typing import NamedTuple

from fourroll_app.errors import MachineError
from fourroll_app.solver.values import by
from fourroll_app.studies import plots
from fourroll_app.studies.batch import Hooks, claimed_folder, make_folder, run_cases
from fourroll_app.studies.paper.claims import Claim, check_claims
from fourroll_app.studies.paper.figures import paper_figures
from fourroll_app.studies.paper.plan import Plan
from fourroll_app.studies.paper.report import write_report
from fourroll_app.studies.paper.results import Results
from fourroll_app.studies.paper.timings import describe_machine, time_grids
from fourroll_app.studies.table import columns_of, write_csv


class Reproduction(NamedTuple):
    report: Path
    claims: list[Claim]


def reproduce(plan: Plan, out: str | os.PathLike[str], hooks: Hooks) -> Reproduction | None:
    """Fill `out` with runs, figures, data and the report; or give None if asked to stop."""
    with claimed_folder(out) as folder:
        runs, pictures, data = (make_folder(folder / name) for name in ("runs", "figures", "data"))
        rows = run_cases(plan.cases, runs, hooks)
        if hooks.should_stop():
            return None
        if lost := next((row for row in rows.values() if not row.file), None):
            raise MachineError(
                f"The run at Wi = {lost.wi:g} on {by(lost.grid)} points could not be made. "
                f"{lost.message} The other runs are kept."
            )
        # Only now, with the workers gone, is the machine quiet enough to time.
        speeds = time_grids(plan, runs / f"speed-{plan.name}.json", hooks)
        if speeds is None:
            return None
        results = Results(plan, runs, rows, speeds, describe_machine())
        figures = paper_figures(results)
        for done, (name, draw, size, _) in enumerate(figures):
            hooks.progress(f"Drawing figure {done + 1}", done / len(figures))
            if hooks.should_stop():
                return None
            with plots.figure(
                pictures / f"{name}.pdf", pictures / f"{name}.png", size=size
            ) as page:
                draw(page, results, data / name)
        claims = check_claims(results)
        write_csv(data / "claims.csv", columns_of((c._asdict() for c in claims), Claim._fields))
        write_report(folder / "report.html", results, claims, figures)
    return Reproduction(folder / "report.html", claims)
