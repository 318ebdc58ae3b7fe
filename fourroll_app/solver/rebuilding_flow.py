"""A flow that can take on a new back end, when it comes to need other kernels."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fourroll_app.solver.backends import choose_backend
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.device_rescue import DeviceRescue
from fourroll_app.solver.drive import Drive, set_driving
from fourroll_app.solver.flow import setup_for
from fourroll_app.solver.health import Health
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.state import State
from fourroll_kernels.backend import Backend, DeviceFailure, Report

if TYPE_CHECKING:
    from fourroll_app.solver.bodies.solids import Solids


class RebuildingFlow(MonitoredFlow):
    """A nematic at Γ = 0 has no polymers to step. When Γ rises, they join it from rest."""

    def __init__(
        self,
        case: Case,
        backend: Backend,
        state: State,
        stress_scale: float,
        health: Health,
        drive: Drive | None,
        report: Report,
        solids: "Solids | None" = None,
    ) -> None:
        """`solids` are those of the back end, if they have been set up already."""
        self._report, self._ready_solids = report, solids
        super().__init__(case, backend, state, stress_scale, health, drive)

    def use(self, backend: Backend, case: Case, drive: Drive | None) -> None:
        super().use(backend, case, drive)
        self.solids, self._ready_solids = self._ready_solids or self.solids, None

    def later_setups(self) -> list[Case]:
        """The cases of the back ends that it may take on, so that they can be compiled ahead."""
        return [] if self.problem.material.modes else [self.setup.replace(gamma=1.0)]

    def restore(self, state: State) -> None:
        if state.gamma and not self.problem.material.modes:
            self._restore_with_new_backend(state)
        else:
            super().restore(state)

    def change(self, wi: Any = None, gamma: Any = None, activity: Any = None) -> bool:
        if gamma is not None and read_setting("gamma", gamma) and not self.problem.material.modes:
            state, pending = self.state(), self.pending
            self._restore_with_new_backend(state, setup_for(self.case, replace(state, gamma=1.0)))
            self.pending = pending
        return super().change(wi, gamma, activity)

    def _restore_with_new_backend(self, state: State, setup: Case | None = None) -> None:
        setup = setup or setup_for(self.case, state)
        choice = choose_backend(setup, self._report)
        self.close()
        self.on_check, self.backend_reason = None, choice.reason
        try:
            self.use(choice.backend, setup, set_driving(choice.backend, setup, self.stress_scale))
            self.restore(state)
            if choice.device and self.backend is choice.device:
                DeviceRescue(self, choice.device, self._report)
        except DeviceFailure as failure:
            self.health.say(
                state.time, "no-gpu", f"The GPU failed: {failure}. The CPU is used instead."
            )
            self.case = self.case.replace(backend="cpu")
            self._restore_with_new_backend(state, setup.replace(backend="cpu"))
