"""What the views and graphs show."""

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QAbstractButton, QAbstractSlider, QComboBox, QLineEdit, QTextBrowser

from fourroll_app.gui.model.catalogue import (
    AVERAGES,
    GRAPHS,
    NEMATIC_FIELDS,
    is_offered,
    quantities,
)
from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.overlays import streamlines
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.theme import DIVERGING, THEMES, colour_table
from fourroll_app.gui.widgets.gallery import Gallery
from fourroll_app.gui.widgets.plot import Plot
from fourroll_kernels.lattice import Lattice
from support.tools import TAU, finished

X, Y = np.meshgrid(TAU * np.arange(96) / 96, TAU * np.arange(64) / 64)
STRAIN = np.cos(X) * np.cos(Y)
U, V = np.sin(X) * np.cos(Y) / (2 * TAU), -np.cos(X) * np.sin(Y) / (2 * TAU)
PEAKS = np.zeros_like(X)
PEAKS[31:34:2, 47:50:2] = 64 / 4
NEWTONIAN = {
    "speed": np.hypot(U, V),
    "u_x": U,
    "u_y": V,
    "vorticity": np.sin(X) * np.sin(Y),
    "p": 0,
    "s_xx": STRAIN,
    "s_xy": 0,
    "s_yy": -STRAIN,
    "n1": 2 * STRAIN,
    "trace": 2,
    "min_eigenvalue": 1 - 0.5 * np.abs(STRAIN),
    "spectrum": PEAKS,
}


@pytest.fixture
def view(user):
    user.begin(grid="96x64", gamma=0, t_end=0)
    return user.window.stage.views[0]


def test_every_field_is_the_exact_newtonian_one(user, view):
    assert NEWTONIAN.keys() == quantities(2).keys() - {*AVERAGES, *NEMATIC_FIELDS}
    for name, exact in NEWTONIAN.items():
        view.choose(name)
        user.until()
        assert np.abs(view.picture.values - exact).max() < 1e-4, name
        low, high = view.canvas.bar.levels()
        if np.ptp(exact) and name != "spectrum":  # whose bar is logarithmic
            assert low - 1e-4 <= np.min(exact) < np.max(exact) <= high + 1e-4, name
            assert np.ptp(exact) > 0.6 * (high - low), name


def test_ranges_can_be_locked_typed_and_logarithmic(user, view):
    menu, bar = view.colours, view.canvas.bar
    menu.locked.click()
    user.window.stage.views[0].canvas.box.brushed.emit(0.5, 0.5, 0.0)
    user.until()
    assert view.picture.values.max() > 1.5
    assert bar.levels() == (-1, 1)
    user.type(menu.high, "2,5")
    assert bar.levels() == (-1, 2.5)
    user.type(menu.high, "-3")
    assert bar.levels() == (-1, 2.5)
    menu.log.click()
    assert bar.levels() == (-3, 1)


@pytest.mark.parametrize("box", ["1", "2x1"])
def test_views_have_square_pixels_and_zoom_together(user, box):
    user.begin(box=box, t_end=0)
    user.do("views-4")
    user.until()
    user.do("zoom-in")
    boxes = [view.canvas.box for view in user.window.stage.views]
    for each in boxes:
        assert each.viewRect().height() == pytest.approx(1 / 1.5)
        across, down = each.viewPixelSize()
        assert across == pytest.approx(down, rel=0.01)


def test_the_value_under_the_cursor(view, user):
    user.window.resize(1366, 768)
    user.wait(lambda: view.readout.width() > 200)
    view.canvas.scene().sigMouseMoved.emit(view.canvas.box.mapViewToScene(QPointF(0.5, 0.125)))
    value, _, place = view.readout.text().partition(" at ")
    assert (float(value), place) == (pytest.approx(-(0.5**0.5), abs=1e-5), "(0.5, 0.125)")


