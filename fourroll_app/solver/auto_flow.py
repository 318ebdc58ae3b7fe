"""`scheme = auto`: the paper's scheme for as long as it is sound, and the log scheme after that."""

from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.health import SCHEME_CHANGED, STENCIL_ERROR, why_unresolved
from fourroll_app.solver.rebuilding_flow import RebuildingFlow
from fourroll_app.solver.state import State
from fourroll_app.solver.stepper import BatchLimits
from fourroll_kernels.lattice import Array

_CHECK_EVERY = 25
"""Steps, counted from t = 0, so that a resumed run changes scheme where an unbroken one does."""


class _Unsound(Exception):
    """The paper's scheme has failed, for the reason that is given."""


class AutoFlow(RebuildingFlow):
    """When a check finds the paper's scheme unsound, the flow goes back to its checkpoint, and
    returns to the present with the log scheme. So its time never goes backward.

    Looking at the flow makes no checkpoint, and so does not move the change of scheme.
    """

    def later_setups(self) -> list[Case]:
        later = super().later_setups()
        if self.scheme == "paper":
            return [*later, *(setup.replace(scheme="log") for setup in (self.setup, *later))]
        return later

    def restore(self, state: State) -> None:
        if state.scheme != self.scheme:
            self._restore_with_new_backend(state)
            return
        if self.scheme == "paper":
            conformation.require_logarithm(state.q, state.wi, self.problem, STENCIL_ERROR)
        try:
            super().restore(state)
        except _Unsound as unsound:
            self._go_on_with_log(state, str(unsound))

    def change(self, wi: Any = None, gamma: Any = None, activity: Any = None) -> bool:
        if self.scheme == "paper":
            self.check()
        wi = self.wi if wi is None else read_setting("wi", wi)
        if self.scheme == "paper" and wi > self.wi and not self._can_keep_q(wi):
            reason = f"the paper's scheme would not keep C valid as Wi rises to {wi:g}"
            self._go_on_with_log(self.state(), reason)
        return super().change(wi, gamma, activity)

    def load(self, q: Array, small_change: bool = False) -> None:
        if self.scheme == "paper":
            self.restore(replace(self.state(copy=False), q=q, history=None))
        else:
            super().load(q, small_change)

    def check(self, saving: bool = False) -> Sample:
        if self.scheme == "paper":
            try:
                if self.series[-1].time != self.time:
                    self._require_sound(self._take_sample())
            except _Unsound as unsound:
                self._redo_with_log(str(unsound))
        if self.scheme == "paper" and not saving:
            return self.series[-1]
        return super().check(saving)

    def residual(self) -> float:
        self.check()
        return super().residual()

    def _advance(self, until: float, limits: BatchLimits) -> None:
        try:
            super()._advance(until, limits)
        except _Unsound as unsound:
            self._redo_with_log(str(unsound))

    def _check_on_schedule(self) -> None:
        self.check(saving=self.scheme == "paper")
        self._plan_check()

    def _plan_check(self) -> None:
        super()._plan_check()
        if self.scheme == "paper":
            self._next_check = (self.steps // _CHECK_EVERY + 1) * _CHECK_EVERY

    def _judge_start(self, sample: Sample, cause: str) -> None:
        if self.scheme == "paper":
            self._require_sound(
                sample._replace(min_eigenvalue=sample.min_eigenvalue + STENCIL_ERROR)
            )
        super()._judge_start(sample, cause)

    def _blow_up(self, overstretched: bool) -> NoReturn:
        if self.scheme == "paper":
            raise _Unsound("the paper's scheme blew up just after that")
        super()._blow_up(overstretched)

    def _require_sound(self, sample: Sample) -> None:
        # Among walls the paper's scheme is upwinded, stays stable, and gives the better drag.
        if why_unresolved(sample) and not self.case.is_walled:
            raise _Unsound("the stress has become too sharp for the paper's scheme on this grid")
        if not sample.min_eigenvalue > 0:
            raise _Unsound("the paper's scheme did not keep C positive-definite after that")

    def _can_keep_q(self, wi: float) -> bool:
        try:
            conformation.require_room(self.problem, self.q, wi)
        except SettingError:
            return False
        return conformation.smallest_eigenvalue(self.q(), wi, self.problem) > 0

    def _redo_with_log(self, reason: str) -> None:
        now = self.time
        self._return_to_checkpoint()
        self._go_on_with_log(self.state(), reason)
        while self.time < now:
            self._advance(now, self.batch_limits())

    def _go_on_with_log(self, state: State, reason: str) -> None:
        q = state.q
        if (smallest := conformation.smallest_eigenvalue(q, state.wi, self.problem)) <= 0:
            q = np.array(q)  # a Newtonian start at Wi = 1, or near it
            for mode in conformation.split(q)[0]:
                mode[...] = mode * (1 - STENCIL_ERROR) / (1 - smallest)
        text = f"From t = {state.time:.4g} the run goes on with scheme = log, because {reason}."
        self.health.say(state.time, SCHEME_CHANGED, text)
        pending = self.pending
        self._restore_with_new_backend(replace(state, q=q, history=None, scheme="log"))
        # A change that is due at this very time may be what has led here.
        self.pending[:0] = [change for change in pending if change.time == state.time]
