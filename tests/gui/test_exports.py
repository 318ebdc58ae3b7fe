"""Graphs as figures, the cusp on log–log axes, videos, and the sweep's graph."""

import csv
import itertools
import math
import multiprocessing
from concurrent.futures import CancelledError
from pathlib import Path

import imageio_ffmpeg
import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PySide6.QtCore import QPoint, Qt

from fourroll_app import Case
from fourroll_app.errors import InputError
from fourroll_app.gui import video
from fourroll_app.gui.figure import Panel, coloured
from fourroll_app.gui.graph_figure import draw_graph, graph_columns, save_graph
from fourroll_app.gui.model.captions import case_text, mathtext
from fourroll_app.gui.model.catalogue import AVERAGES
from fourroll_app.gui.model.messages import Curve, Event, Graph, Pane, Picture
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.storyboard import storyboard
from fourroll_app.gui.model.sweep_graph import sweep_graph
from fourroll_app.gui.model.timeline import checkpoint_of
from fourroll_app.gui.sweep_dialog import SweepDialog
from fourroll_app.gui.video_frames import Canvas, Heading
from fourroll_app.gui.widgets.video_dialog import VideoDialog
from fourroll_app.solver.start import start_flow
from fourroll_app.studies.cusp import fit_cusp
from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import fit_scaling

GREYS = np.repeat(np.arange(256, dtype=np.uint8)[:, None], 3, axis=1)


def first_row(name):
    return next(csv.DictReader(Path(name).read_text(encoding="utf-8").splitlines()))


def images_of(name):
    reader = imageio_ffmpeg.read_frames(name)
    width, height = next(reader)["size"]
    return [np.frombuffer(data, np.uint8).reshape(height, width, 3).astype(int) for data in reader]


def test_symbols_get_subscripts_and_the_case_names_its_parameters():
    assert mathtext("∂u_x/∂x, λ_min < 1") == r"∂$u_{x}$/∂$x$, $λ_{\min}$ < 1"
    assert mathtext("my_s_xx_file") == "my_s_xx_file"
    case = Case(model="giesekus", mobility=0.2, diffusion=0.001, scheme="log")
    assert case_text(case).endswith("α = 0.2, κ = 0.001, log scheme")


@given(st.lists(st.sampled_from(["$", "\\", "{", "^", "_", "s_xx", " ", "t", "\\frac", "%", "<"])))
def test_no_text_is_taken_for_markup(parts):
    text = "".join(parts)
    figure = Figure((1, 1))
    label = figure.text(0, 0, mathtext(text))
    FigureCanvasAgg(figure).draw()  # Bad mathtext would raise.
    if "$" in text or "\\" in text:
        assert label._preprocess_math(label.get_text()) == (text, False)


