"""The right-hand side of a case's equations, apart from any flow."""

from collections.abc import Callable

from fourroll_app.solver.backends import choose_backend
from fourroll_app.solver.case import Case, parameters_at
from fourroll_app.solver.drive import set_driving
from fourroll_kernels.lattice import Array


class Rate:
    """`rate(state, time)` is the time derivative of a state, computed by the case's own kernels.

    Wi and Γ follow the case's schedule. `force(time)` takes the place of the case's forcing.
    """

    def __init__(self, case: Case, force: Callable[[float], Array] | None = None) -> None:
        self._case, self._force = case, force
        driven = case if force is None else case.replace(forcing="none")
        self._backend = choose_backend(driven, lambda text: None).backend
        self._drive = set_driving(self._backend, driven)

    def __call__(self, state: Array, time: float = 0.0) -> Array:
        if self._drive:
            self._drive.go_to(time)
        if self._force:
            self._backend.set_force(self._force(time))
        self._backend.load(state)
        return self._backend.rate(*parameters_at(self._case, time))

    def close(self) -> None:
        self._backend.close()
