import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt

from fourroll_app.gui.model.isosurface import render
from fourroll_app.gui.model.messages import Camera
from fourroll_app.gui.widgets.field_view import ISOSURFACE

BOX = (2.0, 1.0, 1.5)


def ball(centre, shape=(36, 32, 40)):
    """Minus the distance from `centre`, on cells that are not cubes."""
    z, y, x = np.indices(shape) * (np.array(BOX[::-1]) / shape)[:, None, None, None]
    return -np.sqrt((x - centre[0]) ** 2 + (y - centre[1]) ** 2 + (z - centre[2]) ** 2)


@pytest.mark.parametrize("seed", range(6))
def test_a_ball_is_a_disc_of_its_own_size_in_its_own_place_from_any_side(seed):
    dice = np.random.default_rng(seed)
    camera = Camera(dice.uniform(-180, 180), dice.uniform(-90, 90) if seed else 90)
    offset = dice.uniform(-1, 1, 3) * (0.5, 0.05, 0.3)
    drawn = render(ball(np.array(BOX) / 2 + offset), BOX, -0.35, camera, 160)
    up, right = (np.argwhere(np.isfinite(drawn.light)).T - 79.5) * drawn.pixel
    assert len(up) * drawn.pixel**2 == pytest.approx(np.pi * 0.35**2, rel=0.03)
    a, e = np.radians(camera[:2])
    depth = offset[0] * np.cos(a) + offset[1] * np.sin(a)
    assert right.mean() == pytest.approx(offset[1] * np.cos(a) - offset[0] * np.sin(a), abs=0.005)
    assert up.mean() == pytest.approx(offset[2] * np.cos(e) - depth * np.sin(e), abs=0.005)
    light = drawn.light[np.isfinite(drawn.light)]
    assert up[light.argmax()] > up.mean()
    assert right[light.argmax()] < right.mean()


def test_a_solid_that_the_box_cuts_shows_the_field_on_the_near_face():
    near = render(ball((1, 0, 0.75)), BOX, -0.4, Camera(-90, 0), 81)
    far = render(ball((1, 0.5, 0.75)), BOX, -0.4, Camera(-90, 0), 81)
    assert near.values[40, 40] == pytest.approx(0, abs=1e-6)
    assert far.values[40, 40] == -0.4


def test_three_slices_cross_at_one_point_and_a_crossing_can_be_dragged(user):
    user.begin(grid="16x12x20", forcing="abc", wi=0.3, t_end=0.2)
    user.do("slices")
    user.until(lambda now: len(now.pictures) == 4 and now.pictures[3].pane.camera)
    across_z, across_y, across_x, surface = user.window.stage.views
    across_z.crossings.lines[0].setValue(0.26)
    across_y.position.setValue(9)
    pictures = user.until().pictures
    assert across_x.slice_place == (0, 0.25)
    lines = [[line.value() for line in v.crossings.lines] for v in (across_z, across_y, across_x)]
    assert lines == [[0.25, 0.75], [0.25, 0.5], [0.75, 0.5]]
    assert not any(line.isVisible() for line in surface.crossings.lines)
    assert pictures[0].values[9, 4] == pictures[1].values[10, 4] == pictures[2].values[10, 9]
    assert len({view.scale for view in user.window.stage.views}) == 1
    surface.axis.setCurrentIndex(1)
    assert surface.slice_place == across_y.slice_place == (1, 0.75)
    surface.position.setValue(3)
    assert across_y.slice_place == (1, 0.25)


def test_an_isosurface_turns_coarsely_under_the_pointer_and_sharpens_when_let_go(user):
    user.begin(grid="12x12x12", forcing="abc", wi=0.3, t_end=0.2)
    view = user.window.stage.views[0]
    view.axis.setCurrentIndex(ISOSURFACE)
    still = user.until().pictures[0]
    port = view.canvas.viewport()
    start = port.rect().center()
    user.qtbot.mousePress(port, Qt.MouseButton.LeftButton, pos=start)
    for step in (20, 40, 60):
        user.qtbot.wait(20)
        user.qtbot.mouseMove(port, start + QPoint(step, 0))
    dragged = user.until().pictures[0]
    user.qtbot.mouseRelease(port, Qt.MouseButton.LeftButton, pos=start + QPoint(60, 0))
    turned = user.until().pictures[0]
    assert len(dragged.values) < len(turned.values) == len(still.values)
    assert turned.pane.camera.azimuth < still.pane.camera.azimuth - 10
    view.choose("spectrum")
    assert user.until().pictures[0].pane.camera is None


def test_a_uniform_field_has_no_isosurface_and_says_so(user):
    user.begin(grid="8x8x8", forcing="abc", initial="rest", t_end=0)
    user.window.stage.views[0].axis.setCurrentIndex(ISOSURFACE)
    (picture,) = user.until().pictures
    assert np.isnan(picture.light).all()
    assert "uniform" in picture.caption


def test_an_undone_edit_leaves_no_trace_on_the_isosurface(user):
    user.begin(grid="12x12x12", forcing="abc", wi=0.3, t_end=0.2)
    user.window.stage.views[0].axis.setCurrentIndex(ISOSURFACE)
    before = user.until().pictures[0].caption
    user.do("perturb")
    assert user.until().pictures[0].caption != before
    user.do("undo")
    assert user.until().pictures[0].caption == before


def test_a_narrow_view_reads_out_the_value_whole(user):
    user.begin(grid="12x12x12", forcing="abc", wi=0.3, t_end=0.2)
    user.do("slices")
    user.window.resize(1366, 768)
    user.until(lambda now: len(now.pictures) == 4)
    view = user.window.stage.views[0]
    view.canvas.cursor_at = QPointF(1 / 12, 5 / 12)
    view.canvas.hovered.emit()
    assert view.readout.text().startswith(f"{view.picture.values[5, 1]:.6g}")
    assert view.fontMetrics().horizontalAdvance(view.readout.text()) <= view.readout.width()


def test_an_average_does_not_take_the_other_rows_room(user):
    user.window.resize(1366, 768)
    user.begin(grid="12x12x12", forcing="abc", wi=0.3, t_end=0.2)
    user.do("slices")
    views = user.window.stage.views
    views[2].choose("mean_trace")
    user.until()
    user.qtbot.wait(20)
    assert views[0].height() == pytest.approx(views[2].height(), abs=2)
