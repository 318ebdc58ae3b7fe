"""Paths and counts, wherever the public functions and the commands take them."""

from pathlib import Path

import pytest

from fourroll_app import (
    Case,
    FourrollError,
    Simulation,
    analyze_sweep,
    check_grid,
    load_case,
    open_run,
    sweep,
)
from fourroll_app.cli.main import call


@pytest.mark.parametrize("path", [5, b"run.h5", "a\0b", []], ids=repr)
def test_what_is_no_path_is_named(path):
    case = Case(grid=8, wi=0, t_end=0)
    for use in (load_case, open_run, Simulation(case).save, lambda out: sweep(case, out)):
        with pytest.raises(FourrollError, match="not a file name"):
            use(path)


def test_a_tilde_is_the_home_folder_for_reading_as_for_writing(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    Simulation(Case(grid=8, wi=0)).save("~/run.h5")
    Path("case.toml").write_text("wi = 0.25")
    assert len(open_run("~/run.h5")) == len(analyze_sweep("~").runs) == 1
    assert load_case("~/case.toml").wi == 0.25


@pytest.mark.parametrize(("source", "words"), [(Case(), "needs a result"), (5, "needs a run file")])
def test_a_grid_check_needs_something_that_has_run(source, words):
    with pytest.raises(FourrollError, match=words):
        check_grid(source)


@pytest.mark.parametrize("count", [-1, 1.5, None])
def test_a_count_of_steps_is_a_whole_number(count):
    with pytest.raises(FourrollError, match="count must be a whole number"):
        Simulation(Case(grid=8, wi=0)).step(count)


@pytest.mark.parametrize("flag", ["--initial=~no-such-user/a.h5", "--forcing=~no-such-user/a.npy"])
def test_an_unknown_users_home_is_a_missing_file(flag, capsys):
    assert call(["run", flag]) == 2
    assert "cannot be read" in capsys.readouterr().err
