"""Drawing and moving bodies in the running flow, and what the window then reads off them."""

import shlex
import threading
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPointF, Qt

from fourroll_app import Case, Simulation, load_case, open_run
from fourroll_app.gui.model import editor
from fourroll_app.gui.widgets.settings_dialog import SettingsDialog

pytestmark = pytest.mark.filterwarnings("ignore::fourroll_app.errors.FourrollWarning")

LEFT = Qt.MouseButton.LeftButton
POST = {"shape": "circle", "center": [0.25, 0.5], "radius": 0.12}
OTHER = {"shape": "circle", "center": [0.75, 0.5], "radius": 0.2}
STREAM = {"grid": 48, "wi": 0.1, "forcing": "none", "mean_velocity": (0.2, 0)}


class Pointer:
    """Sends real mouse events to a view, at points of its plane."""

    def __init__(self, user, index=0):
        self.qtbot, self.canvas = user.qtbot, user.window.stage.views[index].canvas
        self.layer = self.canvas.box.tool
        user.window.banner.dismiss()
        self.qtbot.waitUntil(lambda: not user.window.stage.contentsMargins().bottom())
        self.qtbot.wait(20)

    def at(self, point):
        return self.canvas.mapFromScene(self.canvas.box.mapViewToScene(QPointF(*point)))

    def click(self, *points):
        for point in points:
            self.qtbot.mouseClick(self.canvas.viewport(), LEFT, pos=self.at(point))

    def hold(self, start, end):
        self.qtbot.mousePress(self.canvas.viewport(), LEFT, pos=self.at(start))
        for point in np.linspace(start, end, 4)[1:]:
            self.qtbot.wait(15)  # pyqtgraph drops moves that come faster
            self.qtbot.mouseMove(self.canvas.viewport(), self.at(point))

    def drag(self, start, end):
        self.hold(start, end)
        self.qtbot.mouseRelease(self.canvas.viewport(), LEFT, pos=self.at(end))


def curve(user, index=0):
    now = user.until(lambda now: now.graphs)
    return now.graphs[0].curves[index]


def run_on(user):
    """Take enough steps for a few more samples."""
    for _ in range(3):
        user.do("step")
        user.until()


def test_a_body_is_added_dragged_resized_spun_deleted_and_all_undone_in_a_running_flow(user):
    user.begin(pace=0.5, grid=48, wi=0.2)
    user.until(lambda now: now.time)
    user.do("add-circle")
    stages = [(), user.until().case.bodies]
    (body,), panel, pointer = stages[-1], user.window.sidebar.bodies, Pointer(user)
    assert panel.isVisible()
    pointer.drag(body.center, np.add(body.center, (0.2, -0.1)))
    stages.append(user.until().case.bodies)
    assert stages[-1][0].center == pytest.approx(np.add(body.center, (0.2, -0.1)), abs=0.01)
    ((_, handle),) = pointer.layer.handles
    pointer.drag(handle, np.add(handle, (0.05, 0)))
    stages.append(user.until().case.bodies)
    assert stages[-1][0].radius == pytest.approx(body.radius + 0.05, abs=0.01)
    user.type(panel.entries["spin"].boxes[0], "1,5 + 0 * t")
    stages.append(user.until().case.bodies)
    assert (stages[-1][0].spin, user.now.activity) == (("1.5 + 0 * t",), "running")
    assert len(user.now.pictures[0].solids.marks)
    assert user.window.sidebar.device_numbers.text() == "De 0.3, solvent fraction 0.75"
    user.qtbot.keyClick(user.window, Qt.Key.Key_Delete)
    assert user.until().case.bodies == ()
    assert user.now.pictures[0].solids is None
    for bodies in reversed(stages):
        user.do("undo")
        assert (user.until().case.bodies, user.now.activity) == (bodies, "running")
    assert not user.now.can_undo
    assert user.window.commands["previous"].shortcut().isEmpty()  # One Ctrl+Z too many is harmless.


