"""The `fourroll` program: its commands, and how failures become messages and exit codes."""

import multiprocessing
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

import fourroll_app
from fourroll_app.cli import (
    analyze,
    bench,
    doctor,
    export,
    gui,
    info,
    output,
    ranks,
    reproduce,
    rheology,
    run,
    stability,
    sweep,
)
from fourroll_app.cli.startup import prepare_process
from fourroll_app.errors import FourrollError, InputError
from fourroll_app.solver.ranks import require_one_rank


@click.group(
    invoke_without_command=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(fourroll_app.__version__, prog_name="fourroll")
@click.pass_context
def fourroll(context: click.Context) -> object:
    """Viscoelastic Stokes flow on a periodic grid. With no command, opens the window."""
    if context.invoked_subcommand not in ("run", "resume", "info", "doctor"):
        require_one_rank("Only run and resume can share theirs, so start this without mpiexec.")
    return None if context.invoked_subcommand else context.invoke(gui.gui)


for _command in (
    gui.gui,
    run.run,
    run.resume,
    info.info,
    export.export,
    analyze.analyze,
    stability.stability,
    sweep.sweep,
    rheology.rheology,
    reproduce.reproduce,
    bench.bench,
    doctor.doctor,
):
    fourroll.add_command(_command)


def call(arguments: Sequence[str]) -> int:
    """Carry out a command line, and give its exit code."""
    status = "failed"
    try:
        return int(fourroll.main(arguments, "fourroll", standalone_mode=False) or 0)
    except (click.Abort, KeyboardInterrupt):
        status, message, code = "interrupted", "Interrupted.", output.EXIT_CODES["interrupted"]
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "fourroll"
        message, code = f"{error.format_message()} See `{command} --help`.", InputError.exit_code
    except FourrollError as error:
        message, code = str(error), error.exit_code
    except MemoryError:
        message, code = "The memory ran out. Use a smaller grid, or close other programs.", 1
    except OSError as error:
        message, code = f"The system refused: {error}. Check the disk and the permissions.", 1
    output.say(message if status == "interrupted" else f"Error: {message}")
    if "--json" in arguments:
        output.print_json({"status": status, "message": message})
    ranks.end_after_failure(message, code)
    return code


def main() -> NoReturn:
    multiprocessing.freeze_support()
    prepare_process()
    ranks.silence_other_ranks()
    try:
        sys.exit(call(sys.argv[1:]))
    except Exception as error:
        ranks.end_after_failure(repr(error), 1)
        raise
