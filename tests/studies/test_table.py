import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app.studies.table import write_csv


def read(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


@given(st.lists(st.floats(allow_nan=False), max_size=5))
def test_numbers_keep_every_digit(numbers):
    write_csv("table.csv", {"value": np.array(numbers)})
    assert [float(cell) for (cell,) in read("table.csv")[1:]] == numbers


def test_text_is_never_a_formula_and_gaps_are_empty():
    write_csv("table.csv", {"=a": ["=1+1", " @b", "-c", 'Γ,"\n'], "n": [-1, np.nan, None, -0.5]})
    assert read("table.csv") == [
        ["'=a", "n"],
        ["'=1+1", "-1"],
        ["' @b", ""],
        ["'-c", ""],
        ['Γ,"\n', "-0.5"],
    ]


def test_a_failed_write_leaves_the_old_table():
    write_csv("table.csv", {"a": [1]})
    with pytest.raises(ValueError, match="shorter"):
        write_csv("table.csv", {"a": [2, 3], "b": [4]})
    assert read("table.csv") == [["a"], ["1"]]
    assert [path.name for path in Path().iterdir()] == ["table.csv"]
