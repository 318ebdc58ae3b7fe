import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, load_case
from fourroll_app.storage.case_file import case_toml, preset_case, presets
from support.tools import smooth_force

CLEAN = '# café\nwi = 1.5\ngamma = 0.5\ngrid = "256x128"\nt_end = 2.0\nmodel = "oldroyd-b"\n'
EXPECTED = Case(wi=1.5, gamma=0.5, grid=(256, 128), t_end=2)


def load(content):
    Path("case.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_case("case.toml")


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        "Wi = '1.5'\nΓ = 1/2\nGRID = 256×128 # x first\nt-end: 2\nmodel = Oldroyd-B",
        '"WI" = 3/2\n\tgamma=.5\ngrid = [256,\n 128] # x first\nT end = “2”\n\n',
    ],
)
def test_files_as_people_save_them(content):
    assert load(content) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "changes = [{time = 1, Wi = 2}, # up\n {t = 3, Γ = 1/2},\n]",
        "[[changes]]\ntime = 1\nwi = 2\n[[changes]]\ntime = 3\ngamma = 1/2",
        "changes = t=1 wi=2; t=3 gamma=0.5",
    ],
)
def test_schedules(content):
    assert load(content).changes == ((1, 2, None), (3, None, 0.5))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("wi = 1\n\ngama = 2", "line 3: 'gama' is not a setting. The nearest is gamma"),
        ("wi = 1\nWi = 2", "line 2: wi is set on line 1 too"),
        ("\nwi = 0,8", "line 2: wi must be one number with a decimal point"),
        ("grid = 1,024", "line 1: grid must be like"),
        ("grid = 0x10", "line 1: grid needs at least 8"),
        ("# nothing yet\n", "line 1: the file has no settings"),
        ("wi =", "line 1: this setting has no value"),
        ("wi 1", "line 1: 'wi 1' is not like"),
        ("[solver]\nwi = 1", "line 1: settings are flat"),
        ("grid = [8,\n8", "line 1: the bracket"),
        ("grid = " + "[" * 5000, "nested too deeply"),
        ("wi = 1\nl2 = 50", "line 2: l2 has no effect"),
        ("initial = 'café.h5'".encode("cp1252"), "line 1: the file's code page"),
        (b"\x00\x01\x02 binary data follows here", "not a text file"),
        (b"\x89HDF\r\n\x1a\n", "fourroll resume"),
        (b"#" * 1_000_001, "over 1 MB"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_errors_name_the_line_and_the_cause(content, words):
    with pytest.raises(FourrollError, match=words):
        load(content)


@pytest.mark.parametrize("typed", ['"forces/né w.npy"', r'"forces\né w.npy"', r"forces\né w.npy"])
def test_paths_are_relative_to_the_file(typed):
    folder = Path("mes études")
    (folder / "forces").mkdir(parents=True)
    np.save(folder / "forces" / "né w.npy", smooth_force((8, 12), 0))
    (folder / "case.toml").write_text(f"forcing = {typed}\ninitial = old.h5", encoding="utf-8")
    case = load_case(folder / "case.toml")
    assert case.grid == (8, 12)
    assert case.initial == folder.absolute() / "old.h5"


numbers = st.floats(1e-9, 1e6)


@given(
    st.builds(
        Case,
        wi=numbers,
        grid=st.tuples(st.integers(8, 999), st.integers(8, 999)),
        box=st.floats(1e-6, 1e6),
        dt=st.just("auto") | numbers,
        model=st.sampled_from(["oldroyd-b", "fene-p"]),
        forcing=st.sampled_from(["kolmogorov", "sin(2*pi*y); 0"]),
        initial=st.sampled_from(["rest", '/a "b"/c\\d #é.h5']),
        changes=st.lists(
            st.fixed_dictionaries({"time": numbers, "wi": numbers, "gamma": numbers}),
            unique_by=lambda change: change["time"],
        ),
    )
)
def test_a_written_case_is_toml_and_reads_back_exactly(case):
    assert tomllib.loads(case_toml(case))["wi"] == case.wi
    if "\\" not in str(case.initial):  # a missing path's backslashes are taken as Windows'
        assert load(case_toml(case)) == case


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*"=[]{}\"'#,\n\\ 1x", "wi", "grid", "changes", '"""'])))
def test_any_text_gives_a_case_or_an_error_with_its_line(pieces):
    try:
        outcome = load("".join(pieces))
    except FourrollError as error:
        outcome = str(error)
    assert isinstance(outcome, Case) or outcome.startswith("case.toml, line ")


def test_every_preset_loads_and_says_what_to_watch():
    for name, preset in presets().items():
        assert load(f"preset = {name}") == preset_case(name)
        assert preset.description.endswith(".")
