"""Modes, a user's own fluid, the nematic and forces in time, as the window offers them."""

import contextlib
import threading

import numpy as np
import pytest

from fourroll_app import Case, Simulation, load_case
from fourroll_app.errors import SettingError
from fourroll_app.gui.model import editor, fluid_text
from fourroll_app.gui.model.messages import Pane
from fourroll_app.gui.model.nematic_overlays import defect_marks, director_dashes
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.widgets.settings_dialog import SettingsDialog
from fourroll_app.solver.start import start_flow
from fourroll_kernels.lattice import Lattice

pytestmark = pytest.mark.filterwarnings("ignore::fourroll_app.errors.FourrollWarning")

DEFECTS = {"initial": ["0.5*sin(2*pi*(x - 0.26))", "0.5*sin(2*pi*(y - 0.26))"], "diffusion": 0.005}


def settings(user):
    user.do("material")
    return user.dialog(SettingsDialog)


def test_an_own_fluid_is_typed_corrected_and_steered_while_the_window_stays_alive(
    user, monkeypatch
):
    user.begin(grid=32, t_end=0.2)
    fluid = user.window.sidebar.fluid
    user.pick(fluid.model, "custom")
    dialog = user.dialog(SettingsDialog)
    entries = dialog.editors["fluid"].entries
    entries["relaxation"].setText(" C  - I + alfa*(C - I)^2")
    entries["parameters"].setText("alpha = 0,3")
    dialog._apply()
    assert "«alfa»" in dialog.problem.text()
    assert (entries["relaxation"].selectedText(), fluid.model.currentData()) == (
        "alfa",
        "oldroyd-b",
    )
    user.qtbot.keyClicks(entries["relaxation"], "alpha")
    compiled, build = threading.Event(), editor.PreparedFlow
    monkeypatch.setattr(editor, "PreparedFlow", lambda *given: compiled.wait(60) and build(*given))
    dialog._apply()
    user.do("views-2", "theme-dark")
    assert (dialog.isVisible(), len(user.window.stage.views)) == (False, 2)
    compiled.set()
    assert user.until().case.fluid.parameters == (("alpha", 0.3),)
    user.do("run")
    user.until(lambda now: now.time > 0.2)
    user.do("run")
    user.type(fluid.own["alpha"].entry, "0.1")
    own = user.reaches("paused")
    assert (own.case.fluid.parameters, own.events[-1].label) == ((("alpha", 0.1),), "alpha 0.1")
    user.pick(fluid.model, "giesekus")
    assert user.until().sample.residual == pytest.approx(own.sample.residual, rel=1e-9)
    assert not fluid.own


@pytest.mark.parametrize(
    ("typed", "key", "part"),
    [
        ({"stress": "C -  I +"}, "stress", "+"),
        ({"stress": "  2*C"}, "stress", "2*C"),
        ({"stress": "F*(C-I)", "definitions": "G = 1;  F =  G + tr(X)"}, "definitions", "X"),
    ],
)
def test_an_error_points_at_the_typed_text(typed, key, part):
    texts = dict.fromkeys(("stress", "relaxation", "parameters", "definitions"), "") | typed
    with pytest.raises(SettingError) as error:
        Case(fluid=fluid_text.fluid_of(texts))
    fault = fluid_text.fault_in(texts, str(error.value))
    assert (fault.key, texts[key][fault.start : fault.start + fault.length]) == (key, part)


def test_the_examples_survive_being_typed():
    for example in fluid_text.EXAMPLES.values():
        assert Case(fluid=fluid_text.fluid_of(fluid_text.texts_of(example))) == Case(fluid=example)


def test_with_several_modes_the_views_show_the_slowest_and_say_so(user):
    plain = user.begin(grid=32, gamma=0, t_end=0.3, dt=0.01)
    view = user.window.stage.views[0]
    view.choose("trace")
    trace = user.until().pictures[0].values
    user.window.sidebar.carry.setChecked(False)
    dialog = settings(user)
    dialog.editors["modes"].entry.setPlainText("tau = 0.25, share = 0.4\ntau = 1, share = 0.6")
    dialog._apply()
    now = user.until(lambda now: now.case.modes and now.time == plain.time)
    assert np.allclose(now.pictures[0].values, trace, rtol=1e-10)
    assert "slowest mode" in now.pictures[0].caption
    assert "slowest mode" in view.quantity.currentText()


def test_a_number_that_two_fluids_share_survives_the_dialog_and_undo(user):
    user.begin(grid=16, model="ptt", extensibility=0.5, t_end=0.1)
    dialog = settings(user)
    user.pick(dialog.editors["model"].box, "ptt-linear")
    dialog._apply()
    assert user.until(lambda now: now.case.model == "ptt-linear").case.extensibility == 0.5
    user.do("undo")
    assert (user.until().case.model, user.now.case.extensibility) == ("ptt", 0.5)