def test_the_outline_is_ahead_of_a_busy_flow_and_piled_up_drags_are_coalesced(user, monkeypatch):
    user.begin(bodies=[POST], t_end=0.05, **STREAM)
    pointer, tool = Pointer(user), user.window.stage.bodies
    free, carried, carry = threading.Event(), [], editor.Editor._carry_over
    monkeypatch.setattr(
        editor.Editor, "_carry_over", lambda *given: carried.append(given[1]) or carry(*given)
    )
    user.controller.worker.send(lambda session: free.wait(60))
    pointer.hold((0.25, 0.5), (0.4, 0.5))
    for y in (0.55, 0.6, 0.7):
        sent = user.controller.worker.serial
        user.qtbot.wait(15)
        user.qtbot.mouseMove(pointer.canvas.viewport(), pointer.at((0.4, y)))
        assert np.nanmax(pointer.layer.outline[:, 1]) == pytest.approx(y + 0.12, abs=0.01)
        user.wait(lambda sent=sent: user.controller.worker.serial > sent)
    user.qtbot.mouseRelease(pointer.canvas.viewport(), LEFT, pos=pointer.at((0.4, 0.7)))
    free.set()
    assert user.until().case.bodies == tool.sketch.bodies
    assert [settings["bodies"] for settings in carried] == [tool.sketch.bodies]


def test_a_move_keeps_the_stress_away_from_the_body_and_drops_the_old_rates(user):
    before = user.begin(bodies=[POST], t_end=0.3, **STREAM).pictures[0]
    user.window.stage.bodies.edit({"center": [0.3, 0.5]})
    after, histories = user.until().pictures[0], []
    assert user.now.time == 0.3
    assert np.array_equal(after.values[:, 30:46], before.values[:, 30:46])
    user.controller.worker.send(lambda s: histories.append(s.document.flow.state().history))
    user.until()
    assert histories == [None]


def test_a_refused_place_is_explained_and_changes_nothing(user):
    before = user.begin(bodies=[POST, OTHER], t_end=0.05, **STREAM)
    Pointer(user).drag((0.25, 0.5), (0.39, 0.5))
    assert "Body 1 (circle) and body 2 (circle) leave a gap" in user.hears("gap").text
    after = user.until()
    assert (after.case, after.can_undo) == (before.case, False)
    assert np.array_equal(after.pictures[0].values, before.pictures[0].values)
    assert user.window.stage.bodies.sketch.bodies == before.case.bodies
    panel = user.window.sidebar.bodies
    user.type(panel.entries["spin"].boxes[0], "sin(x)")
    assert user.hears("formula in t").text.startswith("Body 1 (circle) has a spin")
    assert panel.entries["spin"].boxes[0].text() == "0"


def test_each_body_keeps_its_own_series_through_deleting_adding_undo_and_the_timeline(user):
    user.begin(bodies=[POST, OTHER], t_end=0.2, **STREAM)
    tool, drags = user.window.stage.bodies, []
    for index in (0, 1):
        tool.select(index)
        user.until()
        drags.append(curve(user).y)
    assert (drags[1] > 1.2 * drags[0]).all()
    tool.select(0)
    user.do("delete-body")
    run_on(user)
    past = len(drags[1]) - 1
    assert np.array_equal(curve(user).y[:past], drags[1][:past])
    user.do("add-box")
    added = user.until().time
    run_on(user)
    assert curve(user).x[0] == added
    user.export("snapshot", "now.h5")
    series = open_run("now.h5").diagnostics
    assert np.array_equal(series["body1_force_x"][:past], drags[1][:past])
    assert np.isnan(series["body2_force_x"][:past]).all()
    assert not [name for name in series if name.startswith("absent")]
    for go_back in (
        lambda: user.seek(0),
        lambda: (user.seek(user.now.frame_times[-1]), user.do("undo", "undo")),
    ):
        go_back()
        assert len(user.until().case.bodies) == 2
        for index in (0, 1):
            tool.select(index)
            user.until()
            assert np.array_equal(curve(user).y[:past], drags[index][:past])


def test_the_live_numbers_are_those_of_a_headless_run_and_the_driving_can_be_swapped(user):
    now = user.begin(bodies=[POST], t_end=0, **STREAM)
    (body,) = Simulation(now.case).run().bodies
    panel = user.window.sidebar.bodies
    shown = [float(cell.text()) for cell in panel.loads.rows[0][1:]]
    parts = [body[f"{part}force"][0] for part in ("", "solvent_", "polymer_")]
    assert shown == pytest.approx(parts, rel=1e-3)
    assert panel.driving.readings["flow_rate"].text() == "0.2,  0"
    user.do("perturb")  # From now on the stress carries over.
    gradient = user.until().sample.extras["pressure_gradient_x"]
    user.pick(panel.driving.kind, "pressure_gradient")
    assert user.until().case.mean_velocity is None
    assert user.now.case.pressure_gradient[0] == pytest.approx(gradient, rel=1e-4)
    assert user.now.sample.extras["flow_rate_x"] == pytest.approx(0.2, rel=1e-3)
    user.type(panel.driving.vector.boxes[0], "-0,5")
    assert user.until().case.pressure_gradient[0] == -0.5
    user.type(panel.driving.vector.boxes[0], "fast")
    user.hears("needs a number")
    user.do("delete-body")
    user.hears("The pressure gradient is off")


