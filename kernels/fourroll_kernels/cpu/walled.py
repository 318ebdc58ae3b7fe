"""The step on the CPU among solids: two Stokes solves, with the images found between them.

1. Extend the stress into the solids, and solve for the flow that it and the force drive.
2. Read that flow's mismatch at the surfaces, multiply it by the images' matrix, and spread them.
3. Solve again with the images, update the evolved sites, and extend the new state.

All of it is one job, unless the solids have a uniform axis. Then NumPy finds the images.
"""

import abc
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.algebra.tracing import Expression
from fourroll_kernels.backend import Controls, Report
from fourroll_kernels.bodies import sampling
from fourroll_kernels.bodies.images import PADDING, wall_symbols
from fourroll_kernels.bodies.stages import WallStages
from fourroll_kernels.bodies.walls import Solution, Walls
from fourroll_kernels.cpu.backend import CpuBackend
from fourroll_kernels.cpu.layout import padded
from fourroll_kernels.cpu.native import RowProgram, address_of
from fourroll_kernels.cpu.products import Place, Product, field_offsets, with_halos
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from fourroll_kernels.cpu.schedule_3d import CpuBackend3D
from fourroll_kernels.cpu.tape import Buffer, Pass, Tape, always, anywhere, with_halo_room
from fourroll_kernels.cpu.team import Job
from fourroll_kernels.lattice import Array, tensor_pairs
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import CONTROLS


