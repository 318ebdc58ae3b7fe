import functools
import json

import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run, runner
from fourroll_app.cli.main import call
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.stability import fallback
from fourroll_app.solver.start import Listener
from support.tools import finished, gap, quietly

# Marching leaves this laminar flow for a travelling wave.
WAVY = {
    **{"forcing": "kolmogorov", "box": "3x2", "grid": "12x32", "initial": "rest"},
    **{"wi": 9, "gamma": 0.5, "diffusion": 0.002},
}


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr("fourroll_app.solver.steady_march.PATIENCE", 10.0)


@functools.cache
def laminar(scheme="paper"):
    """Without a perturbation the flow stays uniform along x, and so marching reaches it."""
    return finished(steady=True, tol=1e-10, scheme=scheme, **WAVY).fields()


@pytest.mark.parametrize("scheme", ["paper", "auto"])
def test_a_steady_solve_finds_an_unstable_state_and_says_that_it_is(scheme, capsys):
    flags = [f"--{name}={value}" for name, value in (WAVY | {"scheme": scheme}).items()]
    assert call(["run", "--steady", "--perturb=0.1", "--out=run.h5", "--json", *flags]) == 0
    found, run = json.loads(capsys.readouterr().out), open_run("run.h5")
    assert found["residual"] <= 1e-8
    assert "It is unstable" in found["warnings"][-1]
    assert fallback.UNSTABLE in [entry.kind for entry in run.log]
    assert gap(run[-1], laminar(found["scheme"])) < 1e-6


def test_the_branch_is_followed_from_wi_zero_if_newton_fails_from_the_march(monkeypatch):
    calls, newton = [], fallback.newton

    def failing_once(*arguments):
        calls.append(arguments[0].wi)
        return None if len(calls) == 1 else newton(*arguments)

    monkeypatch.setattr(fallback, "newton", failing_once)
    assert gap(finished(steady=True, perturb=0.1, **WAVY).fields(), laminar()) < 1e-6
    assert calls == [9, 0, 9]


def test_the_users_end_time_is_not_overruled():
    with quietly():
        result = Simulation(Case(steady=True, perturb=0.1, t_end=5, **WAVY)).run()
    assert (result.status, result.time) == ("not-converged", 5)


def test_newtons_method_can_be_interrupted():
    texts = [""]

    class Impatient(Observer):
        def observe(self, flow):
            return Stop("interrupted") if "Newton" in texts[-1] else None

    flow = runner.open_flow(Case(steady=True, perturb=0.1, **WAVY), Listener())
    result = runner.run_flow(flow, None, [Impatient()], progress=lambda text, _: texts.append(text))
    assert result.status == "interrupted"
    assert sum("Newton" in text for text in texts) == 1
    assert np.isfinite(flow.q()).all()
