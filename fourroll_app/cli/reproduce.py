"""`fourroll reproduce`."""

import time

import click

from fourroll_app.cli import output
from fourroll_app.cli.columns import print_columns


@click.command()
@click.option("--out", metavar="DIR", required=True, help="The folder to fill.")
@click.option("--quick", is_flag=True, help="Use coarser grids and fewer points.")
@output.json_option
def reproduce(out: str, quick: bool, as_json: bool) -> int:
    """Compute the paper's figures, and check its claims.

    Writes the figures, their data and report.html. Run the same command again to go on after an
    interruption.
    """
    began = time.perf_counter()
    from fourroll_app.cli.progress import ProgressBar, StopSignals
    from fourroll_app.studies.batch import Hooks
    from fourroll_app.studies.paper import plan
    from fourroll_app.studies.paper.reproduce import reproduce as run

    with ProgressBar() as bar, StopSignals() as signals:
        hooks = Hooks(should_stop=lambda: signals.received, progress=bar.show)
        done = run(plan.QUICK if quick else plan.FULL, out, hooks)
    if done is None:
        output.say("Finished runs are kept: run the same command again to go on.")
        raise click.Abort
    if as_json:
        output.print_json(
            {
                "status": "finished",
                "report": str(done.report),
                "claims": [claim._asdict() for claim in done.claims],
                "wall_seconds": time.perf_counter() - began,
            }
        )
    else:
        print_columns(
            ("Figure", "Verdict", "Claim"), ((c.figure, c.verdict, c.subject) for c in done.claims)
        )
        click.echo()
        output.print_table([("Report", done.report)])
    return 0
