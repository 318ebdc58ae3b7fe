"""The real window's speed, as a table. It needs a display; `xvfb-run` will do.

python tests/benchmarks/window.py [SECTION...]
"""

import contextlib
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path

import psutil
from measuring import alternate, header, per_step, report, run
from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer

from fourroll_app import Case, Simulation
from fourroll_app.gui.controller import Controller
from fourroll_app.gui.launch import application, freeze_startup_objects
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.messages import Pane
from fourroll_app.gui.model.sketch import Drag
from fourroll_app.solver.monitored_flow import MonitoredFlow

# The program itself, with a line printed at its first paint and at its first moving frame.
WATCHED = """
import os
from fourroll_app.cli.main import main
from fourroll_app.gui.window import Window
show = Window.show_snapshot
def shown(self, snapshot, up_to_date):
    show(self, snapshot, up_to_date)
    if snapshot.time > 0:
        self.repaint()
        print("moving", flush=True)
        os._exit(0)
Window.show_snapshot = shown
Window.paintEvent = lambda self, event: print("window", flush=True)
main()
"""


def wait(seconds):
    loop = QEventLoop()
    QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()


def wait_for(condition):
    while not condition():
        wait(0.02)


class Paints(QObject):
    """Counts the paintings of the first view that show a new time."""

    def __init__(self, controller):
        super().__init__()
        self.times, self._controller = set(), controller
        controller.window.stage.views[0].canvas.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.times.add(self._controller.snapshot.time)
        return False


@contextlib.contextmanager
def running(**settings):
    """The window at full speed, with a far end so that it does not rest when steady."""
    controller = Controller(remember=False)
    freeze_startup_objects(controller)
    pace = controller.window.sidebar.pace
    pace.setCurrentIndex(pace.findData(math.inf))
    controller.start(Case(t_end=1e9, **settings))
    controller.window.show()
    wait_for(lambda: controller.snapshot and controller.snapshot.steps > 200)
    yield controller
    controller.window.close()
    controller.finish()


def pace_of(controller, label, target):
    paints, rates = Paints(controller), []
    headless = Simulation(controller.snapshot.case)
    sites = math.prod(headless.case.grid)
    headless.step(200)

    def watched():
        controller.worker.send(lambda session: session.playback.run())
        wait(0.3)
        began, steps, frames = time.perf_counter(), controller.snapshot.steps, len(paints.times)
        wait(2)
        took, steps = time.perf_counter() - began, controller.snapshot.steps - steps
        rates.append((len(paints.times) - frames) / took)
        controller.worker.send(lambda session: session.playback.pause())
        wait(0.3)
        return took / steps

    found = alternate({"window": watched, "alone": per_step(headless.step, int(1e8 / sites))}, 5)
    rate, share = statistics.median(rates), found["alone"] / found["window"]
    report(f"Frames a second, {label}", target, f"{rate:.0f}", rate >= target)
    detail = f"{1e3 * found['window']:.3g} ms a step, against {1e3 * found['alone']:.3g} ms"
    report(
        f"The solver's share of its headless speed, {label}",
        "60%",
        f"{share:.0%}",
        share >= 0.6,
        detail,
    )
    controller.worker.send(lambda session: session.playback.run())


def response_of(controller, n):
    arrivals, delays, change = [], [], MonitoredFlow.change
    MonitoredFlow.change = lambda *a, **k: (arrivals.append(time.perf_counter()), change(*a, **k))
    slider = controller.window.sidebar.wi.slider
    for k in range(20):
        arrivals.clear()
        began = time.perf_counter()
        slider.setValue(70 + k % 2)
        wait_for(lambda: arrivals)
        delays.append(1e3 * (arrivals[0] - began))
        wait(0.13)
    MonitoredFlow.change = change
    detail = f"the worst of 20; the median is {statistics.median(delays):.0f} ms"
    report(f"Slider to solver, {n}²", "100 ms", f"{max(delays):.0f} ms", max(delays) <= 100, detail)


def stalls_of(controller, n):
    beats, messages, longest = [], [], {}
    timer = QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    timer.timeout.connect(lambda: beats.append(time.perf_counter()))
    timer.start()
    controller.message_posted.connect(messages.append)
    exports, views = controller.exports, controller.window.stage.views
    with tempfile.TemporaryDirectory() as folder:
        for name, export in {
            "a.h5": exports.snapshot,
            "a.png": lambda path: exports.figure(path, views, controller.snapshot),
            "a.mp4": lambda path: exports.video(path, views, controller.snapshot),
        }.items():
            beats[:] = [time.perf_counter()]
            export(Path(folder, name))
            wait_for(lambda name=name: any(name in message.text for message in messages))
            assert Path(folder, name).exists(), messages
            longest[name[2:]] = 1e3 * max(b - a for a, b in pairwise(beats))
    worst, detail = max(longest.values()), ", ".join(f"{k} {v:.0f} ms" for k, v in longest.items())
    report(
        f"Longest stall while running and exporting, {n}²",
        "100 ms",
        f"{worst:.0f} ms",
        worst <= 100,
        detail,
    )


def frames():
    with running(grid=256, scheme="log") as controller:
        pace_of(controller, "256² with log", 30)
    for n, target in ((256, 60), (1024, 30)):
        with running(grid=n) as controller:
            pace_of(controller, f"{n}²", target)