def test_overlays_follow_the_flow(user, view):
    user.do("streamlines", "arrows", "stretch", "tracers")
    user.until()
    overlays = view.picture.overlays

    def psi(points):
        return np.sin(TAU * points[..., 0]) * np.sin(TAU * points[..., 1])

    assert np.nanmax(np.abs(np.diff(psi(overlays["streamlines"])))) < 0.005
    tail, tip = overlays["arrows"][::6], overlays["arrows"][1::6]
    x, y = TAU * (tail + tip).T / 2
    direction = np.c_[np.sin(x) * np.cos(y), -np.cos(x) * np.sin(y)]
    assert (
        np.abs((tip - tail) / np.abs(tip - tail).max() - direction / direction.max()).max() < 0.01
    )
    start, end = overlays["stretch"][::3], overlays["stretch"][1::3]
    x, y = TAU * (start + end).T / 2
    assert (np.abs(end - start).argmax(axis=1) == (np.cos(x) * np.cos(y) < 0)).all()
    specks = overlays["tracers"][1::3]
    user.pick(user.window.sidebar.pace, 2.0)
    user.do("run")
    moved = user.until(lambda now: now.time > 1).pictures[0].overlays["tracers"][1::3]
    assert np.median(np.hypot(*(moved - specks).T)) > 0.01
    assert np.abs(psi(moved) - psi(specks)).max() < 0.01


def test_slices_of_a_3d_flow_along_each_axis(user):
    settings = {"grid": "16x20x24", "forcing": "abc", "wi": 0.2, "t_end": 0.2, "dt": 0.05}
    user.begin(**settings)
    s_xy, view = finished(**settings).fields()["s_xy"], user.window.stage.views[0]
    user.do("streamlines", "stretch")
    view.choose("s_xy")
    for axis, expected, axes in (
        (0, s_xy[:, :, 3], "yz"),
        (1, s_xy[:, 3], "xz"),
        (2, s_xy[3], "xy"),
    ):
        user.pick(view.axis, axis)
        view.position.setValue(3)
        user.until()
        assert view.picture.axes == tuple(axes)
        assert np.abs(view.picture.values - expected).max() < 1e-12
        # An ABC flow's vorticity is 2π times its velocity.
        pair = []
        for name in ("vorticity", f"u_{'xyz'[axis]}", "s_xy"):
            view.choose(name)
            pair.append(user.until().pictures[0].values)
        assert np.abs(pair[0] - TAU * pair[1]).max() < 0.03


def test_a_probe_records_its_point_and_can_be_dragged(user):
    user.begin(pace=5.0, wi=0, gamma=0, initial="rest", t_end=0)
    user.window.stage.views[0].canvas.box.double_clicked.emit(0.5, 0.125)
    user.do("run")
    user.until(lambda now: now.time > 1)
    user.do("run")
    user.reaches("paused")
    (curve,) = user.window.graphs[0].graph.curves
    assert len(curve.x) > 2
    assert np.abs(curve.y + 0.5**0.5 * (1 - np.exp(-curve.x))).max() < 1e-4
    canvas = user.window.stage.views[0].canvas
    start, end = (
        canvas.mapFromScene(canvas.box.mapViewToScene(QPointF(x, 0.125))) for x in (0.5, 0.8)
    )
    user.qtbot.mouseMove(canvas.viewport(), start)
    user.qtbot.wait(30)
    user.qtbot.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=start)
    for place in ((start + end) / 2, end):
        user.qtbot.wait(30)
        user.qtbot.mouseMove(canvas.viewport(), place)
    user.qtbot.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=end)
    assert user.window.stage.markers.probes[0] == pytest.approx((0.8, 0.125), abs=0.01)


