"""Changes that wait for a back end, while the old flow runs on."""

import threading
from pathlib import Path

import numpy as np
import pytest

from fourroll_app import Simulation, open_run
from fourroll_app.gui.model import look_ahead, new_flows
from fourroll_app.solver import start, warm_up
from fourroll_app.storage.case_file import read_case_file
from fourroll_kernels.cpu import team as cpu_team

ENDLESS = {"grid": 32, "forcing": "oscillating-mill", "pace": 5.0}  # It never rests.


class Gate:
    """Holds up each new back end, as a long compilation would."""

    def __init__(self, user, monkeypatch):
        self.user, self.cases, self.failure = user, [], None
        self._opened, choose = threading.Event(), start.choose_backend

        def held(case, report):
            self.cases.append(case)
            report("Compiling the kernels")
            assert self._opened.wait(60)
            if self.failure:
                raise self.failure
            return choose(case, report)

        monkeypatch.setattr(start, "choose_backend", held)

    def frame(self, condition=lambda snapshot: True):
        """A frame of the old flow that follows every command so far."""
        user, worker = self.user, self.user.controller.worker
        user.wait(lambda: self.cases and user.now.serial == worker.serial and condition(user.now))
        assert user.now.preparing
        return user.now

    def runs_on(self):
        steps = self.frame().steps
        return self.frame(lambda now: now.steps > steps + 10)

    def open(self):
        self._opened.set()
        return self.user.until()


@pytest.fixture
def hold(user, monkeypatch):
    gates = []

    def begin(**settings):
        user.begin(**settings)
        user.until(lambda now: now.time > 0)
        gates.append(Gate(user, monkeypatch))
        return gates[-1]

    yield begin
    for gate in gates:
        gate._opened.set()


def choose_fluid(user, model):
    user.pick(user.window.sidebar.fluid.model, model)


def test_the_old_flow_runs_and_answers_until_the_new_fluid_takes_over_its_state(user, hold):
    gate, sidebar, status = hold(**ENDLESS), user.window.sidebar, user.window.status
    choose_fluid(user, "giesekus")
    assert gate.runs_on().case.model == "oldroyd-b"
    user.wait(lambda: status.task.text() == "Preparing the Giesekus fluid: compiling the kernels")
    user.type(sidebar.wi.entry, "0.3")
    assert gate.runs_on().wi == 0.3
    user.do("run")
    last = gate.frame(lambda now: now.activity == "paused")
    assert sidebar.fluid.model.currentData() == "giesekus"
    now = gate.open()
    assert (now.case.model, now.wi, now.activity) == ("giesekus", 0.3, "paused")
    assert np.array_equal(now.pictures[0].values, last.pictures[0].values)
    assert now.events[0].label == "Wi 0.3"
    assert now.events[0].time < now.events[1].time == now.time == last.time
    assert (len(gate.cases), status.task.text()) == (1, "")
    user.do("undo")
    assert user.until().case.model == "oldroyd-b"


def test_the_latest_choice_wins_and_other_changes_keep_their_order(user, hold):
    gate = hold(**ENDLESS)
    choose_fluid(user, "fene-p")
    gate.frame()
    choose_fluid(user, "giesekus")
    user.window.sidebar.grid_chosen.emit("48")
    user.window.sidebar.fluid.changed.emit("mobility", 0.2)
    gate.runs_on()
    now = gate.open()
    assert (now.case.model, now.case.grid, now.case.mobility) == ("giesekus", (48, 48), 0.2)
    assert [event.label for event in now.events] == ["Giesekus, α 0.1", "48×48", "α 0.2"]


def test_only_the_last_steering_holds_between_two_changes(user, hold):
    gate, sidebar = hold(**ENDLESS), user.window.sidebar
    for change, wi, activity in (
        (lambda: choose_fluid(user, "giesekus"), 0.3, "paused"),
        (lambda: sidebar.grid_chosen.emit("48"), 0.4, "running"),
    ):
        change()
        sidebar.wi.changed.emit(wi)
        user.do("run")
        assert gate.frame().activity == activity
    gate.runs_on()
    now = gate.open()
    assert now.activity == "running"
    assert [event.label for event in now.events] == ["Wi 0.4", "Giesekus, α 0.1", "48×48"]


def test_a_preset_starts_with_its_views_and_with_what_was_steered_meanwhile(user, hold):
    gate = hold(**ENDLESS)
    graphs = user.window.view_settings.graphs
    user.controller._start_preset("cylinder")
    user.type(user.window.sidebar.wi.entry, "0.25")
    assert not gate.runs_on().case.bodies
    assert (user.window.view_settings.graphs, user.window.banner.message) == (graphs, None)
    user.do("run")
    now = gate.open()
    assert (len(now.case.bodies), now.wi, now.time, now.activity) == (2, 0.25, 0, "paused")
    assert user.window.view_settings.graphs != graphs
    assert user.hears(now.name).level == "note"


def test_a_steady_solve_waits_for_the_grid_that_was_chosen_before_it(user, hold):
    gate = hold(grid=32, t_end=0.2)
    user.window.sidebar.grid_chosen.emit("48")
    user.do("settle")
    assert gate.frame().activity == "ended"
    gate.open()
    assert [event.label for event in user.reaches("steady").events] == ["48×48", "steady solve"]


