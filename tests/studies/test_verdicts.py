"""The rules behind the verdicts of `fourroll reproduce`."""

from math import inf, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app.studies.paper.verdicts import all_of, at_most, close, close_for_every_choice


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [(3.45, "agrees"), (3.55, "differs"), (5.03, "differs"), (inf, "differs"), (nan, "no verdict")],
)
def test_a_number_agrees_only_within_the_papers_rounding(ours, verdict):
    assert close(ours, 3.4) == verdict


@pytest.mark.parametrize(
    ("ours", "verdict"),
    [
        ([0.86, 0.865, 0.87], "agrees"),
        ([0.894, 0.842, 0.753], "no verdict"),
        ([0.865, 0.842, 0.753], "no verdict"),
        ([0.865, nan, 0.865], "no verdict"),
        ([], "no verdict"),
        ([0.85, 0.8, 0.75], "differs"),
        ([0.9, 1.0, 1.1], "differs"),
    ],
)
def test_a_range_that_brackets_the_papers_value_is_no_agreement(ours, verdict):
    assert close_for_every_choice(ours, 0.865, 0.01) == verdict


@given(st.lists(st.floats(0, 2)), st.integers(0, 5))
def test_a_missing_value_never_agrees_and_hides_no_difference(values, place):
    expected = "differs" if max(values, default=0) > 1 else "no verdict"
    assert at_most([*values[:place], nan, *values[place:]], 1) == expected


def test_nothing_measured_is_no_agreement():
    assert at_most([], 1) == "no verdict"


def test_a_claim_is_as_good_as_its_worst_part():
    assert all_of("agrees", "agrees") == "agrees"
    assert all_of("agrees", "no verdict") == "no verdict"
    assert all_of("agrees", "differs", "no verdict") == "differs"
