"""Follows a run on the console."""

import dataclasses
import time
from pathlib import Path

from fourroll_app import runner
from fourroll_app.cli import output
from fourroll_app.cli.progress import ProgressBar, StopSignals
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener
from fourroll_app.storage.run_writer import RunWriter
from fourroll_app.studies.probe import coordinates


class Watch(Observer):
    def __init__(self, bar: ProgressBar) -> None:
        self._bar = bar
        self._signals = StopSignals()
        self._shown = self._start = 0.0
        self._last_saved = ""
        self.listener = Listener(lambda notice: output.say(f"Warning: {notice.text}"), bar.show)

    def run(self, flow: MonitoredFlow, writer: RunWriter | None) -> runner.Result:
        self._start = flow.time
        with self._signals:
            return runner.run_flow(flow, writer, [self], self._saved, self._bar.show)

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        if not flow.case.steady and time.monotonic() - self._shown > 0.1:
            self._shown = time.monotonic()
            span = runner.end_time(flow.case, self._start) - self._start
            text = f"t = {flow.time:.4g}, step {flow.steps}{self._last_saved}"
            self._bar.show(text, (flow.time - self._start) / span)
        return Stop("interrupted") if self._signals.received else None

    def _saved(self, saved_time: float) -> None:
        self._last_saved = f", saved to t = {saved_time:.4g}"
        if not self._bar.on_terminal:
            output.say(f"Saved the frame at t = {saved_time!r}")


def report(result: runner.Result, out: Path | None, as_json: bool, began: float) -> int:
    """Print how a run ended, and give the exit code. `began` is by `time.perf_counter`."""
    result = dataclasses.replace(result, wall_seconds=time.perf_counter() - began)
    if result.message:
        output.say(result.message)
    if result.status == "interrupted":
        hint = f"Go on with `fourroll resume {out}`." if out else "Nothing was saved: no --out."
        output.say(f"Interrupted at t = {result.time:.6g}. {hint}")
    if as_json:
        output.print_json({**dataclasses.asdict(result), "out": out and str(out)})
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
                (f"s_xx at {coordinates(result.probe)}", result.s_xx_center),
                ("Took", speed),
                ("Saved to", out or "nowhere; add --out RUN.h5 to keep the fields"),
            ]
        )
    return output.EXIT_CODES[result.status]
