"""The state that the session's parts share."""

from fourroll_app.errors import FourrollError
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.messages import Activity


class Workspace:
    """The open document, what its flow is doing, and the document that it replaced."""

    def __init__(self) -> None:
        self.current: Document | None = None
        self.previous: Document | None = None
        self.activity: Activity = "paused"

    @property
    def document(self) -> Document:
        if self.current is None:
            raise FourrollError("No flow is open. Choose a preset, or open a file.")
        return self.current

    def open(self, document: Document, activity: Activity) -> None:
        """Make `document` the open one, and keep the old one so that the user can return to it."""
        old, self.current, self.activity = self.current, document, activity
        document.past_end = document.flow.time > (document.flow.case.t_end or 0)
        if not document.timeline.frames:
            document.add_checkpoint()
        if old:
            # Unsaved work is not pushed out by a flow that the user has only looked at.
            earlier = None if self.previous is document else self.previous
            try:
                old.close()
            finally:
                old.timeline.frames.clear()
                self.previous = earlier if earlier and earlier.unsaved and not old.unsaved else old