def test_the_line_out_is_the_profile_and_has_the_fit_only_through_the_cusp(user):
    user.begin(grid=256, wi=0.8, steady=True)
    field = user.reaches("steady").pictures[0].values
    panel = user.window.graphs[1]
    profile, fit = panel.graph.curves
    assert (profile.y == field[64:193, 128]).all()
    near = (np.abs(profile.x) > 0.01) & (np.abs(profile.x) < 0.05)
    assert np.abs(np.interp(profile.x[near], fit.x, fit.y) - profile.y[near]).max() < 0.01
    panel.keep.click()
    for end, x in zip(user.window.stage.markers.ends, (0.125, 0.875), strict=True):
        end.setPos(x, 0.25)
    user.until()
    (across,) = panel.graph.curves
    assert (across.y == field[64, 32:225]).all()
    assert len(panel.plot.curves) == 2


def test_every_graph_draws(user):
    user.begin(t_end=1)
    user.do("probe")
    panel = user.window.graphs[0]
    for name in (name for name in GRAPHS if is_offered(name, user.now.case)):
        panel.choose(name)
        user.until()
        assert panel.graph.name == name
        assert all(np.isfinite(item.getData()[1]).any() for item in panel.plot.curves), name
        user.window.grab()


def test_it_fits_a_small_screen_and_every_control_has_a_name(user):
    user.begin(grid="8x8x8", t_end=0)
    user.do("views-4")
    user.until()
    needed = user.window.minimumSizeHint()
    # This is 1920×1080 at a scale factor of 2, less a title bar.
    assert needed.width() <= 960
    assert needed.height() <= 508
    for kind in (QAbstractButton, QAbstractSlider, QComboBox, QLineEdit):
        for control in user.window.findChildren(kind):
            if control.isVisible() and not isinstance(control.parent(), QComboBox):
                assert control.accessibleName(), control
    keys = [
        a.shortcut().toString() for a in user.window.commands.values() if not a.shortcut().isEmpty()
    ]
    assert len(keys) == len(set(keys))
    user.do("help")
    assert "Δu = ∇p − Γ ∇·s − f" in user.dialog(QTextBrowser).toPlainText()


def test_the_layout_and_theme_are_remembered(new_user):
    first = new_user()
    first.do("views-2", "theme-dark", "arrows")
    first.window.stage.views[1].choose("vorticity")
    first.window.graphs[0].choose("residual")
    first.window.close()
    second = new_user()
    assert second.window.view_settings == first.window.view_settings
    assert second.window.palette().window().color().name() == THEMES["dark"].panel


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"forcing": "kolmogorov", "probe": "0.5, 0.25"}, "is not a stagnation point"),
        ({"wi": 0}, "smooth parabola"),
        ({"wi": 0.9}, "for a steady state"),
    ],
)
def test_the_line_out_says_why_there_is_no_fit(user, settings, reason):
    graph = user.begin(t_end=0, **settings).graphs[1]
    assert len(graph.curves) == 1
    assert reason in graph.note


def test_the_graphs_name_the_probe_point_and_the_line_follows_the_box(user):
    now = user.begin(box="2*pi", forcing="sin(x)*cos(y); -cos(x)*sin(y)", gamma=0, t_end=0)
    assert user.window.graphs[0].choice.currentText() == "s_xx at (3.142, 3.142)"
    assert now.graphs[0].note.startswith("s_xx at (3.142, 3.142) = ")
    assert now.graphs[0].curves[0].y[0] == pytest.approx(1, abs=1e-4)
    ends = [end.pos().toTuple() for end in user.window.stage.markers.ends]
    assert np.allclose(ends, [(np.pi, np.pi / 2), (np.pi, 3 * np.pi / 2)])
    (profile,) = now.graphs[1].curves
    assert np.abs(profile.y - np.cos(profile.x)).max() < 1e-4


@pytest.mark.parametrize(("low", "high"), [(0, 7), (-0.4, 2.3), (-5, 0.9), (-1, 1)])
def test_the_colour_bar_is_used_and_zero_keeps_its_colour(view, low, high):
    scale = Scale().fixed_on(view.picture._replace(values=np.array([[low, high]])))
    bottom, top = scale.limits
    assert bottom <= low < high <= top
    assert high - low > 0.7 * (top - bottom)
    neutral = colour_table(DIVERGING, Scale((-1, 1)))[128].astype(int)
    at_zero = colour_table(DIVERGING, scale)[round(255 * -bottom / (top - bottom))]
    assert np.abs(at_zero - neutral).max() <= 4