class WalledBackend(CpuBackend, abc.ABC):
    """`load` overwrites the sites that are not evolved, and the rate is zero there.

    `velocity` and `pressure` continue smoothly into the solids, where they mean nothing.
    """

    has_exponential_step = _takes_batches = False
    _stages: WallStages
    _stages_kind = WallStages
    _symbols = staticmethod(wall_symbols)

    def build(self, walls: Walls) -> None:
        """Call this first."""
        self.walls, lattice, slots = walls, self._problem.lattice, self._slots
        unknowns, rows = self._stages.unknowns(pressure=False), self._shape[:-1]
        for name, count in (("clearance", 1), ("free", unknowns), ("images", unknowns)):
            self._fields[name] = slots.shared(*rows, count, self._line)
        outline = walls.outline
        # Round-off must not decide which sites are evolved.
        clearance = np.where(outline.evolved, outline.clearance, outline.clearance.clip(max=0.5))
        self._as_field(self._fields["clearance"].array)[0] = clearance

        count = walls.conditions.count + lattice.dim
        self._targets, self._mean_flow = np.zeros(count), np.zeros(lattice.dim)
        self._force_density: Array | None = None
        self._mismatch = with_halo_room((padded(count),))
        self._unknowns = np.zeros(walls.images.count + lattice.dim + PADDING)
        self._products: list[Product] = []  # for as long as tapes may refer to them
        self._parts: dict[str, Job] = {}
        self._shear: tuple[Product, Array] | None = None

    def set_force(self, force: Array) -> None:
        super().set_force(force)
        self._force_density = np.array(force) if force.any() else None
        self.set_mean_flow(self._mean_flow)

    def set_motion(self, velocities: Array, spins: Array) -> None:
        """How fast each solid's surface slides, and turns about the three axes."""
        self._targets[: self.walls.conditions.count] = self.walls.conditions.targets(
            velocities, spins
        )

    def set_mean_flow(self, values: Array) -> None:
        """The mean velocity in the directions of `Images.by_flow`, and ∇p in the others."""
        self._mean_flow, force, dim = values, self._force_density, len(values)
        mean_force = np.zeros(dim) if force is None else force.reshape(dim, -1).mean(axis=1)
        self._targets[-dim:] = values - mean_force + self.walls.images.by_flow @ mean_force

    def load(self, state: Array) -> None:
        super().load(np.where(self.walls.outline.evolved, state, 0.0))
        self._team.run(self._part("load"))

    def solution(self, wi: float, gamma: float) -> Solution:
        """It holds until the next call."""
        velocity, images = self.velocity(wi, gamma), self.walls.images
        stress = self._as_field(self._stress().array)[: self._stress_components()]
        shape = len(velocity), len(images.sources), self.walls.outline.layers
        amplitudes = self._unknowns[: images.count].reshape(shape)
        targets = self._targets[: self.walls.conditions.count]
        factor = self._value(self._stages.stress_factor())
        return Solution(velocity, stress, factor, amplitudes, self._force_density, targets)

    def _run(self, job: str, controls: Controls) -> None:
        if job == "conformation":
            super()._run(job, controls)
            return
        self._numbers[:CONTROLS] = controls.flat()
        first = self._part("mismatch")
        self._mismatch[: len(self._targets)] = self._targets
        self._unknowns.fill(0)
        if self._shear:
            product, weights = self._shear
            np.multiply(weights, self._value(self._stages.stress_factor()), product.weights)
        if self.walls.outline.layers > 1:
            self._team.run(first)
            found = self.walls.images.solve_in_layers(self._mismatch[: len(self._targets)])
            self._unknowns[: len(found)] = found
        elif job == "pressure":
            self._team.run(first)
        if job == "pressure":
            self._store_images_divergence()
        self._team.run(self._part(job))

    def _part(self, name: str) -> Job:
        if name not in self._parts:
            self._parts[name] = self._plan_part(name)
        return self._parts[name]

    def _plan_part(self, name: str) -> Job:
        at_once = self.walls.outline.layers == 1
        if name == "load":
            return self._extend(self._state, self._components)
        if name == "mismatch":
            stress: Job = []
            if "stress" in self._stages.stored:
                extension = self._extend(self._stress(), self._stress_components())
                stress = [self._stress_stage(), *extension]
            free = [*self._stokes_solve("flow"), *self._read_mismatch()]
            return [*stress, *free, *([self._dense_product()] if at_once else [])]
        if name == "images":
            return [self._spread(), *self._stokes_solve("flow", "imaged")]
        if name == "pressure":
            return [*self._stokes_solve("pressure"), *self._finish(name)]
        job = [*(self._part("mismatch") if at_once else []), *self._part("images")]
        job += self._finish(name)
        if name == "step":
            job += self._extend(self._next_state(), self._components)
        return job

    @abc.abstractmethod
    def _stress_stage(self) -> list[Tape]:
        """Computes the whole field `stress`."""

    @abc.abstractmethod
    def _stokes_solve(self, equation: str, source: str = "") -> Job:
        """Leaves the whole field `solution`. `source` names another program for the source."""

    @abc.abstractmethod
    def _finish(self, job: str) -> Job:
        """The rest of a job, from the field `solution`."""

    @abc.abstractmethod
    def _next_state(self) -> Buffer:
        """Where a step leaves the state."""

    def _stress(self) -> Buffer:
        return self._fields["stress"] if "stress" in self._stages.stored else self._state

    def _stress_components(self) -> int:
        return min(self._problem.lattice.components, self._stress().array.shape[-2])

    def _value(self, factor: Any) -> float:
        """Of a constant, of one of the numbers, or of its negative."""
        if not isinstance(factor, Expression):
            return float(factor)
        if factor.operation == "negate":
            return -self._value(*factor.operands)
        return float(self._numbers[factor.detail[0]])

    def _extend(self, field: Buffer, components: int) -> Job:
        extension, nx = self.walls.extension, self._shape[-1]
        planes = np.zeros((extension.fit.shape[0], components))
        on_planes = Place.within(planes, components * np.arange(len(planes)), 1)
        copies, shifts = with_halos(extension.sites, nx)
        offsets = field_offsets(extension.sites[copies], nx, field.array.shape) + shifts
        matrix, source = self._reading([extension.fit], field)
        fit = Product(matrix, source, on_planes, components)
        fill = Product(
            extension.fill[copies], on_planes, Place(field[0], offsets, self._line), components
        )
        return [self._shared(fit), self._shared(fill)]

    def _read_mismatch(self) -> Job:
        conditions, lattice = self.walls.conditions, self._problem.lattice
        pairs = zip(conditions.of_velocity, self.walls.images.mean_flow_rows(), strict=True)
        rows = sampling.of_solution([sparse.vstack(pair, "csr") for pair in pairs], lattice)
        matrix, source = self._reading(rows, self._fields["solution"])
        target = Place.within(self._mismatch, np.arange(matrix.shape[0]))
        job = [self._shared(Product(-matrix, source, target, adding=True))]
        if not conditions.is_velocity.all():
            rows = list(conditions.of_stress)
            if self._stress_components() < len(
                rows
            ):  # a nematic's last entry follows from its trace
                last, kinds = rows.pop(), tensor_pairs(lattice.dim)
                rows = [
                    row - last if a == b else row for row, (a, b) in zip(rows, kinds, strict=False)
                ]
            matrix, source = self._reading(rows, self._stress())
            target = target._replace(offsets=target.offsets[: conditions.count])
            product = Product(-matrix, source, target, adding=True)
            self._shear = product, product.weights.copy()
            job.append(self._shared(product))
        return job

    def _dense_product(self) -> list[Tape]:
        loop, matrix = RowProgram(self._stages.program("product")), self.walls.images.padded_matrix
        width, tapes = matrix.shape[1], []
        sizes = len(self._targets), width
        for part in self._team.share(len(matrix) // PADDING):
            first = PADDING * np.array(part, np.int64)
            rows = {
                "matrix": always(anywhere(matrix, first * width)),
                "mismatch": always(anywhere(self._mismatch)),
                "totals": always(anywhere(self._unknowns, first)),
            }
            tapes.append(Tape([self._team.compute(loop, rows, first, sizes)]))
        return tapes

    def _spread(self) -> list[Tape]:
        """Stores the images' part in the source, and the uniform velocity."""
        lattice, images, field = self._problem.lattice, self.walls.images, self._fields["images"]
        by_component = [
            sparse.kron(unit[:, None], images.blobs, "csr") for unit in np.eye(lattice.dim)
        ]
        # In 2D, the curl of a force is the transpose of the velocity of a ψ.
        matrix, sites = self._reading(sampling.of_solution(by_component, lattice), field)
        amplitudes = Place.within(self._unknowns, np.arange(len(self._unknowns)))
        places = np.array([each.detail[0] for each in self._stages.uniform[: lattice.dim]])
        last = sparse.eye_array(lattice.dim, len(self._unknowns), k=images.count, format="csr")
        uniform = Product(last, amplitudes, Place.within(self._numbers, places))
        return self._shared(Product(matrix.T.tocsr(), amplitudes, sites), uniform)

    def _store_images_divergence(self) -> None:
        """Into `free`, where the pressure's source finds it. The flow has no more use for that."""
        lattice, images = self._problem.lattice, self.walls.images
        amplitudes = self._unknowns[: images.count].reshape(lattice.dim, -1)
        force = [(images.blobs.T @ each).reshape(lattice.shape) for each in amplitudes]
        self._as_field(self._fields["free"].array)[0] = self._problem.physics.space.div(
            Vector(force)
        )

    def _reading(self, matrices: Sequence[Any], field: Buffer) -> tuple[Any, Place]:
        """One matrix, and where its columns are, from one for each component of a field."""
        readers = [sampling.Reader(each, self._problem.lattice) for each in matrices]
        nx, shape = self._shape[-1], field.array.shape
        offsets = [field_offsets(each.sites, nx, shape, c) for c, each in enumerate(readers)]
        matrix = sparse.hstack([each.matrix for each in readers], "csr")
        return matrix, Place(field[0], np.concatenate(offsets), self._line)

    def _sparse(self, product: Product, rows: range) -> Pass:
        return product.call(address_of("sparse_product", self._report), rows)

    def _shared(self, *products: Product) -> list[Tape]:
        """A stage in which the tasks share the rows of each product."""
        self._products += products
        shares = zip(*(self._team.share(len(product)) for product in products), strict=True)
        return [Tape(list(map(self._sparse, products, parts))) for parts in shares]


class WalledBackend2D(WalledBackend, CpuBackend2D):
    """The stress and ψ are whole fields here, not rings."""

    def __init__(self, problem: Problem, probe: Array, threads: int, report: Report) -> None:
        super().__init__(problem, probe, threads, report)
        rows = self._shape[0]
        self._fields["solution"] = self._slots.shared(rows, 1, self._line)
        self._fields["stress"] = self._slots.shared(rows, 3, self._line)

    def _stress_stage(self) -> list[Tape]:
        def passes(task: int, block: range) -> list[Pass]:
            y = np.array(block, np.int64)
            halos = self._halos("stress", self._fields["stress"][y], y)
            return [*self._sweep("stress", task, block), halos]

        return self._by_blocks(passes)

    def _stokes_solve(self, equation: str, source: str = "") -> Job:
        def sources(task: int, block: range) -> list[Pass]:
            if not source:
                return self._sources(equation, task, block)
            passes = self._sweep(f"{source}_source", task, block)
            return passes + self._to_spectrum(np.array(block, np.int64))

        solutions = self._by_blocks(lambda task, block: [self._from_spectrum(block, 0)])
        return [self._by_blocks(sources), self._modes_stage(equation), solutions]

    def _finish(self, job: str) -> Job:
        return [self._by_blocks(lambda task, block: self._results(job, task, block))]

    def _next_state(self) -> Buffer:
        return self._state

    def _stress_rows(self, task: int, block: range) -> list[Pass]:
        return []

    def _solution_rows(self, block: range, beyond: int) -> list[Pass]:
        return []


class WalledBackend3D(WalledBackend, CpuBackend3D):
    def velocity(self, wi: float, gamma: float) -> Array:
        velocity = super().velocity(wi, gamma)
        for component, uniform in zip(velocity, self._stages.uniform, strict=True):
            component += self._value(uniform)
        return velocity

    _stress_stage = CpuBackend3D._stress_stage
    _stokes_solve = CpuBackend3D._stokes_solve
    _finish = CpuBackend3D._finish

    def _next_state(self) -> Buffer:
        return self._spare
