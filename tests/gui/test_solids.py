"""Solids in pictures, overlays, graphs and exports."""

import contextlib
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPointF

from fourroll_app import Case
from fourroll_app.gui import exports, video_frames
from fourroll_app.gui.figure import save_figure
from fourroll_app.gui.model import body_handles, overlays
from fourroll_app.gui.model.body_graphs import along_surface
from fourroll_app.gui.model.catalogue import GRAPHS
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.inks import SOLID
from fourroll_app.gui.model.messages import Camera, Pane
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.solid_section import section_of
from fourroll_app.solver.bodies.device import outline_of
from fourroll_app.solver.start import start_flow
from fourroll_kernels.lattice import Lattice

POST = {"shape": "circle", "center": [0.5, 0.5], "radius": 0.25}
STREAM = {"grid": 48, "wi": 0.1, "forcing": "none", "mean_velocity": (0.2, 0), "bodies": [POST]}
GREY = tuple(bytes.fromhex(SOLID[1:]))


def random_bodies(dice):
    x, y = dice.random((2, 4))
    return [
        {"shape": "circle", "center": [x[0], y[0]], "radius": dice.uniform(0.05, 0.2)},
        {"shape": "box", "center": [x[1], y[1]], "size": [0.4, 0.02], "angle": 180 * x[3]},
        {
            "shape": "polygon",
            "vertices": np.add([[0, 0], [0.3, 0.05], [0, 0.1]], (x[2], y[2])).tolist(),
        },
    ]


def least_distance(lines, case):
    """By the bodies' own formulas, at many points along every segment."""
    along = np.linspace(0, 1, 12)[:, None, None]
    points = (lines[:-1] + along * np.diff(lines, axis=0)).reshape(-1, 2)
    return outline_of(case).distance_at(points[np.isfinite(points[:, 0])]).min()


@pytest.mark.parametrize("seed", range(3))
def test_no_overlay_enters_a_solid_even_if_the_velocity_leads_there_or_a_body_is_dropped(seed):
    dice, plane, tracers = (
        np.random.default_rng(seed),
        Lattice((64, 64), (1.0, 1.0), 2),
        overlays.Tracers(),
    )
    x, y = plane.mesh()
    velocity = [1 + np.sin(2 * np.pi * y) + 0 * x, np.cos(2 * np.pi * x) + 0 * y]
    tracers.follow(velocity, plane, 0.0, 1.0)
    for drop in range(2):
        case = Case(grid=64, bodies=random_bodies(dice))
        solids = section_of(case, Pane("s_xx"))
        drawn = [
            overlays.arrows(velocity, plane, solids),
            overlays.stretch_directions([*velocity, velocity[1]], plane, solids),
            *(overlays.streamlines(velocity, plane, flat, solids) for flat in (True, False)),
        ]
        for time in drop + np.linspace(0, 1, 10):
            drawn.append(tracers.follow(velocity, plane, time, 1.0, solids))
            assert len(drawn[-1]) > 3 * 300
        assert min(least_distance(lines, case) for lines in drawn) > 0
        assert least_distance(overlays.Tracers().follow(velocity, plane, 0.0, 1.0), case) < 0


def test_outlines_are_far_finer_than_the_grid_and_the_arrow_turns_with_the_spin():
    case = Case(grid=24, bodies=[POST | {"center": [0.9, 0.5], "spin": "cos(t)"}])
    section, cut = section_of(case, Pane("p")), Cut.of(case, Pane("p"))
    for lines in (section.shapes(case, 0).edges, body_handles.outline(case.bodies[0], cut)):
        offsets = (lines[np.isfinite(lines[:, 0])] - (0.9, 0.5) + 0.5) % 1 - 0.5
        assert np.hypot(*offsets.T) == pytest.approx(0.25, abs=1e-4)
    for time, sign in ((0, 1), (3, -1)):
        (x0, y0), (x1, y1) = (section.shapes(case, time).marks[:2] - (0.9, 0.5) + 0.5) % 1 - 0.5
        assert np.sign(x0 * y1 - x1 * y0) == sign


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(
    "body",
    [
        {"shape": "sphere", "center": [0.5, 0.5, 0.5], "radius": 0.2},
        {"shape": "circle", "center": [0.5, 0.5], "radius": 0.2},
        {"shape": "ellipse", "center": [0.5, 0.5, 0.5], "radii": [0.3, 0.2, 0.1], "angle": 30},
        {"shape": "box", "center": [0.5, 0.5], "size": [0.3, 0.2]},
        {"shape": "slab", "axis": "y", "center": 0.5, "thickness": 0.2},
    ],
)
def test_a_handle_lies_on_the_surface_and_takes_it_along(body, axis):
    case = Case(grid="32x32x32", bodies=[body])
    cut = Cut.of(case, Pane("p", axis))
    for handle in body_handles.handles(case.bodies[0], cut):
        if not handle.turns:
            target = np.add(handle.point, 0.25 * np.subtract(handle.point, 0.5))
            resized = case.replace(bodies=[case.bodies[0].replace(**handle.entries_at(target))])
            for each, point in ((case, handle.point), (resized, target)):
                distance = outline_of(each).distance_at(np.array([cut.in_box(*point)]))
                assert distance == pytest.approx(0, abs=1e-3)


