"""Follows a run on the console."""

import dataclasses
import time
from pathlib import Path

import click

from fourroll_app import runner
from fourroll_app.cli import output
from fourroll_app.cli.grid_check import exit_code, plain_check, print_check
from fourroll_app.cli.progress import ProgressBar, StopSignals
from fourroll_app.cli.readings import drive_rows, nematic_rows, print_loads, probe_text
from fourroll_app.solver.health import Notice
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener
from fourroll_app.storage.shared_writer import Writer
from fourroll_app.studies.grid_check import GridCheck, compare_grids, log_entries, unchecked
from fourroll_app.studies.probe import coordinates
from fourroll_app.studies.time_series import present_series


class Watch(Observer):
    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar
        self._signals = StopSignals()
        self._shown = self._start = 0.0
        self._last_saved = ""
        self.grid_check: GridCheck | None = None
        self.listener = Listener(lambda notice: output.say(f"Warning: {notice.text}"), bar.show)

    def run(
        self, flow: MonitoredFlow, writer: Writer | None, check_grid: bool = False
    ) -> runner.Result:
        self._start = flow.time
        review = self._check_grid if check_grid else None
        with self._signals:
            return runner.run_flow(flow, writer, [self], self._saved, self._bar.show, review)

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        if not flow.case.steady and time.monotonic() - self._shown > 0.1:
            self._shown = time.monotonic()
            span = runner.end_time(flow.case, self._start) - self._start
            text = f"t = {flow.time:.4g}, step {flow.steps}{self._last_saved}"
            self._bar.show(text, (flow.time - self._start) / span)
        return Stop("interrupted") if flow.lattice.domain.sum(self._signals.received) else None

    def _check_grid(self, flow: MonitoredFlow, stop: Stop) -> list[Notice]:
        case, series = flow.recipe(), present_series(flow)
        if stop.status in ("finished", "steady"):
            self.grid_check = compare_grids(
                case, series, flow.health.notices, self._bar.show, lambda: self._signals.received
            )
        else:
            self.grid_check = unchecked(case, series, f"The run's status is {stop.status}.")
        return log_entries(self.grid_check)

    def _saved(self, saved_time: float) -> None:
        self._last_saved = f", saved to t = {saved_time:.4g}"
        if not self._bar.on_terminal:
            output.say(f"Saved the frame at t = {saved_time!r}")


def report(
    result: runner.Result,
    flow: MonitoredFlow,
    out: Path | None,
    as_json: bool,
    began: float,
    check: GridCheck | None = None,
) -> int:
    """Print how a run ended, and give the exit code. `began` is by `time.perf_counter`."""
    result = dataclasses.replace(result, wall_seconds=time.perf_counter() - began)
    if result.message:
        output.say(result.message)
    if result.status == "interrupted":
        flags = " --backend mpi" * (result.backend == "mpi")
        hint = (
            f"Go on with `fourroll resume {out}{flags}`." if out else "Nothing was saved: no --out."
        )
        output.say(f"Interrupted at t = {result.time:.6g}. {hint}")
    if as_json:
        checked = {"grid_check": plain_check(check)} if check else {}
        output.print_json({**dataclasses.asdict(result), "out": out and str(out), **checked})
    else:
        speed = f"{result.wall_seconds:.3g} s; {result.mlups:.3g} MLUPS on {result.backend}"
        output.print_table(
            [
                (
                    "Status",
                    result.status + (", with the symmetry held" if result.symmetry_held else ""),
                ),
                ("Time", f"{result.time:.8g}, after {result.steps} steps"),
                ("Scheme", result.scheme),
                ("Residual", f"{result.residual:.3g}"),
                (f"s_xx at {coordinates(result.probe)}", probe_text(flow.case, result.s_xx_center)),
                *drive_rows(flow.case, vars(result), flow.wi, flow.gamma),
                *nematic_rows(flow.series[-1].extras),
                ("Took", speed),
                ("Saved to", out or "nowhere; add --out RUN.h5 to keep the fields"),
            ]
        )
        print_loads(result.bodies)
        if check:
            click.echo()
            print_check(check)
    return output.EXIT_CODES[result.status] or exit_code(check)
