"""Marches a box toward its steady state, for as long as its residual keeps falling."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fourroll_app.solver.folded_box import FoldedBox
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability.equations import Progress
from fourroll_app.solver.state import State
from fourroll_app.solver.symmetry import MillSymmetry

PERIOD = 1.0  # between looks at the residual
PATIENCE = 60.0  # relaxation times without the residual halving


class Closest:
    """Keeps the state of a march that came nearest to being steady, within a factor of two."""

    def __init__(self, tolerance: float) -> None:
        self.state: State | None = None
        self._tolerance, self._residual = tolerance, math.inf

    def consider(self, flow: MonitoredFlow, residual: float) -> None:
        if self._tolerance < residual < self._residual / 2 and not flow.pending:
            state = flow.state(copy=False)
            self.state = replace(state, q=np.array(state.q), history=None)
            self._residual = residual


def poll(observers: Sequence[Observer], flow: MonitoredFlow) -> Stop | None:
    return next(filter(None, (observer.observe(flow) for observer in observers)), None)


class WholeBox:
    """Marches a flow, and restores its symmetry, if it is to be held, after each advance."""

    def __init__(
        self,
        flow: MonitoredFlow,
        symmetric: bool,
        observers: Sequence[Observer],
        closest: Closest | None = None,
    ) -> None:
        self.lattice = flow.lattice
        self._flow, self._observers, self._closest = flow, observers, closest
        self._symmetry = MillSymmetry(flow.lattice) if symmetric else None

    @property
    def time(self) -> float:
        return self._flow.time

    def residual(self) -> float:
        residual = self._flow.residual()
        if self._closest:
            self._closest.consider(self._flow, residual)
        return residual

    def advance(self, until: float) -> Stop:
        stop = march(self._flow, until, self._observers)
        if self._symmetry and stop.status == "finished":
            q = self._symmetry.unfold(self._symmetry.fold(self._flow.q()))
            self._flow.load(q, small_change=True)
        return stop


def iterate(
    box: WholeBox | FoldedBox,
    tolerance: float,
    until: float,
    progress: Progress,
    not_before: float = 0.0,
) -> Stop:
    grid = "×".join(map(str, box.lattice.points))
    worst = best = box.residual()
    best_at = box.time
    while (residual := box.residual()) > tolerance or box.time < not_before:
        if residual < best / 2 or box.time <= not_before:
            best, best_at = residual, box.time
        if box.time >= until or box.time - best_at > PATIENCE:
            return Stop("not-converged")
        worst = max(worst, residual)
        done = math.log(worst / residual, worst / tolerance) if residual > tolerance else 0.0
        progress(f"Residual {residual:.1e} on {grid}", done)
        stop = box.advance(min(box.time + PERIOD, until))
        if stop.status != "finished":
            return stop
    return Stop("steady")