def test_the_traction_on_a_sheared_wall_is_that_of_couette_flow():
    slab = {"shape": "slab", "axis": "y", "thickness": 0.25}
    walls = [slab | {"center": 0}, slab | {"center": 0.5, "velocity": [0.25, 0]}]
    with contextlib.closing(start_flow(Case(grid=48, wi=0, forcing="none", bodies=walls))) as flow:
        shear = along_surface("traction", 0, Pane("p"), flow).curves[0].y
    assert np.isnan(shear).sum() == 1  # between its two faces
    assert np.abs(shear[np.isfinite(shear)]) == pytest.approx(4 / 3, rel=1e-3)


def test_an_isosurface_takes_its_range_from_the_fluid_and_shows_the_obstacle():
    sphere = {"shape": "sphere", "center": [0.5] * 3, "radius": 0.25}
    case = Case(**STREAM | {"grid": "24x24x24", "bodies": [sphere]})
    with contextlib.closing(start_flow(case)) as flow:
        picture = FieldCache(flow).surface(Pane("p", camera=Camera(level=0.999)), 80)
        pressure = flow.pressure()
        assert picture.span[1] == pressure[~flow.solids.mask].max() < pressure.max()
    area = (picture.solids.owner >= 0).sum() * picture.spacing[0] ** 2
    assert area == pytest.approx(np.pi * 0.25**2, rel=0.05)


def test_views_graphs_and_exports_leave_the_solid_out_and_say_so(user):
    view, panel = user.window.stage.views[0], user.window.graphs[0]
    view.choose("spectrum")
    user.begin(t_end=0.2, **STREAM)
    assert view.pane.quantity == "s_xx"
    assert "not with bodies" in view.quantity.itemText(view.quantity.findData("spectrum"))
    view.choose("p")
    user.window.stage.add_probe(0.5, 0.5)
    picture = user.until().pictures[0]
    fluid = picture.values[picture.solids.owner < 0]
    assert picture.value_range == (fluid.min(), fluid.max())
    assert max(view.scale.limits) < picture.values.max()
    view.canvas.cursor_at = QPointF(0.5, 0.6)
    view.canvas.hovered.emit()
    assert view.readout.text().startswith("solid")
    graphs = {}
    for name in GRAPHS.keys() - {"force_z"}:
        panel.choose(name)
        graphs[name] = graph = user.until().graphs[0]
        assert "nan" not in graph.note.lower()
        assert graph.note or any(np.isfinite(curve.y).any() for curve in graph.curves)
    assert "nan" not in user.window.status.resolution.text()
    assert all("with bodies" in graphs[name].note for name in ("cusp", "mode", "spectra"))
    assert all("in a solid" in graphs[name].note for name in ("probes", "epsilon", "s_xx_center"))
    (line,) = graphs["line"].curves
    assert np.array_equal(np.isnan(line.y), np.abs(line.x) < 0.25 - 1e-9)

    panel = exports._panel(view, user.now)
    save_figure(Path("device.png"), [panel], [], "")
    heading = video_frames.Heading((), "", ("",))
    with matplotlib.rc_context():
        film = video_frames.Canvas([panel], [heading], False, 50)
        frames = [
            np.array(film.draw([each], heading))
            for each in (picture, picture._replace(solids=None))
        ]
    shares = [
        (np.abs(image[..., :3].astype(int) - GREY).max(axis=-1) < 6).mean()
        for image in (np.asarray(Image.open("device.png").convert("RGB")), *frames)
    ]
    assert 0.05 < shares[0] < shares[1] < np.pi / 16
    assert shares[2] == 0  # Nothing is left of the body in the frame before.
