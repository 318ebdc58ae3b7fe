"""The Settings dialog, and the settings that act on the running flow."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import QCoreApplication, QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialogButtonBox

from fourroll_app import Case, Simulation
from fourroll_app.gui.model import editor, setting_groups
from fourroll_app.gui.model.wording import rich_text, with_labels
from fourroll_app.gui.widgets.settings_dialog import SettingsDialog
from fourroll_app.solver.case import SETTINGS
from support.tools import finished


@pytest.fixture
def dialog(user):
    user.begin(grid=32, t_end=1)
    user.do("settings")
    return user.dialog(SettingsDialog)


def press_ok(dialog):
    dialog.findChild(QDialogButtonBox).button(QDialogButtonBox.StandardButton.Ok).click()


def retype(user, entry, text):
    entry.selectAll()
    user.qtbot.keyClicks(entry, text)


def test_every_setting_is_reachable_and_only_those_that_apply_show(user, dialog):
    assert dialog.editors.keys() == SETTINGS.keys()
    assert all(len(each.focusProxy().toolTip()) > 30 for each in dialog.editors.values())

    def hidden():
        return {name for name, each in dialog.editors.items() if not each.isVisible()}

    at_first = hidden()
    assert at_first >= {"mobility", "l2", "seed", "tol", "symmetry"}
    user.pick(dialog.editors["model"].box, "fene-p")
    dialog.editors["steady"].box.click()
    retype(user, dialog.editors["perturb"].entry, "0,1")
    assert at_first - hidden() == {"l2", "seed", "tol", "symmetry"}


def test_a_setting_without_a_group_is_still_offered(monkeypatch):
    monkeypatch.setitem(SETTINGS, "novel", SETTINGS["wi"])
    assert "novel" in setting_groups.groups()["Other"]


def test_a_typed_grid_is_not_completed_and_the_dialog_closes_at_once(user, dialog, monkeypatch):
    compiled, hint = threading.Event(), editor.slow_grid_hint
    monkeypatch.setattr(editor, "slow_grid_hint", lambda grid: compiled.wait(60) and hint(grid))
    retype(user, dialog.editors["grid"].box.lineEdit(), "32x3")
    assert dialog.editors["grid"].value() == "32x3"
    retype(user, dialog.editors["grid"].box.lineEdit(), "64")
    press_ok(dialog)
    still_open = dialog.isVisible()
    compiled.set()
    assert not still_open
    assert user.until().case.grid == (64, 64)


def test_editing_a_formula_makes_a_forcing_and_a_bad_one_loses_nothing(user, dialog):
    f_x, f_y, f_z = dialog.editors["forcing"].formulas
    assert (f_x.text(), f_z.isVisible()) == ("2*pi * sin(2*pi*x) * cos(2*pi*y)", False)
    retype(user, f_x, "sin(y)")
    retype(user, f_y, "0")
    press_ok(dialog)
    user.wait(lambda: "not periodic" in dialog.problem.text() and dialog.isVisible())
    assert (user.until().time, f_x.text()) == (1, "sin(y)")
    retype(user, f_x, "0,5*sin(2*pi*y)")
    assert not dialog.problem.text()
    press_ok(dialog)
    assert user.until().case.forcing == ("0.5*sin(2*pi*y)", "0")


def test_a_comma_between_two_axes_is_no_decimal_comma(user, dialog):
    retype(user, dialog.editors["box"].entry, "2,1")
    press_ok(dialog)
    assert dialog.problem.text().startswith("Box must be")
    retype(user, dialog.editors["box"].entry, "3")
    retype(user, dialog.editors["probe"].entry, "1,2")
    press_ok(dialog)
    assert user.until().case.probe == (1, 2)


def test_the_fluid_is_live_and_the_timeline_takes_it_back(user):
    user.begin(grid=32, t_end=1)
    fluid = user.window.sidebar.fluid
    user.pick(fluid.model, "giesekus")
    user.until()
    assert fluid.parameters["mobility"].isVisible()
    user.type(fluid.parameters["mobility"].entry, "0,3")
    user.type(fluid.parameters["diffusion"].entry, "1e-3")
    assert [event[:2] for event in user.until().events] == [
        (1, "Giesekus, α 0.1"),
        (1, "α 0.3"),
        (1, "κ 0.001"),
    ]
    user.do("run")
    user.until(lambda now: now.time > 2)
    user.do("run")
    late = user.reaches("paused").time
    Simulation(Case(grid=32, wi=0.5, t_end=1)).run(out="first.h5")
    settings = {"model": "giesekus", "mobility": 0.3, "diffusion": 1e-3}
    expected = finished(grid=32, wi=0.5, initial="first.h5", t_end=late - 1, **settings)
    assert np.abs(user.shown() - expected.fields()["s_xx"]).max() < 1e-3
    assert (user.seek(0).case.model, user.now.case.diffusion) == ("oldroyd-b", 0)
    assert not fluid.parameters["mobility"].isVisible()
    assert user.seek(late).case.mobility == 0.3


def test_space_pauses_after_typing_and_a_corrected_error_goes(user):
    user.begin(grid=32, pace=0.1)
    wi, banner = user.window.sidebar.wi, user.window.banner
    user.type(wi.entry, "-1")
    assert banner.text.text().startswith("Wi must be")
    retype(user, wi.entry, "0.6")
    user.qtbot.keyClick(wi.entry, Qt.Key.Key_Space)
    assert (user.reaches("paused").wi, wi.entry.text(), banner.isVisible()) == (0.6, "0.6", False)
    user.qtbot.keyClick(user.window.sidebar.grid, Qt.Key.Key_Space)
    assert user.reaches("running").case.grid == (32, 32)
    for control in (user.window.sidebar.pace, user.window.stage.views[0].quantity):
        assert control.focusPolicy() == Qt.FocusPolicy.TabFocus


def test_an_entry_takes_no_shortcut_from_the_menus_but_undo(user):
    def taken(entry, keys):
        key, modifiers = keys[0].key(), keys[0].keyboardModifiers()
        event = QKeyEvent(QEvent.Type.ShortcutOverride, key, modifiers)
        event.ignore()
        QCoreApplication.sendEvent(entry, event)
        return event.isAccepted()

    commands, sidebar = user.window.commands, user.window.sidebar
    commands["undo"].setShortcut("Home")  # Entries want this key on every platform.
    shortcuts = {name: action.shortcut() for name, action in commands.items()}
    for entry in (sidebar.wi.entry, sidebar.grid):
        lost = [name for name, keys in shortcuts.items() if keys.count() and taken(entry, keys)]
        assert lost == ["previous"]


def test_wording_changes_our_words_and_leaves_the_users_alone():
    assert with_labels("save_every must be less than t_end, not 't_end'.") == (
        "Save every must be less than End time, not 't_end'."
    )
    assert rich_text("<b>s_xy, my_x") == "&lt;b&gt;s<sub>xy</sub>, my_x"
