"""The commands that open a document, or edit the one that is open."""

from pathlib import Path
from typing import Any

from fourroll_app import runner
from fourroll_app.gui.model import disturbances
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message, Pane, Point, with_parameters
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.case import Case
from fourroll_app.solver.flow import Flow, Listener
from fourroll_app.solver.health import EDITED, Notice
from fourroll_app.solver.machine import slow_grid_hint
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_kernels.lattice import Array

# These describe the start of a run, so a new value can only take effect in a new run.
_START_SETTINGS = {"initial", "perturb", "seed", "changes"}
# After a change to any other setting, the case alone no longer reproduces the run.
_REPRODUCIBLE = {"wi", "gamma", "t_end", "save_every", "backend", "threads", "steady", "tol"}


class Editor:
    def __init__(self, workspace: Workspace, host: Host) -> None:
        self._workspace, self._host = workspace, host
        self._listener = Listener(self._post_notice, lambda text: host.report(text, None))
        self._seed = 0

    def start(self, case: Case) -> None:
        document = Document(runner.open_flow(case, self._listener))
        self._workspace.open(document, "settling" if case.steady else "running")

    def open_run(self, path: Path, t_end: float | None = None) -> None:
        run = Run(path)
        case = run.case if t_end is None else runner.resumed_case(run, {"t_end": t_end})
        document = Document(Flow(case, read_state(run), self._listener))
        document.timeline.add_file(run)
        edits = [entry.time for entry in run.log if entry.kind == EDITED]
        if edits or case.steady:
            document.mark_edited("It comes from a file.", since=min(edits, default=0.0))
        self._workspace.open(document, "ended" if t_end is None else "running")

    def restart(self) -> None:
        """Start from t = 0, with the present Wi and Γ unless the case has a schedule of its own."""
        document, paused = self._workspace.document, self._workspace.activity == "paused"
        case = document.flow.case
        self.start(case.replace(steady=False) if case.changes else document.present_case())
        self._workspace.activity = "paused" if paused else "running"

    def reconfigure(self, settings: dict[str, Any], carry: bool) -> None:
        """Change settings, and either carry the state over or start again."""
        old = self._workspace.document
        first = old.flow.case
        changed = with_parameters(first, old.flow.wi, old.flow.gamma).replace(**settings)
        if not carry or _START_SETTINGS & settings.keys() or changed.box != first.box:
            self.start(changed)
            return
        case = changed.replace(
            wi=first.wi, gamma=first.gamma, perturb=first.perturb, seed=first.seed
        )
        if "grid" in settings and (hint := slow_grid_hint(case.grid)):
            self._host.post(Message("note", hint))
        new = Document(Flow(case, old.flow.state(copy=False), self._listener))
        new.flow.change(changed.wi, changed.gamma)
        new.revision, new.edited_at = int(old.unsaved), old.edited_at
        new.solves = [time for time in old.solves if time < old.flow.time]
        if new.flow.time and settings.keys() - _REPRODUCIBLE:
            new.mark_edited("The settings were changed during the run.")
        paused = self._workspace.activity == "paused"
        self._workspace.open(new, "settling" if case.steady else "paused" if paused else "running")

    def return_to_previous(self) -> None:
        if self._workspace.previous:
            self._workspace.open(self._workspace.previous, "paused")

    def change(self, wi: float | None = None, gamma: float | None = None) -> None:
        self._workspace.document.flow.change(wi, gamma)
        self._finish_edit()

    def perturb(self) -> None:
        self._seed += 1
        self._load(disturbances.perturbed(self._workspace.document.flow, self._seed))

    def brush(self, pane: Pane, point: Point, angle: float) -> None:
        self._load(disturbances.brushed(self._workspace.document.flow, pane, point, angle))

    def _load(self, q: Array) -> None:
        document = self._workspace.document
        document.flow.load(q, same_course=True)
        self._finish_edit()
        document.mark_edited("The stress was disturbed by hand.")
        document.add_checkpoint()

    def _finish_edit(self) -> None:
        """Count the edit as unsaved work, and let a flow that was steady move again."""
        workspace = self._workspace
        workspace.document.discard_later_frames()
        workspace.document.revision += 1
        if workspace.activity == "steady":
            workspace.activity = "running"
        elif workspace.activity in ("replaying", "diverged"):
            workspace.activity = "paused"

    def _post_notice(self, notice: Notice) -> None:
        expected = notice.kind in ("indefinite-start", "slow-grid")
        self._host.post(Message("note" if expected else "warning", notice.text))