def test_a_nematic_is_added_steered_counted_and_reproduced(user):
    user.begin(grid=32, wi=1, gamma=0, forcing="none", t_end=0)
    slider = user.window.sidebar.fluid.activity
    assert not slider.isVisible()
    dialog = settings(user)
    nematic = dialog.editors["nematic"]
    nematic.box.click()
    nematic.entries["initial"].setText("; ".join(DEFECTS["initial"]))
    nematic.entries["diffusion"].setText("0,005")
    dialog._apply()
    user.until(lambda now: now.case.nematic and now.pictures[0].pane.quantity == "order")
    user.do("defects")
    user.window.graphs[0].choose("defect_count")
    now = user.until()
    assert now.graphs[0].note == "+½ = 2,  −½ = 2"
    assert set(now.pictures[0].overlays) == {"director", "defects", "negative_defects"}
    user.do("step", "step")
    slider.slider.setValue(50)
    user.do("step", "step")
    now = user.until()
    assert (now.nematic_activity, now.events[-1].label) == (-1.25, "ζ -1.25")
    user.export("case", "active.toml")
    again = Simulation(load_case("active.toml"))
    again.run()
    fields = again.fields()
    assert np.allclose(
        2 * np.hypot(fields["Q_xx"], fields["Q_xy"]), now.pictures[0].values, atol=1e-4
    )
    user.seek(0)
    assert slider.value == 1
    dialog = settings(user)
    dialog.editors["nematic"].box.click()
    dialog._apply()
    user.until(lambda now: now.case.nematic is None and now.pictures[0].pane.quantity == "s_xx")
    assert user.window.graphs[0].name == "s_xx_center"


def test_dashes_lie_along_the_director_and_each_defect_has_the_mark_of_its_charge():
    plane = Lattice((64, 64), (1.0, 1.0), 2)
    x, y = np.broadcast_arrays(*plane.mesh())

    def order(xx, xy):
        return {"Q_xx": xx, "Q_xy": xy, "Q_yy": -xx}

    dashes = director_dashes(order(np.cos(0.6) + 0 * x, np.sin(0.6) + 0 * x), (0, 1), plane, None)
    along = dashes[1::3] - dashes[::3]
    assert along[:, 1] / along[:, 0] == pytest.approx(np.tan(0.3))
    marks = defect_marks(order(*np.sin(2 * np.pi * (np.array([x, y]) - 0.26))), plane, None)
    rings, triangles = (
        marks["defects"].reshape(2, -1, 2),
        marks["negative_defects"].reshape(2, -1, 2),
    )
    assert np.allclose(rings[:, 1:-2].mean(axis=1), [(0.26, 0.26), (0.76, 0.76)], atol=1e-3)
    assert np.allclose(triangles[:, :3].mean(axis=1), [(0.76, 0.26), (0.26, 0.76)], atol=1e-3)
    assert rings[0, 0, 0] > 0.28  # There Q ∝ (x, y), so the tail lies along +x.


def test_a_nematic_that_is_alone_has_relaxed_polymers():
    case = Case(grid=32, wi=1, gamma=0, forcing="none", nematic=DEFECTS)
    with contextlib.closing(start_flow(case)) as flow:
        assert np.array_equal(FieldCache(flow).picture(Pane("trace")).values, np.full((32, 32), 2))


def test_a_force_in_time_never_rests_and_refuses_a_steady_solve(user):
    user.begin(grid=16, forcing="oscillating-mill", period=3, wi=0.2)
    dialog = settings(user)
    forcing = dialog.editors["forcing"]
    assert "t/3.0" in forcing.formulas[0].text()
    forcing.formulas[1].setText("0")
    user.type(forcing.formulas[0], "sin(2*pi*y) * exp(-t)")
    now = user.until(lambda now: now.case.period is None and now.sample.residual < 1e-7)
    user.do("settle")
    user.hears("varies in time")
    assert user.until(lambda later: later.time > now.time).activity == "running"


def test_a_recipe_from_a_snapshot_keeps_the_phase_of_what_drives_the_flow(user):
    roller = {"shape": "circle", "center": [0.25, 0.25], "radius": 0.15, "spin": "sqrt(1 + t)"}
    user.begin(grid=40, wi=0.1, forcing="oscillating-mill", bodies=[roller], t_end=1.5)
    user.do("perturb")
    user.window.stage.views[0].choose("u_x")
    picture = user.until().pictures[0]
    user.export("case", "later.toml")
    again = Simulation(load_case("later.toml"))
    again.run()
    assert again.fields()["u_x"][picture.solids.owner < 0] == pytest.approx(picture.fluid_values)
