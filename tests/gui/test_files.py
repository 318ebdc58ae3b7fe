"""What comes into the window, and what leaves it."""

import csv
import shlex
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDropEvent, QGuiApplication, QImage
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QLabel, QLineEdit

from fourroll_app import Case, Simulation, open_run
from fourroll_app.cli.main import call
from fourroll_app.gui.model import paraview
from fourroll_app.gui.model.playback import Playback
from support.tools import finished, gap, quietly, smooth_force


def steer(user):
    """Run, change Wi and Γ on the way, and pause. Gives the s_xx that is showing."""
    user.begin(pace=2.0, wi=0.3)
    for name, value, time in (("wi", "0.6", 0.3), ("gamma", "1/2", 0.6)):
        user.until(lambda now, time=time: now.time > time)
        user.type(getattr(user.window.sidebar, name).entry, value)
    changed_at = user.until().time
    user.until(lambda now: now.time > changed_at + 0.2)
    user.do("run")
    return user.reaches("paused").pictures[0].values


def test_a_snapshot_holds_the_state_and_its_changes_and_resumes(user):
    s_xx = steer(user)
    assert user.now.unsaved
    user.export("snapshot", "snapshot.h5")
    run = open_run("snapshot.h5")
    assert (run[0]["s_xx"] == s_xx).all()
    assert [change[1:] for change in run.changes] == [(0.6, 1 / 3), (0.6, 0.5)]
    assert not user.until().unsaved
    assert call(["resume", "snapshot.h5", "--t-end=40"]) == 0
    assert (
        gap(open_run("snapshot.h5")[-1], finished(grid=64, wi=0.6, gamma=0.5, steady=True).fields())
        < 1e-7
    )


@pytest.mark.parametrize("afterwards", [None, "perturb", "settle"])
def test_the_command_the_python_and_the_case_file_reproduce_the_state(user, afterwards):
    s_xx = steer(user)
    if afterwards:
        user.do(afterwards)
        s_xx = user.until(lambda now: now.activity != "settling").pictures[0].values
    user.do("command")
    assert ("starts from the snapshot" in user.hears("clipboard").text) == (afterwards == "perturb")
    assert call(shlex.split(QGuiApplication.clipboard().text())[1:]) == 0
    user.do("python")
    user.hears("clipboard")
    names = {}
    with quietly():
        exec(QGuiApplication.clipboard().text(), names)
    user.export("case", "case.toml")
    assert call(["run", "case.toml", "--out=from-case.h5"]) == 0
    (from_command,) = Path().glob("run-*.h5")
    for fields in (open_run(from_command)[-1], names["fields"], open_run("from-case.h5")[-1]):
        assert np.abs(fields["s_xx"] - s_xx).max() < 1e-4


def test_a_case_with_an_array_for_its_force_is_saved_with_it(user):
    force = smooth_force((24, 16), 0)
    user.begin(forcing=force, grid="24x16", t_end=0.1)
    user.export("case", "case.toml")
    assert (np.load("case-force.npy") == force).all()
    assert call(["run", "case.toml"]) == 0


def test_figures(user):
    user.begin(t_end=1)
    user.do("views-2", "streamlines")
    user.window.stage.views[1].choose("spectrum")
    user.until()
    for suffix in ("png", "svg", "pdf"):
        user.export("figure", f"figure.{suffix}")
    assert QImage("figure.png").width() > 2000
    assert "Wi = 0.5" in Path("figure.svg").read_text(encoding="utf-8")
    assert Path("figure.pdf").read_bytes().startswith(b"%PDF")


def test_a_graph_and_its_kept_curves_export_as_csv(user):
    user.begin(t_end=1)
    panel = user.window.graphs[0]
    panel.keep.click()
    user.begin(wi=0.2, t_end=2)
    panel.export.click()
    user.choose_file("table.csv")
    user.hears("Saved")
    header, *rows = csv.reader(Path("table.csv").read_text(encoding="utf-8").splitlines())
    assert header[:2] == ["t", "s_xx at (0.5, 0.5)"]
    assert "Wi 0.5" in header[3]
    last = [float(value) for value in [row for row in rows if row[0]][-1][:2]]
    assert last == pytest.approx(
        [2, finished(grid=64, wi=0.2, t_end=2).diagnostics()["s_xx_center"]], abs=1e-4
    )


def test_a_failed_export_says_why_and_the_work_stays_unsaved(user):
    steer(user)
    user.do("snapshot")
    user.choose_file("absent/snapshot.h5")
    user.hears("does not exist")
    assert user.until().unsaved


def test_recording_while_watching(user):
    user.begin(pace=2.0, t_end=0)
    user.do("record")
    dialog = user.dialog(QDialog)
    dialog.findChild(QLineEdit).setText("0,25")
    dialog.findChild(QDialogButtonBox).accepted.emit()
    user.choose_file("record.h5")
    user.do("run")
    user.until(lambda now: now.time > 0.5)
    user.type(user.window.sidebar.wi.entry, "0.2")
    user.until(lambda now: now.time > 1.5 and now.recording)
    user.do("record")
    user.hears("is complete")
    run = open_run("record.h5")
    assert run.time[:6].tolist() == [0, 0.25, 0.5, 0.75, 1, 1.25]
    assert (run.status, run.wi[0], run.wi[-1], len(run.changes)) == ("finished", 0.5, 0.2, 1)


