import shlex
from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, Simulation, load_case, open_run
from fourroll_app.cli.main import call
from fourroll_app.gui.model import scripts
from fourroll_app.gui.model.opening import window_case
from fourroll_app.gui.model.slider_scale import SliderScale
from fourroll_app.gui.sweep_dialog import SweepDialog
from fourroll_app.solver.case import read_setting
from fourroll_app.solver.material_settings import MODELS
from fourroll_app.storage.case_file import preset_case, presets

PAPERS = {"smooth", "cusp", "near-critical", "transient", "paper"}
pytestmark = pytest.mark.filterwarnings("ignore::fourroll_app.errors.FourrollWarning")

SHARP = {"grid": 32, "wi": 5, "initial": "rest"}


def marks(snapshot):
    return [event.time for event in snapshot.events if event.label == "log scheme"]


def changes_told(user):
    return [message for message in user.messages if "goes on with the log" in message.text]


@pytest.mark.parametrize(
    ("arguments", "text", "scheme"),
    [
        ("", "", "auto"),
        ("gui --wi 3", "", "auto"),
        ("gui --scheme paper", "", "paper"),
        ("gui --preset cusp", "", "paper"),
        ("gui --preset cusp --scheme log", "", "log"),
        ("gui case.toml", "wi = 2", "auto"),
        ("gui case.toml", "Scheme: paper", "paper"),
        ("gui case.toml", "preset = cusp", "paper"),
        ("gui case.toml", "preset = mill", "auto"),
    ],
)
def test_the_window_uses_auto_unless_a_scheme_is_named(monkeypatch, arguments, text, scheme):
    opened = []
    monkeypatch.setattr("fourroll_app.gui.launch.launch", lambda case, *_: opened.append(case))
    Path("case.toml").write_text(text)
    assert call(arguments.split()) == 0
    assert opened[0].scheme == scheme


def test_only_the_papers_presets_keep_its_scheme_in_the_window():
    assert {n for n in presets() if window_case(preset=n).scheme == "paper"} == PAPERS
    assert preset_case("mill").scheme == "paper"


def test_the_wi_slider_is_fine_up_to_two_and_reaches_a_hundred():
    scale = SliderScale(100, knee=2)
    values = np.array([scale.value_at(k / 200) for k in range(201)])
    assert values[:101] == pytest.approx(np.linspace(0, 2, 101))
    assert values[-1] == 100
    assert (np.diff(values) >= 0).all()
    assert [scale.value_at(scale.place_of(value)) for value in values] == list(values)


def test_every_fluid_has_a_name_and_sliders_whose_ends_are_valid(user):
    fluid = user.window.sidebar.fluid
    names = [fluid.model.itemText(fluid.model.findData(model)) for model in ("ptt", "ptt-linear")]
    assert names == ["Exponential PTT", "Linear PTT"]
    fluid.blockSignals(True)
    for model, parameters in MODELS.items():
        for name in parameters:
            control = fluid.parameters[name]
            for end in (0, control.slider.maximum()):
                control.slider.setValue(1)
                control.slider.setValue(end)
                Case(model=model, grid="8x8x8", **{name: read_setting(name, control.value)})


def test_dragging_wi_to_its_end_meets_no_blow_up_and_the_status_tells_the_truth(user):
    user.begin(grid=32, wi=0.3, scheme="auto")
    start, status = user.reaches("steady").time, user.window.status
    assert "paper's scheme" in status.scheme.text()
    assert status.resolution.text().startswith("resolved: spectral tail")
    user.window.graphs[0].choose("numerical_diffusion")
    slider = user.window.sidebar.wi.slider
    for position in range(40, slider.maximum() + 1, 20):
        slider.setValue(position)
        user.until()
    user.until(lambda now: now.time > start + 1 and now.sample.numerical_diffusion > 0.01)
    user.do("run")
    now = user.reaches("paused")
    assert (now.wi, now.scheme) == (100, "log")
    assert not [message for message in user.messages if message.level == "error"]
    assert [message.level for message in changes_told(user)] == ["note"]
    assert "under-resolved" in status.state.text()
    assert f"diffusion {now.sample.numerical_diffusion:.2%} > 1%" in status.resolution.text()
    assert "log scheme" in status.scheme.text()
    assert now.graphs[0].curves[0].y[-1] == now.sample.numerical_diffusion


@pytest.mark.parametrize("from_file", [False, True])
def test_the_change_of_scheme_is_said_once_and_stays_marked_through_scrubbing(user, from_file):
    case = Case(**SHARP, scheme="auto", t_end=1.5, dt=0.004, save_every=0.1)
    Simulation(case).run(out="run.h5")
    (changed,) = [notice.time for notice in open_run("run.h5").log if notice.kind == "scheme"]
    if from_file:
        user.controller.open(Path("run.h5"))
        user.reaches("ended")
    else:
        user.begin(pace=5.0, **SHARP, scheme="auto", t_end=1.5, dt=0.004)
    for time, scheme in [(0, "paper"), (1.5, "log")] * 2:
        now = user.seek(time)
        assert now.scheme == scheme
        assert marks(now) == [pytest.approx(changed)]
        assert now.graphs[0].marks == now.events
    assert len(changes_told(user)) == 1
    user.seek(0)
    user.type(user.window.sidebar.wi.entry, "0.2")
    user.do("run")
    now = user.reaches("ended")
    assert (now.scheme, marks(now)) == ("paper", [])


