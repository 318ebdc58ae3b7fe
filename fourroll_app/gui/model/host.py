"""What the code on the worker thread needs from the window."""

from typing import Protocol

from fourroll_app.gui.model.messages import Message, Snapshot


class Host(Protocol):
    """The link to the window. Only `announce` and `wake` are for other threads too."""

    def show(self, snapshot: Snapshot) -> None:
        """Hand the window a new frame."""

    def post(self, message: Message) -> None:
        """Show a note, a warning or an error."""

    def report(self, text: str, fraction: float | None) -> None:
        """Show the progress of a slow task. Empty text means that the task is over."""

    def announce(self, text: str) -> None:
        """Say what is being prepared. It shows for as long as snapshots are `preparing`."""

    def wake(self) -> None:
        """Have the session tick soon, because a change can go on."""

    def drop_warnings(self) -> None:
        """Take away what was said of a flow, or of a state, that has just been replaced."""

    def wants_frame(self) -> bool:
        """Whether the window has taken the last snapshot."""

    def has_commands(self) -> bool:
        """Whether something else is due, so that a long computation should return."""
