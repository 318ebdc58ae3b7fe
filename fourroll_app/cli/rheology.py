"""`fourroll rheology`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fourroll_app.cli import output, settings
from fourroll_app.errors import InputError
from fourroll_app.studies.fluid_settings import FLUID_SETTINGS

if TYPE_CHECKING:
    from fourroll_app.studies.rheometer import Rheology, Table

_MOST_ROWS = 15  # of a table in the terminal


@click.command()
@click.argument("file", metavar="[CASE.toml]", required=False, type=Path)
@settings.case_flags(only=(*FLUID_SETTINGS, "gamma", "grid"))
@click.option("--rates", "--wi", metavar="LIST", help="The steady flows' Wi, like 0.1,1,10.")
@click.option("--start-up-rates", metavar="LIST", help="The start-up flows' Wi. Default 0.1,1,10.")
@click.option("--times", metavar="LIST", help="The times at which a start-up is read.")
@click.option("--frequencies", metavar="LIST", help="The values of ω λ for G′ and G″.")
@click.option("--out", metavar="DIR", help="Write tables and plots to this folder.")
@click.option("--overwrite", is_flag=True, help="Replace those files if they exist.")
@output.json_option
def rheology(
    file: Path | None, out: str | None, overwrite: bool, as_json: bool, **flags: Any
) -> None:
    """Measure a fluid in a virtual rheometer.

    Gives the steady and start-up viscosities in shear and extension, N₁, G′ and G″. By default
    the rates, times and frequencies span the fluid's relaxation times. Of the grid, only its
    dimension matters.
    """
    from fourroll_app.cli.progress import ProgressBar
    from fourroll_app.studies import rheometer, rheometer_files

    if overwrite and out is None:
        raise InputError("--overwrite has no effect without --out. Give a folder, or drop it.")
    lists = {name: flags.pop(name) for name in ("rates", "start_up_rates", "times", "frequencies")}
    case = settings.build_case(file, flags)
    with ProgressBar() as bar:
        found = rheometer.rheology(case, **lists, out=out, overwrite=overwrite, progress=bar.show)
    if as_json:
        output.print_json({**rheometer_files.plain_rheology(found), "out": out})
    else:
        _print(found, out, start_up=bool(lists["times"] or lists["start_up_rates"]))


def _print(found: "Rheology", out: str | None, start_up: bool) -> None:
    functions = {
        "shear_viscosity": "Shear η",
        "n1": "N₁",
        "planar_viscosity": "Planar η",
        "uniaxial_viscosity": "Uniaxial η",
    }
    _print_table(found.steady, {"rate": "Steady Wi", **functions})
    if start_up:
        for rate in dict.fromkeys(found.start_up["rate"]):
            own = found.start_up["rate"] == rate
            table = {name: column[own] for name, column in found.start_up.items()}
            _print_table(table, {"rate": "Start-up Wi", "time": "t / λ", **functions})
    moduli = {"frequency": "ω λ", "storage_modulus": "G′", "loss_modulus": "G″"}
    _print_table(found.oscillation, moduli)
    output.print_table(
        [
            ("Units", "η_p for a viscosity, and η_p/λ for N₁, G′ and G″; without the solvent"),
            *(("Warning", warning) for warning in found.warnings),
            *(("Note", note) for note in found.notes),
            ("Saved to", out or "nowhere; add --out DIR for every row, the start-ups and plots"),
        ]
    )


def _print_table(table: "Table", titles: dict[str, str]) -> None:
    """A long table is thinned."""
    from fourroll_app.cli.columns import print_columns

    rows = list(zip(*(table[name].tolist() for name in titles), strict=True))
    stride = 1 if len(rows) <= _MOST_ROWS else 10 * -(-len(rows) // (10 * _MOST_ROWS))
    print_columns(list(titles.values()), rows[::stride])
    click.echo()
