"""Compiles the kernels that the open flow may come to need, such as the log scheme's for `auto`."""

from fourroll_app.gui.model.new_flows import fits_beside
from fourroll_app.gui.model.preparation import Preparer, Task
from fourroll_app.solver.case import Case
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.rebuilding_flow import RebuildingFlow
from fourroll_app.solver.start import Listener
from fourroll_app.solver.warm_up import compile_kernels, smallest_with_same_kernels


class LookAhead:
    """A failure here is not shown: the flow meets it again if it ever needs those kernels."""

    def __init__(self, preparer: Preparer) -> None:
        self._preparer = preparer
        self._setup: Case | None = None
        self._task: Task | None = None

    def follow(self, flow: MonitoredFlow) -> None:
        if flow.setup is self._setup:
            return
        self.give_way()
        self._setup = own = flow.setup
        if flow.backend.name != "cpu" or not isinstance(flow, RebuildingFlow):
            return
        setups = [*flow.later_setups(), own]

        def compile_all(listener: Listener) -> None:
            for setup in map(smallest_with_same_kernels, setups):
                if fits_beside(setup, own):
                    compile_kernels(setup, listener.stage)

        self._task = self._preparer.submit(compile_all, lambda stage: None)

    def give_way(self) -> None:
        """Leave the thread to a change that the user waits for. `follow` begins again."""
        if self._task:
            self._task.abandon()
        self._task = self._setup = None
