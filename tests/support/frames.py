"""Frames of random numbers, for tests of files that need many frames and no solver."""

from dataclasses import replace

import numpy as np

from fourroll_app import Case, Simulation
from fourroll_app.solver.diagnostics import MEANINGS, Sample
from fourroll_app.solver.health import Notice
from fourroll_app.solver.state import stress_names
from fourroll_app.solver.values import Change
from fourroll_app.storage.frame import Frame, capture
from support.tools import quietly


def made_up_run(count, samples=3, **settings):
    """A case and its frames. No value is zero, and every table grows now and then."""
    with quietly():
        simulation = Simulation(Case(**settings))
        simulation.step(3)
        model = capture(simulation._flow, copy=True)
    random, shape = np.random.default_rng(count), model.state.q.shape
    frames, series, changes, notices, wi = [], [], [], [], 0.5
    for row in range(count):
        time = row + 1.0
        fields = {name: 1 + random.random(shape[1:]) for name, _ in model.fields}
        q = np.array([fields[name] for name in stress_names(len(shape) - 1)])
        if settings.get("model") == "fene-p":
            q += 1
        for moment in time - np.arange(samples)[::-1] / samples:
            series.append(Sample(moment, *1 + random.random(len(MEANINGS) - 1)))
        if row % 3 == 2:
            changes.append(Change(time, wi := 1 + random.random(), 0.25))
            notices.append(Notice(time, "test", f"Warning {row}."))
        elif row % 6 == 3:  # a second change at the time of the frame before replaces the first
            changes[-1] = changes[-1]._replace(wi=(wi := 1 + random.random()))
        history = replace(model.state.history, rates=tuple(1 + random.random((2, *shape))))
        state = replace(
            model.state,
            time=time,
            steps=row + 1,
            wi=wi,
            gamma=0.25,
            q=q,
            history=history if row else None,
            changes=tuple(changes),
            series=tuple(series),
        )
        frames.append(Frame(state, list(fields.items()), tuple(notices)))
    return simulation.case, frames
