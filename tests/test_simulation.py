"""A simulation as a Python object: copied, pickled, interrupted and continued."""

import copy
import pickle
import signal

import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_app.solver.stepper import Stepper
from support.tools import finished, gap, quietly


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))]
)
def test_a_copy_goes_on_by_itself_exactly_as_the_original(clone):
    original = finished(grid=32, model="fene-p", wi=0.3, changes="t=0.7 gamma=1", t_end=0.3)
    original.set(wi=0.4)
    original.step(7)
    twin, time = clone(original), original.time
    twin.run(1)
    assert original.time == time
    original.run(1)
    assert (twin.steps, twin.gamma, twin.case) == (original.steps, 1, original.case)
    assert gap(twin.fields(), original.fields()) == 0


def test_a_copy_keeps_the_warnings_of_its_past():
    with quietly():
        original = Simulation(Case(grid=32, wi=2, t_end=0.1))
    assert copy.deepcopy(original).run().warnings == original._flow.health.notices[0][2:]


def test_an_end_time_goes_on_from_a_steady_state_as_the_command_does():
    solved = finished(grid=32, wi=0.3, steady=True)
    solved.save("snapshot.h5")
    Simulation(Case(grid=32, wi=0.3, steady=True)).run(out="steady.h5")
    for simulation in (solved, Simulation.resume("steady.h5"), Simulation.resume("snapshot.h5")):
        result = simulation.run(100)
        assert (result.status, result.time) == ("finished", 100)


def test_an_end_time_still_limits_a_solve_at_a_new_wi():
    simulation = finished(grid=32, wi=0.3, steady=True)
    simulation.set(wi=0.4)
    assert simulation.run(400).status == "steady"


@pytest.fixture
def keyboard():
    """A process that was started in the background ignores Ctrl-C."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("action", [lambda s: s.run(1, out="run.h5"), lambda s: s.step(100)])
def test_ctrl_c_ends_between_two_steps_and_loses_nothing(monkeypatch, keyboard, action):
    simulation, step = Simulation(Case(grid=32, wi=0.3, dt=0.01)), Stepper.step
    taken = []

    def interrupted_step(*arguments):
        steps, time = step(*arguments)
        taken.append(steps)
        if sum(taken) > 12:
            signal.raise_signal(signal.SIGINT)  # when the state has moved on, but not yet the time
        return steps, time

    with monkeypatch.context() as patch:
        patch.setattr(Stepper, "step", interrupted_step)
        with pytest.raises(KeyboardInterrupt):
            action(simulation)
    assert sum(taken[:-1]) <= 12, "it stops after the step, or the batch, that was interrupted"
    assert simulation.steps == sum(taken) < 100
    simulation.run(1, out="rest.h5")
    assert (
        gap(open_run("rest.h5")[-1], finished(grid=32, wi=0.3, dt=0.01, t_end=1).fields()) < 1e-14
    )
