import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, Simulation
from fourroll_app.solver.case import SETTINGS


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("gamma", "1/3", 1 / 3),
        ("gamma", "½", 0.5),
        ("gamma", Fraction(1, 4), 0.25),
        ("wi", np.float32(2), 2.0),
        ("grid", np.int64(9), (9, 9)),
        ("grid", "256 × 128", (256, 128)),
        ("grid", [16, 9], (16, 9)),
        ("box", "2X1", (2.0, 1.0)),
        ("model", "Oldroyd B", "oldroyd-b"),
        ("order", "2", 2),
        ("dt", "AUTO", "auto"),
        ("changes", "t = 2 Γ = 1/2; t=1 Wi=3", ((1.0, 3.0, None), (2.0, None, 0.5))),
    ],
)
def test_settings_take_what_people_type(name, typed, value):
    assert getattr(Case(**{name: typed}), name) == value


@pytest.mark.parametrize(
    ("given_settings", "words"),
    [
        ({"wi": -1}, "wi must be 0 or more"),
        ({"wi": "nan"}, "wi must be a finite number"),
        ({"wi": True}, "wi must be a finite number"),
        ({"wi": "0,8"}, "decimal point"),
        ({"gamma": float("inf")}, "gamma must be a finite number"),
        ({"gamma": "1/0"}, "gamma must be a finite number"),
        ({"gamma": 10**400}, "gamma must be a finite number"),
        ({"dt": 0}, "must be more than 0"),
        ({"t_end": -2}, "t_end must be 0 or more"),
        ({"grid": "64x"}, "grid must be like 256"),
        ({"grid": 12.5}, "grid must be like 256"),
        ({"grid": "7x64"}, "at least 8 points"),
        ({"box": "1x1x1"}, "box needs 2 sides"),
        ({"order": 3}, "order must be 4 or 2"),
        ({"threads": 0}, "whole number from 1"),
        ({"forcing": "abc"}, "needs a 3D grid"),
        ({"forcing": "mill"}, "must be four-roll"),
        ({"initial": "still"}, "newtonian, rest or a run file"),
        ({"mobility": 0.1}, "mobility has no effect"),
        ({"model": "giesekus", "l2": 9}, "l2 has no effect"),
        ({"model": "fene-p", "l2": 2}, "l2 must be more than 2"),
        ({"seed": 3}, "seed has no effect"),
        ({"perturb": 0.1, "wi": 0}, "perturb has no effect"),
        ({"changes": "t=1"}, "needs a time and wi or gamma"),
        ({"changes": "t=1 wi=-1"}, "must be 0 or more"),
        ({"changes": "t=1 wi=1; t=1 wi=2"}, "sets wi twice"),
    ],
)
def test_bad_settings_are_named(given_settings, words):
    with pytest.raises(FourrollError, match=words):
        Case(**given_settings)


anything = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=12) | st.binary(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner),
    max_leaves=4,
)


@settings(max_examples=500)
@given(st.sampled_from(list(SETTINGS)), anything)
def test_any_value_gives_a_stable_case_or_a_clear_error(name, value):
    try:
        case = Case(**{name: value})
    except FourrollError as error:
        message = str(error)
    else:
        assert pickle.loads(pickle.dumps(case)) == case.replace()
        return
    assert name in message


def test_replace_drops_what_served_only_the_old_values():
    case = Case(model="fene-p", l2=30, perturb=0.1, seed=4)
    assert case.replace(model="oldroyd-b", perturb=0, grid="8x8x8") == Case(grid="8x8x8")
    assert case.replace(wi=2).l2 == 30


def test_a_grid_beyond_memory_is_refused_before_anything_is_allocated():
    Simulation(Case(grid=8, wi=0))
    tracemalloc.start()
    with pytest.raises(FourrollError, match=r"needs 160 TB of memory.*Use at most \d+x\d+"):
        Simulation(Case(grid=1_000_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
