"""One graph, with curves kept for comparison."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fourroll_app.gui.model.catalogue import GRAPHS, is_offered
from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.wording import point_text
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    flat_button,
    label,
    named,
    offer,
    row,
    shrinkable,
    with_layout,
)
from fourroll_app.gui.widgets.explanation import Explanation
from fourroll_app.gui.widgets.plot import Plot
from fourroll_app.gui.widgets.subscripts import SubscriptComboBox
from fourroll_app.solver.bodies.setting import body_label
from fourroll_app.solver.case import Case, probe_point

_MOST_KEPT = 8


def _worst_warning(curve: Curve) -> list[str]:
    return [max(curve.warnings, key=len)] if any(curve.warnings) else []


class GraphPanel(QWidget):
    changed = Signal()
    export_asked = Signal(object)
    range_chosen = Signal(object)
    """The range of the cusp fit, or None for the usual one."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.graph: Graph | None = None
        self._kept: dict[str, list[Curve]] = {}
        self._caption = ""
        self.choice = shrinkable(choices("Graph", GRAPHS.items(), kind=SubscriptComboBox))
        self._subject: tuple[Case | None, int] = (None, 0)
        self.adapt(Case(), 0)
        self.choose(name)
        self.choice.currentIndexChanged.connect(self.changed)
        self.plot = named(Plot(), "Graph")
        self.plot.setToolTip("")
        self.note = Explanation()
        self.plot.range_dragged.connect(self.range_chosen)
        self.keep = flat_button("Keep", "Keep these curves, to compare with the next", self._keep)
        self.forget = flat_button("Clear", "Remove the kept curves", self._forget)
        self.forget.hide()
        self.export = flat_button(
            "Export…", "Save this graph as a figure (PDF, SVG, PNG) or a table (CSV)", self._export
        )
        self.usual_range = flat_button(
            "Reset range", "Go back to the usual fit range", lambda: self.range_chosen.emit(None)
        )
        hint = shrinkable(label("Drag the band or its edges to refit.", faint=True))
        self._range_row = with_layout(QWidget(), row(hint, self.usual_range, grow=hint))
        self._range_row.hide()
        header = row(self.choice, self.forget, self.keep, self.export, grow=self.choice)
        with_layout(self, column(header, self.plot, self._range_row, self.note, grow=self.plot), 6)

    @property
    def name(self) -> str:
        return str(self.choice.currentData())

    def choose(self, name: str) -> None:
        self.choice.setCurrentIndex(max(self.choice.findData(name), 0))

    def adapt(self, case: Case, body: int) -> None:
        """Offer the graphs that the case has, and name its probe point and the body in them."""
        if case is self._subject[0] and body == self._subject[1]:
            return
        self._subject, point, bodies = (case, body), point_text(probe_point(case)), case.bodies
        which = body_label(bodies, min(body, len(bodies) - 1)) if bodies else "a body"
        for index, (name, title) in enumerate(GRAPHS.items()):
            self.choice.setItemText(index, title.format(point=point, body=which))
            offer(self.choice, name, is_offered(name, case))

    def show_graph(self, graph: Graph, caption: str) -> None:
        """`caption` will tell its curves apart, if they are kept."""
        self.graph, self._caption = graph, caption
        kept = self._kept.get(graph.name, [])
        self.plot.draw(graph, kept)
        self.note.show_text(graph.note, graph.name)
        self._range_row.setVisible(graph.fit_range is not None)
        self.forget.setVisible(bool(kept))

    def apply_theme(self, theme: Theme) -> None:
        self.plot.apply_theme(theme)
        self._redraw()

    def _redraw(self) -> None:
        if self.graph:
            self.show_graph(self.graph, self._caption)

    def _keep(self) -> None:
        if self.graph:
            new = [
                c._replace(name=", ".join([c.name, self._caption, *_worst_warning(c)]))
                for c in self.graph.curves
                if not c.is_fit
            ]
            self._kept[self.graph.name] = [*self._kept.get(self.graph.name, []), *new][-_MOST_KEPT:]
            self._redraw()

    def _forget(self) -> None:
        self._kept.pop(self.name, None)
        self._redraw()

    def _export(self) -> None:
        if self.graph:
            kept = self._kept.get(self.graph.name, [])
            self.export_asked.emit(self.graph._replace(curves=(*self.graph.curves, *kept)))
