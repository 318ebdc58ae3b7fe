"""Runs the start of everything that can be done with each preset, to learn which loops it needs.

python packaging/rehearsal.py LOOPS [PRESET ...]
"""

import argparse
import contextlib
import pickle
from collections.abc import Iterable, Iterator
from pathlib import Path

from fourroll_app import runner
from fourroll_app.cli.startup import prepare_process
from fourroll_app.gui.model.opening import window_case
from fourroll_app.solver import self_check, steady
from fourroll_app.solver.case import Case
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability.equations import Equations
from fourroll_app.solver.start import Listener
from fourroll_app.solver.warm_up import compile_kernels
from fourroll_app.storage.case_file import preset_case, presets
from fourroll_app.storage.frame import capture
from fourroll_app.studies.stability.base_state import tolerance_of
from fourroll_app.studies.stability.study import subject_of
from fourroll_kernels.cpu.native import loops_in_use

_STEPS = 4  # enough for Adams–Bashforth to reach its full order


class _Briefly(Observer):
    """Ends a run after a few steps."""

    def __init__(self) -> None:
        self._looks = 0

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        self._looks += 1
        return Stop("interrupted") if self._looks >= _STEPS else None


def variants(opened: Iterable[Case]) -> Iterator[Case]:
    """The cases, and those that they may turn into while they run, each once."""
    seen: list[Case] = []
    for case in opened:
        # `auto` ends with either scheme, and polymers join a lone nematic when Γ rises.
        schemes = ("paper", "log") if case.scheme == "auto" else (case.scheme,)
        gammas = (case.gamma,) if case.has_polymers else (case.gamma, 1.0)
        for scheme in schemes:
            for gamma in gammas:
                variant = case.replace(scheme=scheme, gamma=gamma, backend="cpu")
                if variant not in seen:
                    seen.append(variant)
                    yield variant


def rehearse(case: Case) -> None:
    """March and save the case, and begin its steady solve and its stability analysis."""
    with contextlib.closing(runner.open_flow(case, Listener())) as flow:
        march(flow, runner.end_time(case, flow.time), [_Briefly()])
        flow.residual()
        capture(flow, copy=True)
        dict(flow.fields())
    compile_kernels(case, lambda text: None)  # with those that a run needs only later
    if case.varies_in_time:
        return
    case = subject_of(case).case
    with contextlib.closing(runner.open_flow(case, Listener())) as flow:
        state = flow.state()
        steady.settle(flow, tolerance_of(case), runner.end_time(case, flow.time), [_Briefly()])
    with Equations(case, state) as equations:
        equations.rate(equations.start)
        equations.sample(equations.start)
        equations.fields(equations.flow_map(equations.start, 1e-6, _STEPS))


def main() -> None:
    parser = argparse.ArgumentParser(description="List the loops that the presets need.")
    parser.add_argument("loops", type=Path, help="where to write them")
    parser.add_argument("presets", nargs="*", help="by default all, and `fourroll doctor` too")
    options = parser.parse_args()
    prepare_process()
    opened = [] if options.presets else [Case(), window_case()]
    for name in options.presets or presets():
        opened += [preset_case(name), window_case(preset=name)]
    for case in variants(opened):
        rehearse(case)
    if not options.presets:
        self_check.run_checks(lambda text: None)
    options.loops.write_bytes(pickle.dumps(loops_in_use()))


if __name__ == "__main__":
    main()
