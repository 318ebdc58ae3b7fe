"""The virtual rheometer: shows what the window's fluid does in simple flows."""

import functools
import sys
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from threading import Event

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QGridLayout, QLineEdit, QProgressBar, QWidget

from fourroll_app.errors import FourrollError
from fourroll_app.gui.model.messages import Graph
from fourroll_app.gui.model.typed_numbers import split_list
from fourroll_app.gui.model.wording import with_labels
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    column,
    fit_screen,
    flat_button,
    label,
    named,
    row,
    shrinkable,
    with_layout,
)
from fourroll_app.gui.widgets.explanation import Explanation
from fourroll_app.gui.widgets.plot import Plot
from fourroll_app.solver.case import Case
from fourroll_app.studies.fluid_settings import fluid_of

_ROWS, _COLUMNS = 2, 3
_UNITS = (
    "These are the polymer's parts, without the solvent. λ is the relaxation time and ηₚ the "
    "polymer's viscosity."
)
_NO_GRAPH = Graph("", "", ())


class _Panel(QWidget):
    """One graph, under its title."""

    def __init__(self, export: Callable[[Graph], object]) -> None:
        super().__init__()
        self.graph = _NO_GRAPH
        self.title, self.plot = shrinkable(label(bold=True)), named(Plot(), "Rheometer graph")
        self.plot.setToolTip("")
        self.export = flat_button(
            "Export…",
            "Save this graph as a figure (PDF, SVG, PNG) or a table (CSV)",
            lambda: export(self.graph),
        )
        with_layout(self, column(row(self.title, self.export, grow=self.title), self.plot))
        self.show_graph("", _NO_GRAPH)

    def show_graph(self, title: str, graph: Graph) -> None:
        self.graph = graph
        self.title.setText(title and f"{title}: {graph.y_label}")
        self.plot.draw(graph, [])
        self.export.setEnabled(bool(graph.curves))


class RheometerDialog(QDialog):
    """It measures on a thread of its own. A new fluid, or closing the dialog, cancels that."""

    export_asked = Signal(object)
    _progressed = Signal(object, float)
    _ended = Signal(object, object, str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Rheometer")
        self._case = Case()
        self._request: tuple[object, str] | None = None
        self._pool, self._stop = ThreadPoolExecutor(1, "fourroll-rheometer"), Event()
        self.fluid, self.bar = shrinkable(label()), named(QProgressBar(), "Progress")
        self.bar.setFixedWidth(140)
        self.rates = named(
            QLineEdit("0.1, 1, 10"), "Start-up Wi", "The rates of the start-up flows. Press Enter."
        )
        self.rates.setFixedWidth(160)
        self.rates.editingFinished.connect(self._measure)
        self.panels = [_Panel(self.export_asked.emit) for _ in range(_ROWS * _COLUMNS)]
        graphs = with_layout(QWidget(), grid := QGridLayout())
        for index, panel in enumerate(self.panels):
            grid.addWidget(panel, *divmod(index, _COLUMNS))
        self.notes = Explanation()
        header = row(self.fluid, self.bar, 12, label("Start-up Wi"), self.rates, grow=self.fluid)
        fit_screen(
            with_layout(self, column(header, graphs, self.notes, grow=graphs), 12), 1180, 760
        )
        self.finished.connect(self._cancel)
        self._progressed.connect(self._show_progress)
        self._ended.connect(self._show_outcome)

    def offer(self, case: Case) -> None:
        """Show it, with the fluid of `case`."""
        self.show()
        self.raise_()
        self.follow(case)

    def follow(self, case: Case) -> None:
        """Measure again, if it is showing and the fluid has changed. Cheap if not."""
        self._case = case
        if self.isVisible() and (self._request is None or self._request[0] != fluid_of(case)):
            self._measure()

    def apply_theme(self, theme: Theme) -> None:
        for panel in self.panels:
            panel.plot.apply_theme(theme)
            panel.plot.draw(panel.graph, [])

    def finish(self) -> None:
        self._stop.set()
        self._pool.shutdown()

    def _cancel(self) -> None:
        self._stop.set()
        self._request = None

    def _measure(self) -> None:
        request = fluid_of(self._case), self.rates.text()
        if request == self._request or not self.isVisible():
            return
        self._stop.set()
        self._request, self._stop = request, Event()
        self.bar.setValue(0)
        self.bar.show()
        self._pool.submit(self._run, self._case, self.rates.text(), self._stop)

    def _run(self, case: Case, rates: str, stop: Event) -> None:
        from fourroll_app.gui.model.rheometer_graphs import fluid_text, rheometer_graphs
        from fourroll_app.studies.rheometer import rheology

        @functools.lru_cache(1)  # so that each change is sent once
        def tell(fraction: float) -> None:
            self._progressed.emit(stop, fraction)

        def progress(text: str, fraction: float) -> None:
            if stop.is_set():
                raise CancelledError
            tell(fraction)

        graphs: dict[str, Graph] = {}
        try:
            found = rheology(case, start_up_rates=split_list("wi", rates), progress=progress)
            graphs = rheometer_graphs(found, fluid_text(case))
            text = "\n".join((*found.warnings, " ".join((_UNITS, *found.notes))))
        except CancelledError:
            return
        except FourrollError as error:
            text = with_labels(str(error)).replace("start_up_rates", "start-up rates")
        except Exception as error:  # The pool would swallow it, and the dialog wait for ever.
            sys.excepthook(type(error), error, error.__traceback__)
            text = f"Fourroll has a fault ({error!r})."
        self._ended.emit(stop, (fluid_text(case), graphs), text)

    def _show_progress(self, stop: Event, fraction: float) -> None:
        if stop is self._stop:
            self.bar.setValue(round(100 * fraction))

    def _show_outcome(self, stop: Event, found: tuple[str, dict[str, Graph]], text: str) -> None:
        if stop is self._stop:
            fluid, graphs = found
            self.bar.hide()
            self.fluid.setText(fluid)
            self.notes.show_text(text, fluid)
            shown = list(graphs.items()) or [("", _NO_GRAPH)] * len(self.panels)
            for panel, titled in zip(self.panels, shown, strict=True):
                panel.show_graph(*titled)
