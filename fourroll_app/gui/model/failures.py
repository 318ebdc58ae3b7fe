"""Turns a failure on the worker thread into a message, with a way forward where there is one."""

from fourroll_app.errors import DeviceError, FourrollError, MachineError
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.march import Stop


def report_error(workspace: Workspace, host: Host, error: Exception) -> None:
    """Post the error, and pause the flow if going on would only meet it again."""
    if not isinstance(error, FourrollError):
        reason = str(error) or "The memory ran out"
        error = MachineError(f"{reason}. Free some memory or disk space, then try again.")
    if isinstance(error, MachineError) or workspace.activity in ("replaying", "settling"):
        workspace.activity = "paused"
    offer = None
    document = workspace.current
    if isinstance(error, DeviceError) and document and document.flow.backend.name == "cpu":
        offer = ("Go on with the CPU", lambda session: session.playback.run())
    host.post(Message("error", str(error), offer, error.exit_code))


def report_blow_up(workspace: Workspace, host: Host, stop: Stop) -> None:
    """Stop the flow and its recording, and offer to go back to a frame that was still valid."""
    document = workspace.document
    workspace.activity = "diverged"
    document.timeline.forget_after(document.flow.time)
    offer = None
    if (time := document.last_valid_time()) is not None:
        offer = (f"Go back to t = {time:.4g}", lambda session: session.playback.seek(time))
    host.post(Message("error", stop.message, offer, exit_code=3))
    document.stop_recording(stop)