def test_a_polygon_is_drawn_by_its_corners_and_an_image_comes_from_a_file(user):
    user.begin(grid=48, wi=0.1, t_end=0)
    user.do("add-polygon")
    corners = [(0.2, 0.2), (0.6, 0.2), (0.6, 0.5), (0.2, 0.5)]
    pointer = Pointer(user)
    pointer.click(*corners[:3], (0.9, 0.9))
    user.qtbot.keyClick(user.window, Qt.Key.Key_Backspace)
    pointer.click(corners[3], corners[0])
    (polygon,) = user.until().case.bodies
    assert np.allclose(polygon.vertices, corners, atol=0.01)
    Pointer(user).drag(corners[2], (0.7, 0.6))
    assert user.until().case.bodies[0].vertices[2] == pytest.approx((0.7, 0.6), abs=0.01)
    user.do("delete-body")
    pixels = np.full((96, 96), 255, np.uint8)
    pixels[10:40, 20:60] = 0  # The first row is the top.
    Image.fromarray(pixels).save("post.png")
    user.do("add-image")
    user.choose_file("post.png")
    assert user.until().pictures[0].body_at((0.4, 0.75)) == 0
    Pointer(user).drag((0.4, 0.75), (0.4, 0.25))
    picture = user.until().pictures[0]
    assert (picture.body_at((0.4, 0.75)), picture.body_at((0.4, 0.25))) == (None, 0)
    Path("bad.png").write_text("no picture")
    user.do("add-image")
    user.choose_file("bad.png")
    user.hears("cannot be read")


def test_a_sphere_is_dragged_within_its_slice(user):
    user.begin(grid="24x24x24", wi=0.1, t_end=0)
    user.do("slices", "add-sphere")
    (sphere,) = user.until().case.bodies
    user.window.stage.views[3].position.setValue(99)  # A lower level would hide the sphere.
    pointer = Pointer(user, 1)  # across y
    pointer.drag((0.56, 0.56), (0.66, 0.76))
    now = user.until()
    assert now.case.bodies[0].center == pytest.approx(
        np.add(sphere.center, (0.1, 0, 0.2)), abs=0.02
    )
    assert (now.pictures[3].solids.owner >= 0).any()
    user.window.commands["graphs"].setChecked(True)
    user.window.graphs[0].choose("traction")
    user.window.stage.views[0].move_slice(2, 0.7)
    assert np.ptp(curve(user).x) > 300


def test_the_dialog_and_every_recipe_keep_the_bodies(user):
    user.begin(grid=48, wi=0.1, t_end=0)
    user.do("add-circle")
    user.until()
    user.type(user.window.sidebar.bodies.name.boxes[0], 'my "post"; a=1')
    user.until()
    user.do("settings")
    dialog = user.dialog(SettingsDialog)
    dialog.editors["bodies"].entry.appendPlainText("shape=slab, axis=y, center=0, thickness=0.2")
    dialog.editors["mean_velocity"].entry.setText("0.1, 0")
    user.pick(dialog.editors["forcing"].box, "none")
    dialog._apply()
    case = user.until().case
    assert [body.name or body.shape for body in case.bodies] == ['my "post"; a=1', "slab"]
    user.do("run")
    user.until(lambda now: now.time)
    user.do("run")
    user.window.stage.bodies.edit({"radius": 0.15})
    now, copied = user.reaches("paused"), []
    user.controller.exports.copied.connect(copied.append)
    user.export("case", "device.toml")
    user.do("command", "python")
    user.wait(lambda: len(copied) == 2)
    flags = dict(
        word[2:].replace("-", "_", word.startswith(("--t-", "--mean"))).split("=", 1)
        for word in shlex.split(copied[0])[2:-1]
    )
    script = {}
    exec(copied[1], script)
    for recipe in (load_case("device.toml"), Case(**flags), script["case"]):
        assert (recipe.bodies, recipe.mean_velocity) == (now.case.bodies, (0.1, 0))
    drag = Simulation(load_case("device.toml")).run().bodies[0]["force"][0]
    assert drag == pytest.approx(now.sample.extras["body1_force_x"], rel=1e-6)
