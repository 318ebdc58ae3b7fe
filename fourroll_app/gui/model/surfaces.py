"""Draws the views' isosurfaces no more often, and no more finely, than the moment allows."""

from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.messages import Pane, Picture
from fourroll_app.gui.model.pictures import FieldCache
from fourroll_app.gui.model.throttle import Throttle

_DRAGGED_PIXELS, _MOVING_PIXELS, _STILL_PIXELS = 150, 260, 520


class Surfaces:
    def __init__(self) -> None:
        self._throttle = Throttle(0.3)
        self._drawn: dict[Pane, tuple[object, Picture]] = {}
        self._document: Document | None = None

    def pictures(
        self, panes: tuple[Pane, ...], fields: FieldCache, document: Document, moving: bool
    ) -> dict[Pane, Picture]:
        """The isosurfaces among `panes`. Those of a `moving` flow may be a few frames old."""
        old = self._drawn if document is self._document else {}
        self._drawn, self._document = {}, document
        state, may_lag = (document.flow.time, document.revision, moving), not self._throttle.due
        for pane in panes:
            if pane.camera is None:
                continue
            if pane in old and (old[pane][0] == state or (moving and may_lag)):
                self._drawn[pane] = old[pane]
                continue
            pixels = _MOVING_PIXELS if moving else _STILL_PIXELS
            with self._throttle:
                picture = fields.surface(pane, _DRAGGED_PIXELS if pane.camera.dragged else pixels)
            self._drawn[pane] = (state, picture)
        return {pane: picture for pane, (_, picture) in self._drawn.items()}
