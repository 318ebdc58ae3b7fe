"""Batches of steps change no digit of a run."""

import pytest

from fourroll_app import Case, Simulation
from fourroll_app.solver.march import march
from fourroll_kernels.backend import Peaks
from fourroll_kernels.cpu import clock, layout, native
from fourroll_kernels.step_control import Rule
from support.tools import gap, quietly

NEMATIC = {"alignment": 1, "activity": 2, "a": 1, "b": 2, "diffusion": 1e-3}


def both(**settings):
    """A simulation as users have it, and one that takes its steps one at a time."""
    native.address_of(clock.LOOP, lambda text: None)
    with quietly():
        usual, plain = (Simulation(Case(perturb=0.1, **settings)) for _ in range(2))
    plain._flow.backend._takes_batches = False
    return usual, plain


def assert_same(usual, plain):
    assert (usual.time, usual.steps) == (plain.time, plain.steps)
    assert usual._flow.health.notices == plain._flow.health.notices
    with quietly():
        assert gap(usual.fields(), plain.fields()) == 0


@pytest.mark.parametrize(
    "settings",
    [
        {"grid": (37, 50), "threads": 3},
        {"grid": (12, 9), "threads": 5, "integrator": "ab2"},
        {"grid": (16, 300), "threads": 2, "dt": 0.004},
        {"grid": (24, 70), "threads": 2, "model": "fene-p", "l2": 20, "scheme": "log"},
        {"grid": 32, "nematic": NEMATIC, "changes": "t=1 gamma=0.6; t=2 wi=0.9"},
        {"grid": 48, "diffusion": 0.02, "wi": 6, "initial": "rest"},
        {"grid": (10, 9, 8), "threads": 2},
        {"grid": (10, 9, 8), "diffusion": 1},
    ],
    ids=str,
)
def test_a_run_is_that_of_single_steps(settings):
    usual, plain = both(**settings)
    for each in (usual, plain):
        with quietly():
            each.step(133)
            each.run(each.time + 0.7)
    assert usual._flow.backend._batches
    assert_same(usual, plain)


def test_a_batch_stops_for_a_fixed_step_that_has_become_unstable():
    usual, plain = both(grid=(16, 64), forcing="kolmogorov", wi=4, dt=0.028, initial="rest")
    for each in (usual, plain):
        march(each._flow, 5)
    (notice,) = usual._flow.health.notices
    assert "unstable" in notice.text
    assert notice.time > 45 * 0.028
    assert_same(usual, plain)


def test_a_batch_stops_for_a_blow_up():
    usual, plain = both(grid=16, wi=3, dt=0.03, initial="rest")
    stops = [march(each._flow, 50) for each in (usual, plain)]
    assert stops[0] == stops[1]
    assert stops[0].status == "diverged"
    assert usual._flow.backend._batches
    assert_same(usual, plain)


def test_only_a_long_run_waits_for_the_clock_to_compile(monkeypatch):
    monkeypatch.setattr(clock, "is_compiled", lambda loop: False)
    simulation = Simulation(Case(grid=8, wi=0.1))
    with quietly():
        simulation.step(2000)
        assert not simulation._flow.backend._batches
        simulation.step(100)
    assert simulation._flow.backend._batches


def test_the_clock_has_room_for_each_number():
    assert layout.OTHER_RULE - layout.RULE == layout.PEAKS - layout.OTHER_RULE == len(Rule._fields)
    assert len(Peaks._fields) == layout.CLOCK_LENGTH - layout.PEAKS
