"""The solids of a running flow: they mask its fields, and give their readings."""

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from fourroll_app.solver.bodies import device, readings
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.time_scan import instant
from fourroll_kernels.backend import Backend
from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.conditions import surface_velocity
from fourroll_kernels.bodies.loads import Balance, Loads
from fourroll_kernels.cpu.walled import WalledBackend
from fourroll_kernels.lattice import AXES, Array
from fourroll_kernels.problem import Problem


class Solids:
    def __init__(self, case: Case, problem: Problem, backend: Backend) -> None:
        assert isinstance(backend, WalledBackend)
        self._case, self._problem, self.backend = case, problem, backend
        self.outline, self.extension = backend.walls.outline, backend.walls.extension
        self.mask = np.broadcast_to(self.outline.solid, problem.lattice.shape)
        """True at the sites in a solid."""

    @functools.cached_property
    def balance(self) -> Balance:
        return Balance(self.backend.walls)

    def masked(self, field: Array) -> Array:
        """A copy that is zero in the solids."""
        return np.where(self.mask, 0.0, field)

    def masked_velocity(self, velocity: Array, time: float) -> Array:
        """A copy with each solid's own velocity in it. At a jump, that is the one that follows."""
        outline = self.outline
        positions = outline.nodes(outline.solid) * np.array(outline.lattice.spacing)
        owners, own = (
            outline.levels.owner[outline.solid],
            np.zeros((len(velocity), *outline.solid.shape)),
        )
        moving = surface_velocity(
            outline, positions, owners, *device.motion(self._case, time + instant(time))
        )
        own[:, outline.solid] = moving.T
        return np.where(self.mask, own, velocity)

    def measure(
        self, wi: float, gamma: float, pressure: Callable[[], Array]
    ) -> tuple[float, float, dict[str, float]]:
        """s_xx and ∂u_x/∂x at the probe, which are NaN in a solid; and the readings by name."""
        solution = self.backend.solution(wi, gamma)
        s_xx = strain = math.nan
        if self._probe:
            of_stress, of_slope = self._probe
            near = np.array([component[of_stress.index] for component in self.backend.peek()])
            stress = self._problem.physics.stress(near, wi)[0][0] + 0 * near[0]
            s_xx, strain = (of_stress.matrix @ stress)[0], of_slope(solution.velocity[0])[0]
        loads = self.balance.weigh(solution, pressure)
        return float(s_xx), float(strain), {name: float(v) for name, v in self._named(loads)}

    @functools.cached_property
    def _probe(self) -> tuple[sampling.Reader, sampling.Reader] | None:
        point, lattice = probe_point(self._case), self._problem.lattice
        if self.outline.distance_at(np.array([point]))[0] < -1e-6 * self.outline.cell:
            return None
        value = sampling.at_point(point, lattice)
        rows = self.extension.of_readings(value), sampling.of_derivative(value, 0, lattice)
        return sampling.Reader(rows[0], lattice), sampling.Reader(rows[1], lattice)

    def _named(self, loads: Loads) -> Iterator[tuple[str, float]]:
        box = self._case.box
        for a, side in enumerate(box):
            yield f"mean_velocity_{AXES[a]}", loads.mean_velocity[a]
            yield f"flow_rate_{AXES[a]}", loads.mean_velocity[a] * math.prod(box) / side
            yield f"pressure_gradient_{AXES[a]}", loads.pressure_gradient[a]
        yield "wall_slip", loads.slip
        parts = loads.total, loads.total - loads.polymer, loads.polymer
        for part, table in zip(readings.PARTS, parts, strict=True):
            for index, row in enumerate(table.tolist()):
                for load, axis, column in readings.load_axes(len(box)):
                    yield readings.load_name(index, part, load, axis), row[column]