@pytest.mark.parametrize("n", [16, 100, 512])
def test_streamlines_are_smooth_on_any_grid(n):
    x, y = np.meshgrid(*[TAU * np.arange(n) / n] * 2)
    ripple = 0.2 * np.cos((n // 2 - 1) * y)
    velocity = [np.sin(x) * np.cos(y) + ripple, -np.cos(x) * np.sin(y)]
    points = streamlines(velocity, Lattice((n, n), (1.0, 1.0), 4), True)
    middles = TAU * (points[1:] + points[:-1]) / 2
    assert np.nanmax(np.abs(np.diff(np.sin(middles).prod(axis=1)))) < 3e-4


def test_the_gallery_shows_the_keyboard_focus(user):
    user.do("presets")
    gallery = user.dialog(Gallery)
    gallery.activateWindow()
    card = gallery.buttons["kolmogorov"]

    def edge():
        return card.grab().toImage().pixelColor(1, card.height() // 2).name()

    assert edge() != user.window.theme.accent
    card.setFocus()
    user.wait(card.hasFocus)
    assert edge() == user.window.theme.accent


def test_a_weak_flow_is_coloured_and_round_off_is_not(user):
    user.begin(grid=32, forcing="1e-12*sin(2*pi*y); 0", t_end=0)
    view = user.window.stage.views[0]
    view.choose("s_xy")
    user.until()
    assert view.scale.limits == pytest.approx((-2e-13, 2e-13), rel=1e-6, abs=0)
    user.begin(grid=32, gamma=0, t_end=0)
    assert np.abs(view.picture.values).max() < 1e-3 * view.scale.limits[1]
    user.begin(grid=32, forcing="none", t_end=0)
    assert view.scale.limits == (-1, 1)


def test_a_forcing_that_the_grid_cannot_hold_stays_flagged(user):
    now = user.begin(grid=32, wi=0.1, forcing="2*pi*sin(2*pi*28*y); 0", t_end=0.1)
    user.window.banner.dismiss()
    assert "the forcing is aliased" in user.window.status.state.text()
    assert all("aliased" in text for graph in now.graphs for text in graph.curves[0].warnings)


def test_a_graphs_left_axis_is_as_wide_as_its_labels(qtbot):
    plot = Plot()
    qtbot.addWidget(plot)
    plot.resize(400, 300)
    plot.show()

    def width_for(low, high):
        plot.draw(Graph("g", "t", (Curve("c", np.array([0, 1.0]), np.array([low, high])),)), [])
        for _ in range(3):
            plot.grab()
            qtbot.wait(1)
        return plot.getAxis("left").width()

    usual = width_for(0, 5)
    assert width_for(-1.00001, -1.00009) >= plot.fontMetrics().horizontalAdvance("-1.00008") + 9
    assert width_for(0, 50) == usual


@pytest.mark.parametrize(("low", "high"), [(0.83, 0.87), (1.1e-9, 1.9e-9), (999, 1001)])
def test_a_short_logarithmic_axis_has_true_labels(qtbot, low, high):
    plot = Plot()
    qtbot.addWidget(plot)
    curve = Curve("c", np.array([0, 1.0]), np.array([low, high]))
    plot.draw(Graph("g", "t", (curve,), (False, True)), [])
    plot.grab()
    axis = plot.getAxis("left")
    ((spacing, values),) = axis.tickValues(*axis.range, 200)
    labels = axis.tickStrings(values, 1, spacing)
    assert len(set(labels)) == len(labels) >= 2
    assert np.log10([float(text) for text in labels]) == pytest.approx(values, abs=1e-9)


def test_a_view_that_comes_back_does_not_repeat_a_field(user):
    user.do("views-2")
    user.window.stage.views[1].choose("s_xy")
    user.do("views-4")
    assert len({pane.quantity for pane in user.window.stage.panes}) == 4
