from math import e, pi, sqrt
from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, FourrollError, load_case
from fourroll_app.cli.settings import build_case
from fourroll_app.solver.case import probe_point
from fourroll_app.storage.case_file import case_toml, plain_settings, setting_text

OWN = "sin(y); 0"


@pytest.mark.parametrize(
    ("typed", "sides"),
    [
        *((text, (2 * pi, 2 * pi)) for text in ("2*pi", "2pi", "2π", "2 Pi", "pi*2", "2*np.pi")),
        *((text, (2 * pi, pi)) for text in ("2*pi x pi", "2π×π", "2piXpi", ["2*pi", pi])),
        *((text, (2, 1)) for text in ("2*1", "2x1", "2 * 1", "4/2*1")),
        ("4*pix2*pi", (4 * pi, 2 * pi)),
        ("2xpi", (2, pi)),
        ("exp(1)xsqrt(2)", (e, sqrt(2))),
        ("1/(2pi) x 1e-3", (1 / (2 * pi), 1e-3)),
    ],
)
def test_a_box_takes_formulas_and_keeps_its_plain_spellings(typed, sides):
    assert Case(box=typed).box == pytest.approx(sides, rel=1e-15)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        *(({"box": text}, "product or several sides") for text in ("2×π", "2pi*2pi", "pi*pi")),
        *(({"box": text}, "box must be like") for text in ("1/2pi", "-pi", "2*y", "2,1", "pi/0")),
        *(({"probe": text}, "must be a point") for text in ("0.5", 0.5, "0,2; 0,5", "x,y", "")),
        ({"probe": "0.5,1.5"}, r"probe \(0.5, 1.5\) is outside the box 1x1"),
        ({"probe": (-0.1, 0)}, "outside the box"),
        ({"probe": "0,0,0"}, "needs 2 coordinates"),
    ],
)
def test_unclear_lengths_are_refused(settings, words):
    with pytest.raises(FourrollError, match=words):
        Case(**settings)


@pytest.mark.parametrize(
    "typed", ["pi,1/2", "(π, .5)", "[pi, 0.5]", "pi; ½", "pi 0.5", ["pi", 0.5], np.array([pi, 0.5])]
)
def test_a_probe_takes_what_people_type(typed):
    assert probe_point(Case(box=4, probe=typed)) == (pi, 0.5)


def test_the_default_probe_follows_the_forcing_and_is_in_the_box():
    assert Case().probe is None
    assert probe_point(Case(box=2)) == (0.5, 0.5)
    assert probe_point(Case(grid="8x8x8", box="1x1x0.375")) == (0.5, 0.5, 0.125)
    assert probe_point(Case(box="4pi x 2pi", forcing=OWN)) == (2 * pi, pi)
    assert probe_point(Case(box=3, forcing=np.ones((3, 8, 8, 8)))) == (1.5, 1.5, 1.5)


def test_replace_keeps_the_probe_while_it_is_in_the_box():
    case = Case(box=4, forcing="kolmogorov", probe=(1, 3))
    assert case.replace(wi=2).probe == case.replace(box=8).probe == (1, 3)
    assert case.replace(box=2).probe is case.replace(probe=None).probe is None
    assert case.replace(grid="8x8x8").probe == (1, 3, 0.5)
    assert case.replace(grid="8x8x8").replace(grid=256) == case
    with pytest.raises(FourrollError, match="outside"):
        case.replace(box=2, probe=(1, 3))


@pytest.mark.parametrize(
    "text", ["box = 2*pi x 1\nprobe = pi, 1/2", "box = [2 * pi, 1.]\nprobe = [π, .5] # centre"]
)
def test_files_and_flags_give_the_box_and_the_probe_back_exactly(text):
    Path("case.toml").write_text(text, encoding="utf-8")
    case = load_case("case.toml")
    assert case == Case(box=(2 * pi, 1), probe=(pi, 0.5))
    Path("case.toml").write_text(case_toml(case), encoding="utf-8")
    flags = {name: setting_text(name, plain_settings(case)[name]) for name in ("box", "probe")}
    assert load_case("case.toml") == build_case(None, flags) == case
