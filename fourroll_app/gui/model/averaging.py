"""Time averages of what the window shows. Nothing is averaged unless a view or a graph asks."""

from collections.abc import Collection

from fourroll_app.gui.model import graphs
from fourroll_app.gui.model.catalogue import AVERAGES, quantities
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.messages import Graph, Pane, Picture
from fourroll_app.solver.diagnostics import as_series
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.studies import time_series
from fourroll_app.studies.averages import FEWEST_FRAMES, Accumulator

MEAN_SPECTRA = "mean_spectra"


class Averages:
    """Each begins when it is first shown, and again after any edit, so it never mixes flows."""

    def __init__(self) -> None:
        self._running: dict[Pane | str, Accumulator] = {}
        self._cautions: dict[Pane | str, tuple[str, ...]] = {}
        self._history: object = None

    def restart(self) -> None:
        self._running, self._cautions = {}, {}

    def follow(self, document: Document, shown: Collection[Pane | str]) -> None:
        """Drop the averages that are no longer shown, or all of them if the flow was edited."""
        history = (document, document.revision, len(document.events))
        if history != self._history:
            self._history = history
            self.restart()
        for key in self._running.keys() - set(shown):
            del self._running[key]
            self._cautions.pop(key, None)

    def picture(self, now: Picture, flow: MonitoredFlow, judge: bool) -> Picture:
        """Take in the field `now`, and give its average. With `judge`, renew its cautions."""
        pane = now.pane
        accumulator = self._running.setdefault(pane, Accumulator(flow.case))
        accumulator.add(flow.time, {"field": now.values}, flow.wi, flow.gamma, spectra=False)
        mean, rms = accumulator.mean_and_rms("field")
        _, label, signed = quantities(flow.lattice.dim)[pane.quantity]
        return now._replace(
            label=label,
            signed=signed,
            values=rms if AVERAGES[pane.quantity].is_rms else mean,
            caption=self._caption(pane, flow, judge),
        )

    def spectra(self, flow: MonitoredFlow) -> Graph:
        accumulator = self._running.setdefault(MEAN_SPECTRA, Accumulator(flow.case))
        accumulator.add(flow.time, dict(flow.fields()), flow.wi, flow.gamma)
        found = accumulator.energy_spectra()
        assert found is not None
        note = self._caption(MEAN_SPECTRA, flow, judge=True)
        graph = graphs.spectra_graph(found, flow.case)._replace(name=MEAN_SPECTRA, note=note)
        return graph._replace(cautions=self._cautions[MEAN_SPECTRA])

    def _caption(self, key: Pane | str, flow: MonitoredFlow, judge: bool) -> str:
        accumulator = self._running[key]
        times = accumulator.times
        if len(times) < FEWEST_FRAMES:
            self._cautions[key] = ("There are too few frames yet. Run or replay the flow.",)
        elif judge:
            series = as_series([s for s in flow.series if s.time >= times[0]])
            found = accumulator.warnings(series, flow.changes)
            names = time_series.headlines(series)
            self._cautions[key] = tuple(_in_window_terms(text, names) for text in found)
        span = f"From t = {times[0]:.4g} to {times[-1]:.4g}."
        return " ".join((span, *self._cautions.get(key, ())))


def _in_window_terms(caution: str, names: list[str]) -> str:
    """The window's frames follow its pace, and its averages begin when they are restarted."""
    caution = caution.replace("Save frames more often", "Choose a slower pace")
    caution = caution.replace("Begin later", "Restart it").replace(
        "Begin after", "Restart it after"
    )
    for name in sorted(names, key=len, reverse=True):  # One name may be a part of another.
        label = time_series.label_of(name)
        caution = caution.replace(name, label[0].lower() + label[1:])
    return caution