def test_a_back_end_for_the_papers_scheme_is_not_used_once_auto_has_left_it(user, hold):
    gate = hold(grid=32, t_end=0.2, scheme="auto")
    choose_fluid(user, "giesekus")
    gate.frame()
    user.type(user.window.sidebar.wi.entry, "50")
    gate.frame(lambda now: now.scheme == "log")
    now = gate.open()
    assert (now.case.model, now.scheme, now.wi) == ("giesekus", "log", 50)
    assert [case.scheme for case in gate.cases] == ["paper", "log"]


@pytest.mark.parametrize("how", ["undo", "button", "timeline"])
def test_a_change_can_be_cancelled_and_the_controls_go_back(user, hold, how):
    gate, status = hold(grid=32, t_end=0.2), user.window.status
    choose_fluid(user, "giesekus")
    gate.frame()
    user.wait(status.cancel.isVisible)
    cancel = {
        "undo": lambda: user.do("undo"),
        "button": status.cancel.click,
        "timeline": lambda: user.seek(0),
    }
    cancel[how]()
    user.hears("Cancelled preparing the Giesekus fluid.")
    now = gate.open()
    assert (now.case.model, now.events, now.frame_times[-1]) == ("oldroyd-b", (), 0.2)
    assert user.window.sidebar.fluid.model.currentData() == "oldroyd-b"


def test_a_refusal_leaves_the_flow_running_and_the_next_change_is_made(user, hold):
    gate = hold(**ENDLESS)
    choose_fluid(user, "giesekus")
    user.window.stage.bodies.add({"shape": "circle", "center": [0.5, 0.5], "radius": 0.02})
    user.window.sidebar.grid_chosen.emit("48")
    now = gate.open()
    assert user.hears("Thicken it").level == "error"
    assert (now.case.model, now.case.bodies, now.case.grid) == ("giesekus", (), (48, 48))
    assert now.activity == "running"


def test_a_failure_while_preparing_loses_nothing(user, hold):
    gate = hold(**ENDLESS)
    gate.failure = MemoryError()
    choose_fluid(user, "giesekus")
    time = gate.runs_on().time
    now = gate.open()
    assert user.hears("The memory ran out").level == "error"
    assert (now.case.model, now.time >= time, now.can_undo) == ("oldroyd-b", True, False)


def test_saving_meanwhile_gives_the_old_flow_and_a_later_recipe_gives_the_new_one(user, hold):
    gate = hold(**ENDLESS)
    choose_fluid(user, "giesekus")
    gate.runs_on()
    user.export("snapshot", "old.h5")
    assert open_run("old.h5").case.model == "oldroyd-b"
    user.do("run")
    changed_at = gate.open().time
    user.do("run")
    user.until(lambda now: now.time > changed_at + 0.2)
    user.do("run")
    now = user.reaches("paused")
    user.export("case", "new.toml")
    again = Simulation(read_case_file(Path("new.toml")))
    again.run()
    assert again.case.model == "giesekus"
    assert again.fields()["s_xx"] == pytest.approx(now.pictures[0].values, abs=1e-4)


def test_closing_meanwhile_ends_the_recording_and_drops_the_change(user, hold):
    gate, worker = hold(**ENDLESS), user.controller.worker
    worker.send(lambda session: session.playback.record(Path("made.h5").absolute(), 0.1))
    choose_fluid(user, "giesekus")
    last = gate.runs_on()
    worker.stop()
    user.wait(lambda: worker.closed)  # by which the program knows that it may leave at once
    run = open_run("made.h5")
    assert (run.case.model, run.time[-1] >= last.time) == ("oldroyd-b", True)


def test_without_memory_for_both_the_old_flow_stands_still(user, monkeypatch):
    user.begin(**ENDLESS)
    user.until(lambda now: now.time > 0)
    threads, choose = [], start.choose_backend

    def noted(*given):
        threads.append(threading.current_thread().name.startswith("fourroll-prepare"))
        return choose(*given)

    monkeypatch.setattr(start, "choose_backend", noted)
    for model, memory in (("giesekus", 1e9), ("oldroyd-b", 3e5)):
        monkeypatch.setattr(new_flows, "available_memory", lambda memory=memory: memory)
        choose_fluid(user, model)
        assert user.until().case.model == model
    assert threads == [True, False]


@pytest.mark.parametrize(
    "bodies", [[], [{"shape": "circle", "center": [0.25, 0.25], "radius": 0.12}]]
)
def test_auto_changes_to_log_with_kernels_that_were_loaded_ahead(user, monkeypatch, bodies):
    ahead, later, done = set(), set(), threading.Semaphore(0)
    address_of, compile_kernels = cpu_team.address_of, look_ahead.compile_kernels

    def noted(loop, report):
        in_background = threading.current_thread().name.startswith("fourroll-prepare")
        (ahead if in_background else later).add(address := address_of(loop, report))
        return address

    monkeypatch.setattr(warm_up, "_compiled", set())
    for module in (cpu_team, warm_up):
        monkeypatch.setattr(module, "address_of", noted)
    monkeypatch.setattr(
        look_ahead, "compile_kernels", lambda *given: compile_kernels(*given) or done.release()
    )
    user.begin(grid=48, scheme="auto", t_end=0.2, bodies=bodies)
    assert all(done.acquire(timeout=120) for _ in ("log", "paper"))
    loaded = ahead | later
    later.clear()
    user.type(user.window.sidebar.wi.entry, "50")
    assert user.until().scheme == "log"
    assert set() < later <= loaded
