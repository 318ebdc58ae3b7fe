"""Turns a flow's notices and failures into messages, with a way forward where there is one."""

from fourroll_app.errors import DeviceError, FourrollError, MachineError
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message, Offer
from fourroll_app.gui.model.wording import with_labels
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.case import SETTINGS
from fourroll_app.solver.health import REMARKS, Notice
from fourroll_app.solver.march import Stop

_KEPT_IN_STATUS = ("unresolved", "wall-slip", "coarse-body")  # so their messages may fade


def report_notice(host: Host, notice: Notice) -> None:
    expected = notice.kind in ("indefinite-start", "slow-grid", *REMARKS)
    text, fades = with_labels(notice.text), notice.kind in _KEPT_IN_STATUS
    host.post(Message("note" if expected else "warning", text, fades=fades))


def report_error(workspace: Workspace, host: Host, error: Exception) -> None:
    """Post the error, and pause the flow if going on would only meet it again."""
    if not isinstance(error, FourrollError):
        reason = str(error) or "The memory ran out"
        error = MachineError(f"{reason}. Free some memory or disk space, then try again.")
    if isinstance(error, MachineError) or workspace.activity in ("replaying", "settling"):
        workspace.activity = "paused"
    offers = []
    document = workspace.current
    if isinstance(error, DeviceError) and document and document.flow.backend.name == "cpu":
        offers.append(Offer("Go on with the CPU", lambda session: session.playback.run()))
    # An error in a case file begins with the file's name, and keeps the file's spelling.
    text = with_labels(str(error)) if str(error).partition(" ")[0] in SETTINGS else str(error)
    host.post(Message("error", text, tuple(offers), error.exit_code))


def report_blow_up(workspace: Workspace, host: Host, stop: Stop) -> None:
    """Stop the flow and its recording, and offer the log scheme, or a way back."""
    document = workspace.document
    workspace.activity = "diverged"
    document.timeline.forget_after(document.flow.time)
    offers = []
    if document.flow.scheme == "paper":
        label = "Start again with log"
        if frame := document.last_positive_frame():
            label = f"Go on with log from t = {frame.time:.4g}"
        offers.append(Offer(label, lambda session: session.editor.go_on_with_log()))
    if point := document.undo_point:
        label = f"Undo the change at t = {point.checkpoint.time:.4g}"
        offers.append(Offer(label, lambda session: session.editor.undo()))
    if (time := document.last_valid_time()) is not None:
        label = f"Go back to t = {time:.4g}"
        offers.append(Offer(label, lambda session: session.playback.seek(time)))
    host.post(Message("error", with_labels(stop.message), tuple(offers), exit_code=3))
    document.stop_recording(stop)
