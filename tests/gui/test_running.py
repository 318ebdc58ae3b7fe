"""Running, steering and closing the window."""

import os
import shutil
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage
from PySide6.QtWidgets import QMessageBox

from fourroll_app import open_run
from fourroll_app.errors import DeviceError
from fourroll_app.gui.model import playback, session, timeline
from fourroll_app.gui.widgets.gallery import Gallery
from fourroll_app.solver.march import Stop
from support.tools import finished, fourroll


def test_a_live_change_of_wi_moves_the_flow_to_another_steady_state(user):
    user.begin(grid=128)
    user.reaches("steady")
    assert user.shown()[64, 64] == pytest.approx(1.1787819, abs=1e-5)
    user.type(user.window.sidebar.wi.entry, "0,8")
    assert user.reaches("steady").wi == 0.8
    assert user.shown()[64, 64] == pytest.approx(1.7334427, abs=1e-5)
    (mark,) = user.window.graphs[0].graph.marks
    assert mark[1] == "Wi 0.8"
    assert user.window.status.state.text() == "Steady"


def test_the_slider_acts_and_bad_typing_is_refused(user):
    user.begin(pace=1.0)
    gamma = user.window.sidebar.gamma
    gamma.slider.setValue(gamma.slider.maximum() // 2)
    assert user.until().gamma == 0.5
    user.type(gamma.entry, "<b>-1")
    assert "<b>-1" in user.hears("Γ must be").text
    assert user.window.banner.text.textFormat() == Qt.TextFormat.PlainText
    assert (gamma.entry.text(), user.until().gamma) == ("0.5", 0.5)


def test_run_pause_step_and_reset(user):
    user.begin(pace=1.0)
    user.until(lambda now: now.time > 0)
    user.qtbot.keyClick(user.window, Qt.Key.Key_Space)
    steps = user.reaches("paused").steps
    user.do("step", "step")
    assert user.until().steps == steps + 2
    user.do("reset")
    assert (user.until().time, user.now.activity) == (0, "paused")
    user.do("previous")
    assert user.until().steps == steps + 2
    user.do("run")
    user.until(lambda now: now.steps > steps + 2)


def test_a_steady_flow_rests(user, monkeypatch):
    user.begin()
    user.reaches("steady")
    ticks = []
    monkeypatch.setattr(session.Session, "tick", ticks.append)
    user.qtbot.wait(300)
    assert not ticks


def test_go_to_steady_state_reports_progress_and_can_be_cancelled(user):
    user.begin(grid=1024, wi=1, t_end=0)
    start = user.shown().copy()
    user.do("settle")
    user.reaches("settling")
    user.wait(lambda: "on 1024" in user.window.status.task.text())
    user.window.status.cancel.click()
    now = user.reaches("paused")
    assert (now.time, now.steps, now.events, now.frame_times) == (0, 0, (), (0,))
    assert (user.shown() == start).all()
    user.begin(grid=128, wi=1, t_end=0)
    user.do("settle")
    now = user.reaches("steady")
    assert now.graphs[0].marks == ((0.0, "steady solve", now.time),)
    before, gap, after = now.graphs[0].curves[0].y
    assert np.isnan(gap)
    assert list(user.window.graphs[0].plot.dots.getData()[1]) == [before, after]
    assert user.shown()[64, 64] == pytest.approx(2.4403507, abs=1e-6)


def test_a_cancelled_solve_takes_its_warnings_with_it(user, monkeypatch):
    def settle(flow, *_):
        flow.health.say(9.0, "unresolved", "It is too sharp from t = 9.")
        while not user.controller.worker.has_commands():
            user.controller.worker.msleep(5)
        return Stop("interrupted")

    monkeypatch.setattr("fourroll_app.solver.steady.settle", settle)
    user.begin(grid=32, t_end=0)
    user.do("settle")
    assert user.hears("too sharp") == user.window.banner.message
    user.do("run")
    user.reaches("paused")
    assert user.window.banner.message is None


@pytest.mark.parametrize("carry", [True, False])
def test_changing_the_grid(user, carry):
    user.begin(t_end=1)
    before = user.shown().copy()
    user.do("run", "run")
    user.window.sidebar.carry.setChecked(carry)
    time = user.reaches("paused").time
    user.type(user.window.sidebar.grid.lineEdit(), "128x64")
    now = user.until(lambda now: now.case.grid == (128, 64))
    assert user.shown().shape == (64, 128)
    if carry:
        assert now.time == time
        assert np.abs(user.shown()[:, ::2] - before).max() < 0.01 + time - 1
    else:
        assert user.reaches("ended").time == 1


def test_a_grid_too_large_is_refused_and_the_flow_is_kept(user):
    user.begin(t_end=1)
    user.type(user.window.sidebar.grid.lineEdit(), "900000")
    user.hears("of memory")
    assert (user.until().time, user.window.sidebar.grid.currentText()) == (1, "64×64")


def test_a_failed_device_pauses_and_offers_the_cpu(user, monkeypatch):
    user.begin(pace=1.0)
    with monkeypatch.context() as patch:
        patch.setattr(playback, "march", Mock(side_effect=DeviceError("The GPU failed.")))
        user.hears("The GPU failed.")
        time = user.reaches("paused").time
    assert user.window.banner.offers[0].text() == "Go on with the CPU"
    user.window.banner.offers[0].click()
    user.until(lambda now: now.time > time)


def test_a_preset_starts_from_the_gallery(user):
    user.do("presets")
    user.dialog(Gallery).buttons["kolmogorov"].click()
    assert user.until(lambda now: now.time > 0).case.forcing == "kolmogorov"


def test_a_blow_up_pauses_explains_and_offers_to_go_back(user):
    user.begin(pace=5.0, grid=32, wi=5, initial="rest")
    assert "likely cause" in user.hears("blew up").text
    late = user.reaches("diverged").time
    assert np.isfinite(user.shown()).all()
    user.window.banner.offers[1].click()
    assert user.reaches("paused").time <= late
    assert "positive-definite" not in user.now.warning
    user.type(user.window.sidebar.wi.entry, "0.2")
    user.do("run")
    user.reaches("steady")


def test_scrubbing_shows_a_kept_frame_and_running_goes_on_from_it(user):
    user.begin(pace=5.0, t_end=2)
    slider, times = user.window.transport.timeline, user.now.frame_times
    now = user.seek(times[len(times) // 2])
    assert (now.time, now.frame_times) == (times[len(times) // 2], times)
    expected = finished(grid=64, wi=0.5, t_end=now.time).fields()["s_xx"]
    assert np.abs(user.shown() - expected).max() < 1e-4
    user.do("replay")
    assert user.reaches("paused").time == 2
    slider.setValue(0)
    user.do("step")
    assert user.until().frame_times == (0, user.now.time)


def test_the_timeline_keeps_to_its_budget_and_spans_the_run(user, monkeypatch):
    monkeypatch.setattr(timeline, "BUDGET", 6.5 * 3 * 8 * 64 * 64)
    times = user.begin(pace=5.0, t_end=4).frame_times
    assert (len(times), times[0], times[-1]) == (6, 0, 4)


@pytest.mark.parametrize("wi", [0, 0.5, 3])
def test_the_brush_and_the_button_disturb_the_stress_and_keep_c_valid(user, wi):
    user.begin(wi=wi, initial="rest", t_end=0)
    for _ in range(5):
        user.window.stage.views[0].canvas.box.brushed.emit(0.25, 0.75, 0.0)
        user.until()
    assert np.unravel_index(user.shown().argmax(), (64, 64)) == (48, 16)
    assert user.shown().max() > 1
    assert user.shown()[16, 48] == 0
    user.do("perturb")
    user.until()
    assert user.shown()[16, 48] != 0
    user.window.stage.views[0].choose("min_eigenvalue")
    user.until()
    assert user.shown().min() > 0


def test_closing_asks_only_about_unsaved_work(new_user):
    idle = new_user()
    idle.begin()
    assert idle.window.close()

    user = new_user()
    user.begin(pace=1.0)
    user.type(user.window.sidebar.wi.entry, "0.7")
    user.until()
    for answer in ("Cancel", "Save"):
        assert not user.window.close()
        user.dialog(QMessageBox).button(getattr(QMessageBox.StandardButton, answer)).click()
    user.choose_file("work.h5")
    user.wait(lambda: not user.window.isVisible())
    assert open_run("work.h5").wi[-1] == 0.7


def test_screenshot_and_its_failures():
    result = fourroll("gui", "--grid=64", "--t-end=1", "--screenshot=window.png")
    assert result.returncode == 0, result.stderr
    picture = QImage("window.png")
    across = [picture.pixelColor(x, picture.height() * 46 // 100) for x in range(picture.width())]
    assert sum(c.red() > c.blue() + 50 for c in across) > 50  # the strand of positive stress
    assert fourroll("gui", "--screenshot=window.png").returncode == 2
    bad = fourroll("gui", "--forcing=sin(y); 0", "--screenshot=other.png")
    assert (bad.returncode, "not periodic" in bad.stderr) == (2, True)


@pytest.mark.skipif(not shutil.which("Xvfb"), reason="needs Xvfb")
def test_the_window_opens_on_a_real_x_server():
    with subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-nolisten", "tcp"], stdout=subprocess.PIPE
    ) as server:
        try:
            display = {"DISPLAY": f":{int(server.stdout.readline())}", "QT_QPA_PLATFORM": "xcb"}
            result = fourroll(
                "gui", "--t-end=0.1", "--screenshot=x.png", env={**os.environ, **display}
            )
        finally:
            server.terminate()
    assert result.returncode == 0, result.stderr


def test_closing_during_the_first_compilation_does_not_wait_for_it(tmp_path):
    script = """
import sys
from fourroll_app.gui.widgets.status import Status
show = Status.show_progress
def close_when_compiling(self, text, fraction):
    show(self, text, fraction)
    if text.startswith("Compiling"):
        self.window().close()
Status.show_progress = close_when_compiling
sys.argv = ["fourroll"]
import fourroll_app.cli.main as program
program.main()
"""
    environment = {**os.environ, "FOURROLL_CACHE_DIR": str(tmp_path)}
    result = subprocess.run([sys.executable, "-c", script], env=environment, timeout=120)
    assert result.returncode == 0
    assert not list(tmp_path.glob("kernels-*/survey-*"))  # the last that a start compiles


def test_the_window_can_show_before_the_solver_is_imported():
    script = "import sys, fourroll_app.gui.controller; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "PySide6" in modules
    assert not {"pyfftw", "llvmlite", "numba", "h5py", "scipy", "matplotlib"} & set(modules)
