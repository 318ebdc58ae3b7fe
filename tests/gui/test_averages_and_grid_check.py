from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Case, Simulation
from fourroll_app.gui.grid_dialog import GridDialog

# Without feedback, Kolmogorov flow from rest has s_xx = 2 Wi γ̇² (1 − (1 + t) exp(−t)).
STARTUP = {"forcing": "kolmogorov", "grid": "8x64", "wi": 0.5, "gamma": 0, "initial": "rest"}


def test_a_mean_and_its_fluctuation_match_the_closed_form_and_begin_again_on_request(user):
    user.do("views-2")
    mean, rms = user.window.stage.views
    mean.choose("mean_s_xx")
    rms.choose("rms_trace")
    user.window.graphs[0].choose("mean_spectra")
    user.begin(pace=2.0, **STARTUP, t_end=0)
    user.do("run")
    user.until(lambda now: now.time > 2)
    user.do("run")
    now = user.reaches("paused")
    t = np.linspace(0, now.time, 2000)
    exact = 1 - (1 + t) * np.exp(-t)
    shape = now.pictures[0].values[:, 0] / now.pictures[0].values.max()
    assert shape == pytest.approx(np.cos(2 * np.pi * np.arange(64) / 64) ** 2, abs=1e-6)
    assert now.pictures[0].values.max() == pytest.approx(exact.mean(), rel=0.02)
    assert now.pictures[1].values.max() == pytest.approx(0.5 * exact.std(), rel=0.03)
    assert now.pictures[0].caption.startswith(f"From t = 0 to {now.time:.4g}.")
    assert "drifting" in mean.caption.toolTip()
    assert now.graphs[0].cautions
    rms.choose("speed")
    user.wait(lambda: rms.canvas.y() == mean.canvas.y() and not rms.restart.isVisible())
    mean.restart.click()
    now = user.until()
    assert now.pictures[0].values.max() == pytest.approx(exact[-1], rel=1e-3)
    assert "too few frames" in now.pictures[0].caption


def test_an_edit_restarts_the_average_and_a_replay_averages_a_run_file(user):
    Simulation(Case(**STARTUP, t_end=1, save_every=0.05)).run(out="run.h5")
    user.window.stage.views[0].choose("mean_s_xx")
    user.pick(user.window.sidebar.pace, 0.5)
    user.controller.open(Path("run.h5"))
    user.reaches("ended")
    user.do("replay")
    (picture,) = user.reaches("paused").pictures
    assert picture.caption.startswith("From t = 0 to 1.")
    assert picture.values.max() == pytest.approx(3 / np.e - 1, rel=0.01)
    user.type(user.window.sidebar.wi.entry, "0.4")
    assert user.until().pictures[0].caption.startswith("From t = 1 to 1.")


def checked(user):
    user.do("check-grid")
    user.until()
    dialog = user.dialog(GridDialog)
    user.wait(lambda: dialog.outcome)
    return dialog


@pytest.mark.parametrize("source", ["window", "file"])
def test_the_grid_check_of_a_steady_state_brackets_the_known_value(user, source):
    if source == "file":
        Simulation(Case(grid=64, wi=0.5, steady=True)).run(out="run.h5")
        user.controller.open(Path("run.h5"))
        user.reaches("ended")
    else:
        user.begin(scheme="auto", t_end=0.2)
        user.do("settle")
        user.reaches("steady")
    dialog = checked(user)
    number = dialog.outcome.numbers["s_xx_center"]
    assert abs(number.value - 1.1787832) < number.error < 0.01
    assert str(number) in dialog.page.toPlainText()


def test_the_grid_check_says_what_has_not_converged_and_what_it_cannot_repeat(user):
    user.begin(grid=32, wi=5, initial="rest", scheme="auto", t_end=3)
    assert "not converged" in checked(user).page.toPlainText()
    user.do("perturb")
    text = checked(user).page.toPlainText()
    assert "was not checked" in text
    assert "edited" in text
    user.do("undo")
    assert len(checked(user).outcome.grids) == 3


def test_a_grid_check_shows_progress_leaves_the_flow_free_and_can_be_cancelled(user, monkeypatch):
    stopped = []

    def endless(case, series, notices, progress, should_stop):
        while not should_stop():
            progress("On 48x48", 0.4)
            user.controller.worker.msleep(5)
        stopped.append(True)
        return "Cancelled."

    monkeypatch.setattr("fourroll_app.studies.grid_check.compare_grids", endless)
    user.begin(t_end=0.1)
    user.do("check-grid")
    user.until()
    dialog = user.dialog(GridDialog)
    user.wait(lambda: dialog.bar.value() == 40)
    user.do("step")
    assert user.until().time > 0.1
    assert dialog.button.text() == "Cancel"
    dialog.button.click()
    user.wait(lambda: stopped)
    assert not dialog.isVisible()