def stalls():
    for n in (256, 1024):
        with running(grid=n) as controller:
            response_of(controller, n)
            stalls_of(controller, n)


def bodies():
    """From letting go of a dragged roller to the first frame that shows it in its new place."""
    places = [(x, y) for x in (0.25, 0.75) for y in (0.25, 0.75)]
    rollers = [
        {"shape": "circle", "center": place, "radius": 0.15, "spin": 1 if sum(place) == 1 else -1}
        for place in places
    ]
    with running(grid=256, wi=0.3, forcing="none", bodies=rollers, scheme="auto") as controller:
        tool, delays = controller.window.stage.bodies, []
        for k in range(10):
            cut = Cut.of(controller.snapshot.case, Pane("s_xx"))
            tool.begin_drag(Drag(tool.sketch.selected, cut, (0, 0), None))
            began = time.perf_counter()
            tool.drag_to((0.003, 0.02 * (-1) ** k), ended=True)
            moved = tool.sketch.bodies
            wait_for(lambda moved=moved: controller.snapshot.case.bodies == moved)
            delays.append(time.perf_counter() - began)
            wait(0.5)
    detail = f"the worst of 10; the median is {statistics.median(delays):.2f} s"
    label = "A moved body takes effect, 256² with four rollers"
    report(label, "1 s", f"{max(delays):.2f} s", max(delays) <= 1, detail)


def gaps_while(controller, change, arrived):
    """The gaps between frames that show a new time, up to the first that has the change."""
    shown = []

    def note(snapshot):
        if not shown or (snapshot.time != shown[-1][1] and not shown[-1][2]):
            shown.append((time.perf_counter(), snapshot.time, arrived(snapshot)))

    controller.shown.connect(note)
    wait_for(lambda: shown)
    change()
    wait_for(lambda: shown[-1][2])
    controller.shown.disconnect(note)
    return [later[0] - earlier[0] for earlier, later in pairwise(shown)]


def cold_changes(n):
    """Run in a process of its own, whose kernel cache is empty."""
    with running(grid=n, wi=0.5, scheme="auto") as controller:
        sidebar, commands = controller.window.sidebar, controller.window.commands
        fluids = sidebar.fluid.model
        for label, change, arrived in (
            (
                "a new fluid compiles",
                lambda: fluids.setCurrentIndex(fluids.findData("giesekus")),
                lambda now: now.case.model == "giesekus",
            ),
            (
                "`auto` changes to `log`",
                lambda: sidebar.wi.changed.emit(20.0),
                lambda now: now.scheme == "log",
            ),
            (
                "the first body is added",
                commands["add-circle"].trigger,
                lambda now: now.case.bodies,
            ),
        ):
            wait(5)
            gaps = gaps_while(controller, change, arrived)
            detail = f"{len(gaps)} frames in {sum(gaps):.2f} s"
            report(
                f"Longest gap between frames while {label}, {n}²",
                "250 ms",
                f"{1e3 * max(gaps):.0f} ms",
                max(gaps) <= 0.25,
                detail,
            )


def compiling():
    for n in (256, 1024):
        with tempfile.TemporaryDirectory() as cache:
            script = f"import window; app = window.application(); window.cold_changes({n})"
            paths = [str(Path(__file__).parent), *sys.path]
            command = [sys.executable, "-c", script]
            rows = run(command, FOURROLL_CACHE_DIR=cache, PYTHONPATH=os.pathsep.join(paths))
            print(rows, end="", flush=True)


def memory():
    with running(grid=256) as controller:
        frame_bytes = 3 * 8 * 256**2
        wait_for(
            lambda: (
                (len(controller.snapshot.frame_times) + 1) * frame_bytes
                > controller.snapshot.timeline_budget
            )
        )
        sizes = []
        for _ in range(11):
            sizes.append(psutil.Process().memory_info().rss / 1e6)
            wait(60 if len(sizes) < 11 else 0)
    detail = f"each minute: {', '.join(f'{size:.0f}' for size in sizes)} MB"
    growth = sizes[-1] - sizes[0]
    report(
        "Memory over ten minutes with a full timeline",
        "flat",
        f"{growth:+.0f} MB",
        growth < 0.03 * sizes[0],
        detail,
    )


def launch(cache):
    """The seconds to the window, and to the first moving frame."""
    began, seen = time.perf_counter(), {}
    environment = {**os.environ, "FOURROLL_CACHE_DIR": cache, "XDG_CONFIG_HOME": cache}
    command = [sys.executable, "-c", WATCHED]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        for line in process.stdout:
            seen.setdefault(line.strip(), time.perf_counter() - began)
    return seen["window"], seen["moving"]


def start():
    with tempfile.TemporaryDirectory() as cache:
        window, moving = launch(cache)
        warm = statistics.median(launch(cache)[1] for _ in range(5))
    report("The very first start: the window", "2 s", f"{window:.1f} s", window <= 2)
    report("The very first start: a moving flow", "20 s", f"{moving:.1f} s", moving <= 20)
    report("Later starts: a moving flow", "2 s", f"{warm:.1f} s", warm <= 2)


if __name__ == "__main__":
    app = application()
    header()
    for section in (start, frames, stalls, bodies, compiling, memory):
        if section.__name__ in (sys.argv[1:] or [section.__name__]):
            section()
