"""Events, the timeline, and going back."""

import random
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt

from fourroll_app import Case, Simulation
from fourroll_app.gui.model import steady_solve, timeline
from fourroll_app.gui.model.label_layout import place_labels


def test_labels_never_overlap_or_leave_their_strip():
    dice = random.Random(0)
    for _ in range(200):
        centres = sorted(dice.uniform(0, 300) for _ in range(dice.randint(1, 9)))
        widths = [dice.uniform(20, 90) for _ in centres]
        edges = place_labels(centres, widths, 0, 300)
        ends = np.c_[edges, np.add(edges, widths[-len(edges) :])].ravel()
        assert all(a <= b + 1e-9 for a, b in pairwise([0, *ends, 300]))
    assert place_labels([50, 200], [20, 20], 0, 300) == [40, 190]


def test_every_kind_of_edit_is_marked_and_no_text_covers_a_curve(user):
    user.begin(grid=32, t_end=0.5)
    user.window.graphs[1].keep.click()
    user.type(user.window.sidebar.wi.entry, "0.6")
    user.window.stage.views[0].canvas.box.brushed.emit(0.25, 0.75, 0.0)
    user.do("perturb", "run", "run")
    user.type(user.window.sidebar.grid.lineEdit(), "48")
    labels = [event.label for event in user.reaches("paused").graphs[0].marks]
    assert labels == ["Wi 0.6", "brush", "perturbed", "48×48"]
    user.window.grab()
    for plot in (panel.plot for panel in user.window.graphs):
        notes = plot.annotations
        boxes = [entry[1] for entry in (*notes.legend, *notes.event_labels(plot.to_pixel))]
        assert len(boxes) >= 2
        boxes.append(plot.getViewBox().sceneBoundingRect())
        assert not any(a.intersects(b) for k, a in enumerate(boxes) for b in boxes[:k])


def test_the_timeline_is_proportional_to_time_and_the_cursor_follows_it(user):
    Simulation(Case(grid=32, wi=0.3, t_end=1.1, save_every=0.5)).run(out="run.h5")
    user.controller.open(Path("run.h5"))
    assert user.reaches("ended").frame_times == (0, 0.5, 1, 1.1)
    assert user.now.graphs[0].cursor is None
    slider = user.window.transport.timeline
    for time in (1, 0.5):
        user.qtbot.keyClick(slider, Qt.Key.Key_Left)
        assert user.reaches("paused").time == user.now.graphs[0].cursor == time
        assert slider.value() / slider.maximum() == pytest.approx(time / 1.1, abs=1e-5)
    near_the_end = slider.rect().center()
    near_the_end.setX(round(slider.pixel_of(0.95)))
    user.qtbot.mouseClick(slider, Qt.MouseButton.LeftButton, pos=near_the_end)
    assert user.until().time == 1


def test_a_blow_up_offers_to_undo_the_change_that_caused_it(user):
    user.begin(grid=32, t_end=1)
    before, layout = user.shown().copy(), user.window.stage.geometry()
    user.type(user.window.sidebar.wi.entry, "20")
    user.do("run")
    user.reaches("diverged")
    user.hears("blew up")
    undo = user.window.banner.offers[1]
    assert (undo.text(), undo.isVisible()) == ("Undo the change at t = 1", True)
    assert user.window.stage.geometry() == layout
    user.wait(lambda: user.window.stage.views[0].geometry().bottom() < user.window.banner.y())
    undo.click()
    now = user.reaches("paused")
    assert (now.time, now.wi, now.events, now.frame_times[-1]) == (1, 0.5, (), 1)
    assert (user.shown() == before).all()


def test_a_change_of_grid_can_be_undone(user):
    user.begin(t_end=0.5)
    before = user.shown().copy()
    user.type(user.window.sidebar.grid.lineEdit(), "16")
    assert user.until().case.grid == (16, 16)
    user.do("undo")
    assert (user.reaches("paused").case.grid, user.now.time) == ((64, 64), 0.5)
    assert (user.shown() == before).all()


def test_the_timeline_cannot_lose_a_state_that_is_too_large_for_it(user, monkeypatch):
    monkeypatch.setattr(timeline, "BUDGET", 4 * 3 * 8 * 32 * 32)
    user.begin(grid=32, t_end=0.5)
    user.do("step")
    user.type(user.window.sidebar.grid.lineEdit(), "64")
    time = user.until().time
    user.window.transport.seek_requested.emit(0)
    assert (user.until().time, user.now.case.grid) == (time, (64, 64))


def test_a_steady_solve_checks_the_memory_first(user, monkeypatch):
    user.begin(grid=32, t_end=0)
    monkeypatch.setattr(steady_solve, "available_memory", lambda: 1000)
    user.do("settle")
    user.hears("1.0 kB is free")
    assert user.reaches("paused").steps == 0


def test_a_change_of_view_does_not_end_a_steady_solve(user):
    user.begin(grid=256, wi=0.5, t_end=0)
    user.do("settle")
    for _ in range(3):
        user.do("arrows")
        assert user.until().time == 0 or user.now.activity == "steady"
    assert [event.time for event in user.reaches("steady").events] == [0]
    assert user.shown()[128, 128] == pytest.approx(1.17878, abs=1e-5)


def test_a_steady_solve_leaves_the_curve_before_it_as_it_was(user):
    user.begin(grid=128, t_end=0.3)
    user.do("perturb")
    before = user.until().sample
    user.do("settle")
    curve = user.reaches("steady").graphs[0].curves[0]
    assert curve.y[curve.x == before.time].tolist() == [before.s_xx_center]
