import random

import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_app.gui.model.catalogue import GRAPHS
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.fluid_text import EXAMPLES
from fourroll_app.gui.model.sketch import Drag
from fourroll_app.solver.material_settings import MODELS

MENU = [
    "run",
    "run",
    "step",
    "reset",
    "previous",
    "replay",
    "settle",
    "perturb",
    "undo",
    "views-1",
    "views-2",
    "views-4",
    "graphs",
    "zoom-in",
    "fit",
    "streamlines",
    "arrows",
    "tracers",
    "stretch",
    "director",
    "defects",
    "probe",
    "no-probes",
    "line",
    "theme-dark",
    "theme-light",
    "command",
    "slices",
    "average",
    "check-grid",
]
BODY_MENU = [
    "add-circle",
    "add-ellipse",
    "add-box",
    "add-slab",
    "add-polygon",
    "delete-body",
    "undo",
]
TYPED = ["0.2", "0,35", "-1", "0", "", "sin(t)", "x", "1e9", "<b>"]


def body_actions(user, dice):
    tool, panel = user.window.stage.bodies, user.window.sidebar.bodies

    def point():
        return dice.uniform(-0.2, 1.2), dice.uniform(-0.2, 1.2)

    def cut():
        return Cut.of(tool.sketch.case, dice.choice(user.window.stage.panes))

    def grab():
        if body := tool.sketch.selected:
            plane = cut()
            handle, start = dice.choice([(None, point()), *tool.sketch.handles(plane)])
            tool.begin_drag(Drag(body, plane, start, handle))
            tool.drag_to(point(), ended=dice.random() < 0.7)

    def draw():
        for _ in range(dice.randint(2, 4)):
            tool.add_corner(point(), cut())
        tool.close_polygon()

    def type_in():
        entry = dice.choice([panel.name, panel.driving.vector, *panel.entries.values()])
        if boxes := [box for box in entry.boxes if box.isVisible()]:
            user.type(dice.choice(boxes), dice.choice(TYPED))

    def any_of(box):
        box.setCurrentIndex(dice.randrange(box.count()))

    return [
        *[lambda: user.do(dice.choice(BODY_MENU)), grab, type_in] * 3,
        lambda: tool.drag_to(point(), ended=True),
        lambda: tool.select(dice.randrange(len(tool.sketch.bodies) or 1)),
        lambda: any_of(dice.choice([panel.surface, panel.driving.kind, panel.driving.forcing])),
        panel.outside.click,
        draw,
    ]


def material_actions(user, dice):
    fluid = user.window.sidebar.fluid
    materials = [
        {"nematic": {}},
        {"nematic": {}, "gamma": 0},
        {"nematic": None},
        {"modes": "tau=1, share=0.5; tau=0.3, share=0.5", "nematic": None},
        {"modes": ()},
        {"fluid": EXAMPLES["Giesekus"]},
        {"forcing": "oscillating-mill"},
    ]

    def slide():
        slider = dice.choice([fluid.activity, *fluid.own.values()]).slider
        slider.setValue(dice.randint(0, slider.maximum()))

    return [lambda: user.controller._reconfigure(dice.choice(materials)), slide] * 3


@pytest.mark.filterwarnings("ignore::fourroll_app.errors.FourrollWarning")
@pytest.mark.parametrize(
    ("seed", "scheme", "more"),
    [(0, "paper", material_actions), (1, "auto", body_actions), (2, "log", None)],
)
@pytest.mark.slow
def test_random_use_brings_no_exception_and_no_stale_frame(user, seed, scheme, more, tmp_path):
    dice = random.Random(seed)
    window, controller = user.window, user.controller
    Simulation(Case(grid=40, wi=3, t_end=1, save_every=0.1, initial="rest", scheme=scheme)).run(
        out="run.h5"
    )
    newest = {"serial": 0, "flow": 0}

    def check(snapshot):
        assert snapshot.serial >= max(newest.values())
        newest["serial"] = snapshot.serial
        for view, picture in zip(window.stage.views, snapshot.pictures, strict=False):
            assert np.isfinite(picture.values).all()
            assert picture.pane.camera or set(picture.values.shape) <= set(snapshot.case.grid)
            assert view.picture is picture or picture.pane.quantity != view.pane.quantity
        assert not [graph for graph in snapshot.graphs or () if "nan" in graph.note.split()]

    def new_flow(action):
        action()
        newest["flow"] = controller.worker.serial

    def any_of(box):
        box.setCurrentIndex(dice.randrange(box.count()))

    def slide(slider):
        slider.setValue(dice.randint(0, slider.maximum()))

    def file(suffix):
        return tmp_path / f"made-{dice.randrange(4)}.{suffix}"

    def record(path):
        controller.worker.send(lambda session: session.playback.record(path, 0.2))

    def grid():
        return dice.choice(
            ["40", "48x32", "20x20x20"]
            if more is body_actions
            else ["8", "33x16", "64", "12x12x12"]
        )

    actions = [
        *[lambda: user.do(dice.choice(MENU))] * 8,
        lambda: slide(window.sidebar.wi.slider),
        lambda: slide(window.sidebar.gamma.slider),
        lambda: slide(window.sidebar.fluid.parameters["diffusion"].slider),
        lambda: window.sidebar.fluid.model.setCurrentIndex(dice.randrange(len(MODELS) - 1)),
        lambda: dice.choice(window.banner.offers).click(),
        lambda: slide(window.transport.timeline),
        lambda: slide(dice.choice(window.stage.views).position),
        lambda: any_of(dice.choice(window.stage.views).axis),
        lambda: any_of(window.sidebar.pace),
        lambda: any_of(dice.choice(window.stage.views).quantity),
        lambda: dice.choice(window.stage.views).colours.log.click(),
        lambda: dice.choice(window.graphs).choose(dice.choice(list(GRAPHS))),
        lambda: dice.choice(window.graphs).keep.click(),
        lambda: window.stage.markers.ends[0].setPos(dice.uniform(-1, 2), dice.random()),
        lambda: window.stage.views[0].canvas.box.brushed.emit(dice.random(), dice.random(), 1.0),
        lambda: window.resize(dice.randint(300, 1600), dice.randint(300, 900)),
        lambda: window.sidebar.grid_chosen.emit(grid()),
        lambda: new_flow(
            lambda: controller.start(Case(grid=grid(), wi=dice.choice([0, 1, 9]), scheme=scheme))
        ),
        lambda: new_flow(lambda: controller.open(tmp_path / "run.h5")),
        lambda: controller.open(file("h5")),
        lambda: controller.exports.snapshot(file("h5")),
        lambda: record(file("h5")),
        *(more(user, dice) if more else ()),
    ]
    controller.shown.connect(check)
    user.begin(scheme=scheme)
    for _ in range(220):
        dice.choice(actions)()
        user.qtbot.wait(dice.choice([0, 0, 1, 5, 30]))
    user.until()
    window.close()
    controller.finish()
    assert not [message.text for message in user.messages if "fault" in message.text]
    assert all(len(open_run(path)) for path in tmp_path.glob("*.h5"))
    assert not list(tmp_path.glob(".*"))
