"""The status bar: what the flow is doing, in plain words."""

import math

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QProgressBar, QStatusBar

from fourroll_app.gui.model.messages import Snapshot
from fourroll_app.gui.model.validity import resolution_text
from fourroll_app.gui.model.wording import scheme_text
from fourroll_app.gui.theme import THEMES, Theme
from fourroll_app.gui.widgets.basics import flat_button, label, named, shrinkable, tint, wrapped
from fourroll_app.solver.case import SETTINGS
from fourroll_app.solver.health import why_unresolved

_WORDS = {
    "running": "Evolving",
    "steady": "Steady",
    "paused": "Paused",
    "ended": "At the end of the run",
    "settling": "Solving for the steady state",
    "replaying": "Replaying",
    "diverged": "Blown up",
}
_QUICK_MILLISECONDS = 150
_GAP = 12  # pixels


class Status(QStatusBar):
    cancelled = Signal()
    preparation_cancelled = Signal()

    def __init__(self) -> None:
        super().__init__(sizeGripEnabled=False)
        self.setContentsMargins(0, 0, 8, 0)
        self._theme = THEMES["light"]
        self._shown = ("Starting", "text")
        self._progress: tuple[str, float | None] = ("", None)
        self._facts, self._announcement, self._preparing = "", "", False
        self._delay = QTimer(self, singleShot=True, interval=_QUICK_MILLISECONDS)
        self._delay.timeout.connect(self._show_task)
        self.state = label("Starting", bold=True)
        self.state.setContentsMargins(8, 2, 8, 2)
        self.resolution, self.scheme = label(faint=True), label(faint=True)
        self.facts = shrinkable(label(faint=True))
        self.task = label()
        self.bar = named(QProgressBar(textVisible=False), "Progress")
        self.bar.setFixedSize(160, 12)
        self.cancel = flat_button("Cancel", "Stop this task", self._cancel)
        self.setFixedHeight(self.cancel.sizeHint().height() + 4)  # Showing it must move nothing.
        self.addWidget(self.state)
        for part in (self.resolution, self.scheme):
            part.setMinimumWidth(1)  # Their text must never widen the window.
            self.addWidget(part)
        self.addWidget(self.facts, 1)
        for widget in (self.task, self.bar, self.cancel):
            self.addPermanentWidget(widget)
            widget.hide()

    def show_snapshot(self, snapshot: Snapshot) -> None:
        words = ", but ".join(filter(None, (_WORDS[snapshot.activity], snapshot.warning)))
        tone = {"diverged": "error", "steady": "good"}.get(snapshot.activity, "text")
        if snapshot.activity == "diverged":
            words = "; ".join(filter(None, (_WORDS["diverged"], snapshot.warning)))
        elif snapshot.warning:
            tone = "warning"
        if (words, tone) != self._shown:
            self._shown = (words, tone)
            self.apply_theme(self._theme)
        self._show_numerics(snapshot)
        facts = [f"·  step {snapshot.steps:,}"]
        if snapshot.activity == "running" and (rate := snapshot.steps_per_second):
            mlups = rate * math.prod(snapshot.case.grid) / 1e6
            facts.append(f"{rate:,.0f} steps/s ({mlups:.3g} MLUPS)")
        facts.append(f"on the {'GPU (CUDA)' if snapshot.backend == 'cuda' else 'CPU'}")
        if snapshot.recording:
            facts.append(f"recording to {snapshot.recording}")
        self.facts.setToolTip(wrapped(f"{snapshot.backend_reason} Settings can change that."))
        self._facts = "  ·  ".join(facts)
        self._show_facts()

    def _show_facts(self) -> None:
        """Beside a task they may not fit, and must not run into its text."""
        text, room = self._facts, self.facts.width() - _GAP
        if self.task.text():
            text = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, room)
        self.facts.setText(text)

    def _show_numerics(self, snapshot: Snapshot) -> None:
        reason = why_unresolved(snapshot.sample)
        verdict = (
            f"The stress is under-resolved: {reason}." if reason else "The stress is resolved."
        )
        self.resolution.setText(resolution_text(snapshot.sample))
        self.resolution.setToolTip(wrapped(f"{verdict} The Resolution graph follows this in time."))
        automatic = snapshot.case.scheme == "auto"
        self.scheme.setText(f"·  {scheme_text(snapshot.scheme)}{' (auto)' * automatic}")
        self.scheme.setToolTip(wrapped(SETTINGS["scheme"].meaning.replace(" (the default)", "")))

    def show_progress(self, text: str, fraction: float | None) -> None:
        """A task that can tell its fraction can be cancelled."""
        self._progress = (text, fraction)
        self._show_task()

    def announce(self, text: str) -> None:
        """Name what is being prepared."""
        self._announcement = text
        self._show_task()

    def show_preparing(self, preparing: bool) -> None:
        """A quick preparation is not shown, or a slider would make the bar flicker."""
        if preparing != self._preparing:
            self._preparing = preparing
            (self._delay.start if preparing else self._delay.stop)()
            self._show_task()

    @property
    def _shows_preparation(self) -> bool:
        return self._preparing and not self._delay.isActive() and not self._progress[0]

    def _show_task(self) -> None:
        preparing = self._shows_preparation
        text, fraction = (self._announcement, None) if preparing else self._progress
        room = self.width() // 2  # A long name must never widen the window.
        self.task.setText(self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, room))
        self.bar.setRange(0, 0 if fraction is None and text else 100)
        self.bar.setValue(round(100 * (fraction or 0)))
        self.task.setVisible(bool(text))
        self.bar.setVisible(bool(text))
        self.cancel.setVisible(preparing or (bool(text) and fraction is not None))
        self.layout().activate()  # type: ignore[union-attr]
        self._show_facts()

    def _cancel(self) -> None:
        (self.preparation_cancelled if self._shows_preparation else self.cancelled).emit()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.state.setText(self._shown[0])
        tint(self.state, getattr(theme, self._shown[1]))
