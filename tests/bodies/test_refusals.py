"""Each fault of a body gets a message that names the body and the remedy."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation, load_case
from fourroll_app.solver.bodies import device as placing
from fourroll_app.solver.bodies.setting import _READERS, SHAPES
from support.devices import circle, device, run, slab

STREAM = {"grid": 64, "mean_velocity": (1, 0)}
LINE = np.zeros((256, 256))
LINE[130, 40:200] = 1


def polygon(*vertices):
    return {"shape": "polygon", "vertices": vertices}


@pytest.mark.parametrize(
    ("bodies", "settings", "message"),
    [
        (
            [circle(radius=0.03, name="pin")],
            STREAM,
            r"Body 1 \('pin'\) is 3.8 cells thick.* 104x104",
        ),
        ([circle(), slab(0, 0.001)], STREAM, r"Body 2 \(slab\) is under a cell thick"),
        ([polygon((0.1, 0.1), (0.8, 0.8), (0.8, 0.84), (0.1, 0.14))], STREAM, "1 .polygon.* thick"),
        ([{"shape": "image", "pixels": LINE}], STREAM, r"Body 1 \(image\) is .* Thicken it"),
        ([circle(radius=0.48)], STREAM, r"Body 1 \(circle\) leaves a gap of 2.5 cells"),
        ([circle(radius=0.398), slab(0, 0.2)], STREAM, r"circle\) and body 2 \(slab\) leave a gap"),
        ([circle(radius=0.9)], STREAM, "leaves no room for fluid"),
        ([circle(radius=30)], STREAM, "far larger than the 1x1 box"),
        (
            [circle(), slab(0, axis="x", name="dam")],
            STREAM,
            r"along x.* blocked by body 2 \('dam'\)",
        ),
        ([circle(radius=0.45), slab(0, 0.25)], STREAM, "blocked by body 1 .* and body 2"),
        ([circle(outside=True)], STREAM, "no fluid can pass"),
        ([], {"pressure_gradient": (1, 0)}, "nothing in a periodic box holds it"),
        ([slab(surface="free-slip")], {"pressure_gradient": (1, 0)}, "nothing holds it.* body 1"),
        ([slab(surface="free-slip")], {"forcing": ("1", "0")}, "forcing pushes the fluid along x"),
        ([circle()], STREAM | {"pressure_gradient": (1, 0)}, "both cannot be set"),
        ([polygon((0, 0), (1, 1), (1, 0), (0, 1))], {}, "body 1 .* cross itself.* vertex 1 .* 3"),
        ([polygon((0, 0), (1, 1), (2, 2))], {}, "lies on one line"),
        ([circle(), {"shape": "circle", "center": (0, 0)}], {}, "body 2 needs radius"),
        ([circle(radus=1)], {}, "unknown key 'radus'. The nearest is radius"),
        ([circle(velocity=(1, 0))], {}, "Shapes stay in place"),
        ([slab(velocity=(0, 1))], {}, "slide only along itself"),
        ([circle(spin="__import__('os')")], {}, "must be a number or a formula in t"),
        ([circle(spin=1, surface="free-slip")], {}, "its motion has no effect"),
        ([circle((0.5, 0.5, 0.5))], {}, "the grid is 2D"),
        ([circle(name="a"), slab(name="a")], {}, "two named 'a'"),
        ([{"shape": "image", "file": "absent.png"}], {}, "cannot be read .*absent.png"),
        ([circle()], {"order": 2}, "order must be 4"),
        ([circle(spin="sin(t)")], {"steady": True}, "steady"),
    ],
)
def test_refusal(bodies, settings, message):
    with pytest.raises(FourrollError, match=message):
        Simulation(device(*bodies, **settings))


def test_the_grid_that_a_refusal_names_is_accepted():
    case = device(circle(radius=0.48), **STREAM)
    with pytest.raises(FourrollError) as refusal:
        Simulation(case)
    finer = re.search(r"grid of (\d+x\d+)", str(refusal.value))[1]
    assert run(case.replace(grid=finer))[1].mean_velocity == pytest.approx((1, 0))


def test_a_surface_too_large_for_memory_is_refused_before_it_is_sampled(monkeypatch):
    monkeypatch.setattr(placing, "available_memory", lambda: 1e8)
    case = device(circle([0.5] * 3, 0.4, name="ball"), grid=[48] * 3)
    with pytest.raises(FourrollError, match=r"body 1 \('ball'\).* GB of memory.* at most 2\dx"):
        Simulation(case)
    assert "surface" not in vars(placing.outline_of(case))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"grid": 16}, "only 8 cells across"),
        ({"forcing": "four-roll"}, "set forcing = none"),
        ({"initial": "newtonian", "wi": 0.5}, "starts from rest"),
        ({"backend": "cuda"}, "The CPU is used"),
    ],
)
def test_warning(settings, warning):
    with pytest.warns(FourrollWarning, match=warning):
        Simulation(device(circle(), **STREAM | settings))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("radius = -1", "line 8: In bodies, body 2 has a radius that must be more than 0"),
        ("radius = 0.1\nwi = 2", "line 8: wi is a setting of the whole case.* Move it above"),
        ("radius = 0.1\nradius = 0.2", "line 12: 'radius' is set twice"),
    ],
)
def test_a_case_file_names_the_line(lines, message):
    first = "[[bodies]]\nshape = slab\naxis = y\ncenter = 0\nthickness = 0.2\n"
    Path("case.toml").write_text(
        f"grid = 64\n{first}\n[[bodies]]\nshape = circle\ncenter = [0.5, 0.5]\n{lines}"
    )
    with pytest.raises(FourrollError, match=message):
        load_case("case.toml")


_ENTRIES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.text(max_size=6) | st.sampled_from([1, "t", "y"]),
    lambda inner: st.lists(inner, max_size=4),
    max_leaves=8,
)


@given(st.sampled_from(list(SHAPES)), st.dictionaries(st.sampled_from(list(_READERS)), _ENTRIES))
def test_any_table_gives_a_body_or_a_clear_error(shape, entries):
    try:
        case = Case(bodies=[circle() | {"shape": shape} | entries])
    except FourrollError as error:
        assert "body 1" in str(error)  # noqa: PT017
    else:
        assert Case(bodies=[case.bodies[0].plain()]) == case
