"""Decides what the worker thread does next: a command, some computing, or a new frame."""

import time as clock
from collections.abc import Callable, Generator
from functools import partial

from fourroll_app.errors import DeviceError, FourrollError
from fourroll_app.gui.model import failures
from fourroll_app.gui.model.change_queue import Answer, ChangeQueue, in_turn
from fourroll_app.gui.model.device_editor import DeviceEditor
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.editor import Editor
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.look_ahead import LookAhead
from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.model.playback import Playback
from fourroll_app.gui.model.preparation import Preparer, Steps
from fourroll_app.gui.model.presenter import Presenter
from fourroll_app.gui.model.steady_solve import SteadySolve
from fourroll_app.gui.model.wording import with_labels
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.march import Stop
from fourroll_app.solver.start import Listener

_LONGEST_GAP = 0.1  # seconds between the frames of a running flow, unless one takes longer


class Session:
    """Used by the worker thread alone.

    A command is a function of the session, which acts on one of its public parts. One that gives
    `Steps` is a change that waits for its turn, and for its back end, while the old flow runs on.
    """

    def __init__(self, host: Host) -> None:
        self._host, self._workspace = host, Workspace()
        listener = Listener(partial(failures.report_notice, host), lambda s: host.report(s, None))
        self._preparer = Preparer()
        self._look_ahead = LookAhead(self._preparer)
        self.changes = ChangeQueue(host, self._preparer, listener)
        self.playback = Playback(self._workspace, host, self.changes)
        self.editor = Editor(self._workspace, host, self.playback, self.changes, listener)
        self.device = DeviceEditor(self._workspace, host, self.editor)
        self.presenter = Presenter()
        self._steady_solve = SteadySolve(host)
        self._serial = 0
        self._needs_frame = False
        self._shown_at = self._frame_cost = 0.0

    @property
    def document(self) -> Document:
        return self._workspace.document

    def execute(
        self,
        serial: int,
        command: Callable[["Session"], object],
        key: str | None = None,
        answer: Answer | None = None,
    ) -> None:
        """`key` and `answer` are for a change, as in `ChangeQueue.add`."""
        self._serial, self._needs_frame = serial, True

        def carry_out() -> None:
            if isinstance(steps := command(self), Generator):
                self._look_ahead.give_way()
                self.changes.add(steps, key, answer)

        self._attempt(carry_out)
        self._make_changes()

    def in_turn(self, command: Callable[["Session"], object]) -> Steps:
        """Carry out a command after the changes that are waiting, because it is for their flow."""
        return in_turn(lambda: command(self))

    def tick(self) -> float | None:
        """Do what is due. Return the seconds until more is due, or None if nothing will be."""
        workspace = self._workspace
        self._make_changes()
        if workspace.current is None:
            return None
        if workspace.activity == "settling":
            self._attempt(self._solve)
        elif workspace.activity in ("running", "replaying"):
            if not self.playback.seconds_to_next_frame():
                self._attempt(self._run if workspace.activity == "running" else self._replay)
        elif self._needs_frame:
            self._attempt(self._show)
        if workspace.activity in ("running", "replaying"):
            return self.playback.seconds_to_next_frame()
        return 0.0 if self._needs_frame or workspace.activity == "settling" else None

    def close(self) -> None:
        """Changes that are still waiting are dropped."""
        self.changes.close()
        self._look_ahead.give_way()
        if self._workspace.current:
            self._attempt(self.document.close)

    def finish(self) -> None:
        """After `close`, wait for any abandoned preparation to reach the end of its stage."""
        self._preparer.close()

    def _make_changes(self) -> None:
        while self.changes.due:
            self._needs_frame = True
            self._attempt(self.changes.advance)
        if self._workspace.activity != "settling":
            self._steady_solve.discard_progress()

    def _run(self) -> None:
        self._handle(self.playback.run_one_frame())
        # Frames that are slow to make, as with overlays among bodies, leave half the time to steps.
        gap = max(self.playback.frame_seconds / 2, min(2 * self._frame_cost, _LONGEST_GAP))
        overdue = clock.monotonic() - self._shown_at > gap
        if self._workspace.activity != "running" or (overdue and self._host.wants_frame()):
            self._show()

    def _replay(self) -> None:
        self.playback.replay_one_frame()
        self._show()

    def _solve(self) -> None:
        self._show()
        self._needs_frame = True
        self._handle(self._steady_solve.run(self.document))

    def _handle(self, stop: Stop) -> None:
        if stop.status == "finished":
            self._workspace.activity = "ended"
        elif stop.status == "steady":
            self._workspace.activity = "steady"
        elif stop.status == "not-converged":
            self._workspace.activity = "ended"
            self._host.post(Message("warning", with_labels(stop.message), exit_code=3))
        elif stop.status == "diverged":
            self._needs_frame = True
            failures.report_blow_up(self._workspace, self._host, stop)

    def _show(self) -> None:
        just_started = self._needs_frame and not self.document.flow.steps
        self._needs_frame, self._shown_at = False, clock.monotonic()
        refresh_all = just_started or self._workspace.activity != "running"
        waiting = self.changes.waiting
        self._host.show(
            self.presenter.snapshot(self._workspace, refresh_all, self._serial, waiting)
        )
        self._frame_cost = clock.monotonic() - self._shown_at
        if not waiting:
            self._look_ahead.follow(self.document.flow)

    def _attempt(self, action: Callable[[], None]) -> None:
        """Call `action`, and turn any failure that a user can meet into a message."""
        try:
            action()
        except BlowUp as blow_up:
            stop = Stop("diverged", str(blow_up))
            self._attempt(lambda: self._handle(stop))
        except (FourrollError, MemoryError, OSError) as error:
            self._needs_frame |= isinstance(error, DeviceError)  # The flow has gone back in time.
            failures.report_error(self._workspace, self._host, error)
        finally:
            self._host.report("", None)