def test_undoing_the_rise_that_changed_the_scheme_takes_the_mark_away(user):
    user.begin(grid=32, wi=0.3, scheme="auto", t_end=1)
    for _ in range(2):
        user.type(user.window.sidebar.wi.entry, "50")
        assert marks(user.until(lambda now: now.scheme == "log")) == [1]
        user.do("undo")
        now = user.reaches("paused")
        assert (now.scheme, now.wi, marks(now)) == ("paper", 0.3, [])


@pytest.mark.parametrize("initial", ["rest", "newtonian"])
def test_after_a_blow_up_a_button_goes_on_with_the_log_scheme(user, initial):
    user.begin(grid=32, wi=20, initial=initial)
    offer = user.hears("blew up").offers[0]
    user.reaches("diverged")
    assert offer.label.startswith("Go on" if initial == "rest" else "Start again")
    user.window.banner.offers[0].click()
    now = user.until(lambda now: now.scheme == "log" and now.time > 3)
    assert now.sample.min_eigenvalue > 0
    if initial == "rest":
        assert offer.label.endswith(f"t = {marks(now)[0]:.4g}")


@pytest.mark.parametrize("scheme", ["paper", "log", "auto"])
def test_a_copied_command_names_the_scheme_and_reproduces_the_run(user, qapp, scheme):
    user.begin(**SHARP, scheme=scheme, t_end=1, dt=0.004)
    qapp.clipboard().clear()
    user.do("command")
    user.wait(lambda: f"--scheme={scheme}" in qapp.clipboard().text())
    assert call(shlex.split(qapp.clipboard().text())[1:]) == 0
    (path,) = Path().glob("run-*.h5")
    shown = user.shown().copy()
    user.controller.open(path)
    user.until(lambda now: now.name == path.name)
    assert user.shown() == pytest.approx(shown, abs=1e-4 * float(shown.max()))
    assert f"scheme='{scheme}'" in scripts.as_python(user.now.case)
    scripts.save_case(user.now.case, Path("case.toml"))
    assert window_case(Path("case.toml")).scheme == load_case("case.toml").scheme == scheme


@pytest.mark.parametrize("scheme", ["log", "auto"])
def test_every_edit_keeps_c_positive_at_a_high_wi(user, scheme):
    user.begin(**SHARP, scheme=scheme, t_end=1.5)
    window = user.window
    for edit in (
        lambda: window.stage.views[0].canvas.box.brushed.emit(0.5, 0.5, 1.0),
        lambda: user.do("perturb"),
        lambda: window.sidebar.grid_chosen.emit("48"),
        lambda: user.pick(window.sidebar.fluid.model, "ptt"),
        lambda: user.do("undo"),
        lambda: user.do("replay"),
    ):
        edit()
        assert user.until().sample.min_eigenvalue > 0
    user.reaches("paused")
    user.controller.worker.send(lambda session: session.playback.record(Path("made.h5"), 0.1))
    user.type(window.sidebar.wi.entry, "0.4")
    user.do("settle")
    assert user.reaches("steady").scheme == "log"
    user.do("record")
    user.hears("is complete")
    assert open_run("made.h5").diagnostics["residual"][-1] < 1e-7
    assert not [message for message in user.messages if message.level == "error"]


def test_a_start_with_no_logarithm_still_opens(user):
    Simulation(Case(grid=32, wi=5, t_end=0)).run(out="start.h5")
    Path("case.toml").write_text('wi = 5\ngrid = 32\ninitial = "start.h5"\nt_end = 0')
    user.controller.open(Path("case.toml"))
    user.hears("only the paper's scheme")
    assert user.reaches("ended").case.scheme == "paper"


@pytest.mark.parametrize("scheme", ["log", "auto"])
@pytest.mark.slow
def test_a_sweep_uses_the_windows_scheme(user, tmp_path, scheme):
    user.begin(t_end=0, scheme=scheme)
    user.do("sweep")
    dialog = user.dialog(SweepDialog)
    dialog.folder.setText(str(tmp_path / "sweep"))
    dialog.lists["grid"].setText("64")
    dialog.lists["wi"].setText("0.5")
    dialog.start.click()
    user.wait(lambda: dialog.plot.curves and dialog.start.text() == "Start")
    assert dialog.plot.curves[0].getData()[1] == pytest.approx([1.1787819], abs=1e-3)
    assert {open_run(path).case.scheme for path in tmp_path.rglob("*.h5")} == {scheme}
