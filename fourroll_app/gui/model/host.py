"""What the code on the worker thread needs from the window."""

from typing import Protocol

from fourroll_app.gui.model.messages import Message, Snapshot


class Host(Protocol):
    """The link to the window. Every method is called on the worker thread."""

    def show(self, snapshot: Snapshot) -> None:
        """Hand the window a new frame."""

    def post(self, message: Message) -> None:
        """Show a note, a warning or an error."""

    def report(self, text: str, fraction: float | None) -> None:
        """Show the progress of a slow task. Empty text means that the task is over."""

    def wants_frame(self) -> bool:
        """Whether the window has taken the last snapshot."""

    def has_commands(self) -> bool:
        """Whether the user has asked for something, so that a long computation should return."""
