"""`fourroll export`."""

from pathlib import Path

import click

from fourroll_app.cli import output


@click.command()
@click.argument("file", metavar="RUN.h5", type=Path)
@click.option("--out", metavar="FILE.pvd", required=True, help="The file to open in ParaView.")
@click.option("--overwrite", is_flag=True, help="Replace that export if it exists.")
@output.json_option
def export(file: Path, out: str, overwrite: bool, as_json: bool) -> None:
    """Export a run file for ParaView.

    Every frame is written with its time, u as a vector, s as a tensor, p, and a nematic's Q.
    Solids are hidden. The frames go in a folder beside FILE.pvd.
    """
    from fourroll_app.cli.progress import ProgressBar, StopSignals
    from fourroll_app.storage.pvd import export_pvd

    with ProgressBar() as bar, StopSignals() as signals:

        def progress(fraction: float) -> None:
            if signals.received:
                raise click.Abort
            bar.show("Exporting frames", fraction)

        done = export_pvd(file, out, overwrite, progress)
    for text in done.warnings:
        output.say(f"Warning: {text}")
    folder = str(done.folder)
    if as_json:
        output.print_json(
            {"out": out, "folder": folder, "frames": done.frames, "warnings": done.warnings}
        )
    else:
        output.print_table([("Frames", f"{done.frames}, in {folder}"), ("Saved to", out)])