@pytest.mark.parametrize("count", [4, 15, 90])
def test_no_text_of_a_figure_meets_other_text_or_the_curves(count):
    t = np.linspace(0, 10, 50)
    times = np.sort(np.random.default_rng(count).uniform(4, 9, count))
    graph = Graph(
        "energy",
        "t",
        tuple(Curve(f"s_xx, Wi {n}, Γ 0.333, 256×256" * (1 + n % 2), t, t**n) for n in range(5)),
        marks=tuple(Event(time, f"{'ab'[n % 2]}Wi {n}") for n, time in enumerate(times)),
        note="A long note. " * 20,
        caption="The case",
        cautions=("A caution.",),
    )
    figure = Figure((4.8, 3))
    FigureCanvasAgg(figure)
    draw_graph(figure, graph)
    figure.draw_without_rendering()
    (axes,) = figure.axes
    parts = (*axes.texts, axes.get_legend(), axes.xaxis.label, axes.patch)
    boxes = [part.get_window_extent() for part in parts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    texts = [text.get_text() for text in axes.texts]
    named = sum("Wi" in text for text in texts)
    assert named == count or count > 15
    assert any("no room for names" in text for text in texts) == (count > 15)


def test_a_graph_with_nothing_to_draw_says_so():
    curve = Curve("mode", np.array([0.5, 1]), np.array([0, math.nan]))
    save_graph(Path("empty.svg"), Graph("mode", "Wi", (curve,), (False, True)))
    assert "no values to draw" in Path("empty.svg").read_text(encoding="utf-8")


def test_a_graph_leaves_as_a_figure_with_its_case_its_events_and_its_warning(user):
    user.begin(grid=16, wi=1.5, t_end=0.2, changes=[(0.1, 1.4, None)])
    user.export("upper-graph", "graph.svg")
    drawing = Path("graph.svg").read_text(encoding="utf-8")
    for words in ("$s_{xx}$ at (0.5, 0.5)", "Wi 1.4", "At the start: Wi = 1.5", "grid 16×16"):
        assert words in drawing
    assert "is not positive-definite" in drawing
    user.window.graphs[1].export.click()
    user.choose_file("line.pdf")
    user.hears("Saved")
    assert b"/Type3" not in Path("line.pdf").read_bytes()  # Journals refuse such fonts.
    user.export("lower-graph", "line.csv")
    assert first_row("line.csv")["line"] == "from (x, y) = (0.5, 0.25) to (0.5, 0.75)"
    user.do("graphs", "lower-graph")
    user.hears("The graphs are hidden")


def test_dragging_the_cusps_range_refits_it_and_the_range_is_exported(user):
    user.begin(grid=256, wi=0.8, steady=True)
    s_xx = user.reaches("steady").pictures[0].values[:, 128]
    panel = user.window.graphs[1]
    panel.choose("cusp")
    usual = user.until().graphs[1].fit_range
    assert panel.graph.curves[0].y == pytest.approx(s_xx[128] - s_xx[129:193])
    user.window.grab()  # lays the plot out
    plot, left = panel.plot, Qt.MouseButton.LeftButton

    def at(distance):
        return QPoint(round(plot.to_pixel(math.log10(distance))), plot.height() // 2)

    def move(distance):
        user.qtbot.wait(20)  # pyqtgraph drops moves that come faster.
        user.qtbot.mouseMove(plot.viewport(), at(distance))

    move(usual[1])
    user.qtbot.mousePress(plot.viewport(), left, pos=at(usual[1]))
    for distance in (16 / 256, 18.5 / 256):
        move(distance)
    found = dict(user.until().graphs[1].results)  # while the button is still down
    user.qtbot.mouseRelease(plot.viewport(), left, pos=at(18.5 / 256))
    fit = fit_cusp(np.arange(256) / 256 - 0.5, s_xx, (3 / 256, 18 / 256))
    assert found["ε from the fit"] == pytest.approx(fit.epsilon)
    assert found["exponent"] == pytest.approx((1 - 2 * fit.epsilon) / fit.epsilon)
    # The law at the stagnation point gives the flow's ε from the stress alone.
    assert found["ε from the flow"] == pytest.approx(0.4 * s_xx[128] / (1 + 0.8 * s_xx[128]), 1e-4)
    user.export("lower-graph", "cusp.csv")
    row = first_row("cusp.csv")
    assert [256 * float(row[f"{end} fitted |y′|"]) for end in ("least", "greatest")] == [3, 18]
    user.export("lower-graph", "cusp.svg")
    assert "fit range, 0.0117 to 0.0703" in Path("cusp.svg").read_text(encoding="utf-8")

    plot.band.setRegion(np.log10((0.02, 0.025)))
    assert "needs five points" in user.until().graphs[1].note
    assert 10 ** np.array(plot.band.getRegion()) == pytest.approx((0.02, 0.025))
    panel.usual_range.click()
    assert user.until().graphs[1].fit_range == usual


def test_a_long_reason_can_be_read_to_its_end(user):
    user.begin(grid=16, t_end=0)
    note = user.window.graphs[1].note
    for words, scrolls in ((20, False), (400, True)):
        note.show_text("word " * words + "end", "line")
        user.wait(lambda: note.label.height() >= note.label.heightForWidth(note.label.width()))
        user.wait(lambda s=scrolls: bool(note.verticalScrollBar().maximum()) == s)
        assert "end" in note.label.text()


def test_the_labels_of_a_short_logarithmic_axis_are_few_but_not_missing(user):
    axis = user.window.graphs[0].plot.getAxis("left")
    for top, expected in ((1.5, "125"), (0.6, "123456")):
        axis.setRange(0, top)
        assert "".join(axis.logTickStrings(np.log10(range(1, 7)), 1, None)) == expected


def test_a_video_passes_time_evenly_but_does_not_wait_for_a_steady_solve():
    assert storyboard([0, 1, 2, 6, 7], (), 0.9, 6.1) == {1: 5, 2: 25, 3: 20}
    solved = storyboard([0, 1, 2, 500], [Event(2, "steady solve", 500)], -math.inf, math.inf)
    assert solved == {0: 10, 1: 20, 2: 15, 3: 5}
    for start, end, complaint in ((1, 1, "later time"), (3, 9, "fewer than two frames")):
        with pytest.raises(InputError, match=complaint):
            storyboard([0, 1, 2], (), start, end)


def test_each_frame_is_replayed_with_its_own_fluid_grid_and_scheme():
    def seen(flow):
        fields = FieldCache(flow)
        return flow.scheme, [fields.picture(Pane(name)).values.copy() for name in ("s_xx", "p")]

    case = Case(grid=32, wi=0.3, initial="rest", scheme="auto", threads=1)
    frames, expected, state = [], [], None
    for settings, wi in (({}, 0.3), ({}, 30), ({"grid": 24, "model": "fene-p"}, 0.3)):
        flow = start_flow(case.replace(**settings), state)
        flow.change(wi=wi)
        for _ in range(8):
            flow.step()
        state = flow.state()
        frames.append(checkpoint_of(flow.case, state))
        expected.append(seen(flow))
        flow.close()
    assert [scheme for scheme, _ in expected] == ["paper", "log", "log"]
    for flow, (scheme, fields) in zip(video.replay(frames), expected, strict=True):
        assert seen(flow)[0] == scheme
        assert np.array(seen(flow)[1]) == pytest.approx(np.array(fields), abs=1e-10)


@pytest.mark.parametrize("with_axes", [True, False])
def test_an_image_has_the_zoomed_field_its_overlay_and_its_warning_in_place(with_axes):
    def picture(n, overlays):
        x, y = np.meshgrid(np.arange(n) / n, np.arange(n) / n)
        spacing = (1 / n, 1 / n)
        return Picture(Pane("p"), "p", True, x + 2 * y, (0, 0), spacing, ("x", "y"), overlays, 0)

    panel = Panel(picture(64, {}), Scale((0, 3)), "", GREYS, "#00ff00", ([0.5, 2], [0, 0.5]), "")
    calm, warned = (Heading(("t = 1",), text, ("",)) for text in ("", "under-resolved"))
    with matplotlib.rc_context():
        canvas = Canvas([panel], [calm, warned], with_axes, 128)
        line = {"arrows": np.array([[0.6, 0.25], [0.9, 0.25]])}
        first = canvas.draw([picture(20, line)], warned).astype(int)
        second = canvas.draw([picture(100, {})], calm).astype(int)

    def pixel(image, *point):
        across, up = canvas._axes[0].transData.transform(point)
        return image[len(image) - 1 - int(up), int(across)]

    for image, (x, y) in itertools.product((first, second), ((0.6, 0.1), (0.9, 0.4))):
        assert pixel(image, x, y)[0] == pytest.approx(256 * (x + 2 * y) / 3, abs=1)
    for image, marked in ((first, True), (second, False)):
        assert (image[..., 1] - image[..., 0] > 60).any() == marked  # the green overlay
        assert (image[..., 0] - image[..., 1] > 60).any() == marked  # the red warning


@pytest.mark.parametrize("suffix", ["mp4", "gif"])
def test_a_video_shows_the_stress_growing_in_colours_that_hold_still(user, suffix):
    user.begin(pace=5.0, grid=32, initial="rest", t_end=1)
    user.do("views-2")
    user.until()
    user.do("video")
    dialog = user.dialog(VideoDialog)
    for text, complaint in (("soon", "a number"), ("", "a number"), ("0", "later time")):
        dialog.end.setText(text)
        assert complaint in dialog.summary.text()
        assert not dialog.save.isEnabled()
    dialog.end.setText("0,9")
    dialog.views.setCurrentIndex(suffix == "mp4")
    dialog.save.click()
    user.choose_file(f"film.{suffix}")
    user.hears("Saved")
    first, *others, last = images_of(f"film.{suffix}")
    assert len(others) == 48
    height, width, _ = first.shape
    views = 1 if suffix == "mp4" else 2
    assert round(width / height) == views
    middle = (height // 2, round(0.46 * width / views))
    assert first[middle].min() > 200  # white, for no stress
    assert last[middle][1] < 60  # deep red
    bar = np.s_[height // 5 :, round(0.86 * width / views) : width // views]
    assert np.ptp(first[bar]) > 200
    assert np.abs(first[bar] - last[bar]).mean() < 1


def test_a_surface_is_lit_and_has_the_page_around_it():
    values, light = np.full((1, 3), 0.5), np.array([[1, 0.5, math.nan]])
    picture = Picture(Pane("p"), "p", True, values, (0, 0), (1, 1), ("", ""), {}, 0, light=light)
    panel = Panel(picture, Scale((0, 1)), "", GREYS, "", ([0, 1], [0, 1]), "")
    assert coloured(picture, panel)[0, :, 0].tolist() == [128, 64, 255]


@pytest.mark.parametrize("name", [min(AVERAGES), max(AVERAGES)])
def test_a_time_average_is_not_filmed_as_if_it_were_the_field(user, name):
    user.begin(pace=5.0, grid=16, t_end=0.5)
    user.window.stage.views[0].choose(name)
    user.until()
    user.do("video")
    user.dialog(VideoDialog).save.click()
    user.hears("cannot be filmed")


def test_a_cancelled_video_leaves_the_old_file_and_nothing_else(user, monkeypatch):
    user.begin(pace=5.0, grid=32, t_end=1)
    Path("film.mp4").write_text("old")
    usual = user.controller.exports._progress

    def cancelling(text):
        progress = usual(text)

        def report(fraction):
            if fraction > 0.7 and (any(Path().glob(".film.*.part.mp4")) or fraction == 1):
                user.controller.exports.cancel()
            progress(fraction)

        return report

    monkeypatch.setattr(user.controller.exports, "_progress", cancelling)
    user.do("video")
    user.dialog(VideoDialog).save.click()
    user.choose_file("film.mp4")
    user.hears("film.mp4 was cancelled")
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"film.mp4": "old"}
    assert not multiprocessing.active_children()


def test_a_new_export_does_not_revive_a_cancelled_one(user):
    exports = user.controller.exports
    old = exports._progress("old")
    exports.cancel()
    exports._progress("new")(0.5)
    with pytest.raises(CancelledError):
        old(0.5)


def sweep_rows():
    good = Row(0.5, 1 / 3, (64, 64), "steady", 1.2, 0.2, mode=1e-3, residual=0, min_eigenvalue=0.5)
    return [
        good._replace(notes="The cusp cannot be fitted: the peak is a parabola."),
        good._replace(wi=1.0, s_xx_center=2.4, epsilon_fit=0.35, warnings="unresolved"),
        good._replace(wi=2.0, s_xx_center=99, epsilon_fit=0.4, min_eigenvalue=-3, warnings="bad"),
        good._replace(wi=2.5, s_xx_center=3, epsilon_fit=0.4),
        Row(3.0, 1 / 3, (64, 64), "diverged"),
    ]


def test_a_sweeps_graph_leaves_out_unsound_rows_and_explains_every_gap():
    graph = sweep_graph(sweep_rows(), "s_xx_center")
    (curve,) = graph.curves
    assert curve.y == pytest.approx([1.2, 2.4, math.nan, 3], nan_ok=True)
    assert curve.warnings == ("", "unresolved", "", "")
    *warnings, unsound, diverged = graph.cautions
    assert tuple(warnings) == fit_scaling(sweep_rows()).warnings != ()
    assert unsound.startswith("No point at Wi 2, Γ 0.333, 64×64. Its C is indefinite")
    assert "Wi 3" in diverged
    assert "needs two grids" in graph.note
    assert "cannot be trusted" in graph_columns(graph)["warnings"][0]
    gaps = sweep_graph(sweep_rows(), "epsilon_fit").cautions
    assert any("Wi 0.5" in gap and gap.endswith("is a parabola.") for gap in gaps)


def test_a_sweeps_graph_gives_the_critical_wi_or_the_reason_for_none():
    def note(exponent):
        rows = [
            sweep_rows()[0]._replace(wi=wi, grid=(n, n), mode=n ** exponent(wi))
            for wi, n in itertools.product((0.5, 0.8), (64, 128))
        ]
        return sweep_graph(rows, "mode").note

    assert note(lambda wi: 1 - 1.25 / wi) == "Critical Wi = 1.25 at Γ = 0.333."
    assert "does not rise to zero" in note(lambda wi: -wi)


def test_the_sweep_dialog_shows_and_exports_its_warnings(user):
    user.begin(grid=16, t_end=0)
    user.do("sweep")
    dialog = user.dialog(SweepDialog)
    assert not dialog.export.isEnabled()
    for row in sweep_rows():
        dialog._add(row)
    assert "not finished" in dialog.notes.label.text()
    dialog._completed()
    assert "not finished" not in dialog.notes.label.text()
    assert "cannot be trusted" in dialog.notes.label.text()
    assert list(dialog.plot.dots.getData()[1]) == [1.2, 2.4, 3]
    dialog.export.click()
    user.choose_file("sweep.svg")
    user.hears("Saved")
    drawing = Path("sweep.svg").read_text(encoding="utf-8")
    assert "Steady states: Four-roll mill" in drawing
    assert "No point at Wi 2" in drawing