def test_a_shown_frame_just_before_a_recorded_one_does_not_move_it(user, monkeypatch):
    monkeypatch.setattr(Playback, "frame_seconds", 0.125 - 1e-15)
    user.begin(grid=16, pace=2.0, t_end=0)
    user.controller.worker.send(lambda s: s.playback.record(Path("record.h5").absolute(), 0.25))
    user.do("run")
    user.until(lambda now: now.time > 1.1)
    user.do("record")
    user.hears("is complete")
    assert open_run("record.h5").time[:5].tolist() == [0, 0.25, 0.5, 0.75, 1]


def test_a_run_file_is_dropped_replayed_continued_and_listed_as_recent(user):
    Simulation(Case(grid=48, wi=0.3, t_end=1, save_every=0.25)).run(out="a & b.h5")
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(Path("a & b.h5").absolute()))])
    no_keys = (Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier)
    user.window.dropEvent(QDropEvent(QPointF(), Qt.DropAction.CopyAction, data, *no_keys))
    assert user.reaches("ended").frame_times == (0, 0.25, 0.5, 0.75, 1)
    assert user.window.windowTitle() == "a & b.h5 — Fourroll"
    assert (user.seek(0.25).pictures[0].values == open_run("a & b.h5")[1]["s_xx"]).all()
    user.do("replay")
    assert user.reaches("paused").time == 1
    user.do("run")
    user.until(lambda now: now.time > 1.2)
    (recent,) = user.window.commands.recent.actions()
    assert recent.text().endswith("a && b.h5")
    recent.trigger()
    assert user.reaches("ended").time == 1


def test_a_bad_file_is_named_and_the_flow_is_kept(user):
    user.begin(t_end=1)
    Path("case.toml").write_text("gama = 1")
    user.do("open")
    user.choose_file("case.toml")
    user.hears("line 1: 'gama' is not a setting")
    assert user.until().time == 1


def test_two_copied_commands_do_not_clash(user):
    user.begin(grid=32, t_end=0.1)
    for _ in range(2):
        user.do("command")
        user.hears("clipboard")
        assert call(shlex.split(QGuiApplication.clipboard().text())[1:]) == 0
    assert len(list(Path().glob("run-*.h5"))) == 2


def test_the_error_about_the_time_between_frames_is_plain_and_whole(user):
    user.begin(grid=32, t_end=0)
    user.do("record")
    dialog = user.dialog(QDialog)
    user.type(dialog.findChild(QLineEdit), "every now and then, please, but not too often")
    (problem,) = (each for each in dialog.findChildren(QLabel) if "must be" in each.text())
    assert problem.text().startswith("The time between frames must be")
    user.wait(lambda: problem.height() >= problem.heightForWidth(problem.width()))


def test_numbers_from_a_doubtful_state_say_so_wherever_they_go(user):
    user.begin(grid=16, wi=1.5, t_end=0.1)
    problem = "C is not positive-definite"
    assert problem in user.window.status.state.text()
    for panel in user.window.graphs:
        assert problem in [entry.text for entry, _ in panel.plot.annotations.legend]
        panel.export.click()
        user.choose_file("table.csv")
        user.hears("Saved")
        header, *rows = csv.reader(Path("table.csv").read_text(encoding="utf-8").splitlines())
        assert header[2].startswith("warning on s_xx")
        assert all(problem in row[2] for row in rows)
    user.export("figure", "figure.svg")
    assert problem in Path("figure.svg").read_text(encoding="utf-8")
    user.do("paraview")
    user.choose_file("flow.pvd")
    assert "not positive-definite" in user.hears("Saved").text


def test_paraview_gets_the_opened_file_or_else_the_timeline(user, monkeypatch):
    def exported_times():
        user.export("paraview", "flow.pvd")
        frames = ElementTree.parse("flow.pvd").findall(".//DataSet")
        assert all(Path(frame.get("file")).exists() for frame in frames)
        return tuple(float(frame.get("timestep")) for frame in frames)

    Simulation(Case(grid=32, wi=0.3, t_end=1, save_every=0.5)).run(out="run.h5")
    user.controller.open(Path("run.h5"))
    user.reaches("ended")
    assert exported_times() == (0, 0.5, 1)
    user.do("step")
    later = user.until().time
    assert exported_times() == (0, 0.5, 1, later)

    before, capture = sorted(Path().rglob("*")), paraview.capture

    def cancel_midway(flow, copy):
        user.controller.exports.cancel()
        return capture(flow, copy)

    monkeypatch.setattr(paraview, "capture", cancel_midway)
    user.do("paraview")
    user.choose_file("flow.pvd")
    user.hears("was cancelled")
    assert sorted(Path().rglob("*")) == before
