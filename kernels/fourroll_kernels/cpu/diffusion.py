"""The transforms of an exponential step on the CPU, in 2D and 3D alike.

1. The update leaves the two parts of each component's gain in a row, and transforms them along x.
2. For each component and tile of a few k_x: transform along y and z, combine, and transform back.
3. For each row: transform back along x, and add the gain to the state.
"""

import math

import numpy as np

from fourroll_kernels.cpu import transforms
from fourroll_kernels.cpu.layout import CACHE_LINE, COLUMNS, line_length, padded
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.tape import Buffer, Indices, Pass, Slots, Tape, always
from fourroll_kernels.cpu.team import Job, Team
from fourroll_kernels.cpu.transforms import Plan, saved_wisdom
from fourroll_kernels.exponential import PARTS
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import Stages
from fourroll_kernels.stencils import compact_symbol


class Diffusion:
    """Rows are numbered through the whole grid, with y running fastest."""

    def __init__(self, problem: Problem, stages: Stages, slots: Slots, team: Team) -> None:
        lattice, self._components = problem.lattice, problem.physics.components
        self._stages, self._team = stages, team
        *across, nx = lattice.shape
        self._shape, self._nx, self._rows = across, nx, math.prod(across)
        self._tiles = -(-(nx // 2 + 1) // COLUMNS)
        self.gains = slots.private(1, PARTS * self._components, line_length(nx))
        """Where the update leaves a row."""
        self._row_modes = slots.private(padded(nx + 4 * CACHE_LINE))
        self._spectrum = slots.shared(
            PARTS * self._components, self._tiles, self._rows | 1, CACHE_LINE
        )
        self._columns = slots.private(COLUMNS, PARTS, padded(2 * self._rows))

        along_x, *others = (compact_symbol(lattice, axis) for axis in range(lattice.dim))
        self._along_x = slots.shared(self._tiles * COLUMNS, CACHE_LINE)
        self._along_x.array[...] = np.resize(along_x, self._tiles * COLUMNS)[:, None]
        self._across = slots.shared(padded(2 * self._rows))
        self._across.array[: 2 * self._rows] = np.repeat(sum(np.ix_(*others[::-1])), 2)
        self._diffusivities = slots.shared(self._components, CACHE_LINE)
        self._diffusivities.array[...] = np.array(problem.physics.diffusivities)[:, None]
        self._plan_transforms()

    def to_spectrum(self, rows: Indices, turns: Indices) -> list[Pass]:
        """The passes that follow the update of each of these rows."""
        sizes = self._sizes(self._row_forward)
        return [
            self._team.call("row_to_spectrum", sizes, self._ends(part, part, rows), turns)
            for part in range(PARTS * self._components)
        ]

    def stages(self, state: Buffer) -> Job:
        """Those that follow the update."""
        tiles = self._team.share(self._components * self._tiles)
        rows = self._team.share(self._rows)
        return [
            [Tape(self._combine(np.array(part, np.int64))) for part in tiles],
            [Tape(self._add_to(state, np.array(part, np.int64))) for part in rows],
        ]

    def _plan_transforms(self) -> None:
        row = transforms.aligned_zeros((self._nx,))
        row_modes = transforms.aligned_zeros((self._nx // 2 + 1,), np.complex128)
        tile = transforms.aligned_zeros((*self._shape, COLUMNS), np.complex128)
        columns = self._columns.array[0, :, 0].view(np.complex128)[:, : self._rows]
        columns = np.moveaxis(columns.reshape(COLUMNS, *self._shape), 0, -1)
        axes = tuple(range(len(self._shape)))
        with saved_wisdom():
            self._row_forward = Plan(row, row_modes, (0,), inverse=False)
            self._row_inverse = Plan(row_modes, row, (0,), inverse=True)
            self._tile_forward = Plan(tile, columns, axes, inverse=False)
            self._tile_inverse = Plan(columns, tile, axes, inverse=True)

    def _sizes(self, plan: Plan) -> list[int]:
        return [*plan.handle, self._nx, self._tiles, self._spectrum.array[0, 0].size]

    def _ends(self, line: int, part: int, rows: Indices) -> list[Indices]:
        return [self.gains[0, line], self._row_modes[0], self._spectrum[part, 0, rows]]

    def _combine(self, items: Indices) -> list[Pass]:
        """An item is one tile of one component."""
        team, (component, tile) = self._team, np.divmod(items, self._tiles)
        ends = [
            [self._spectrum[PARTS * component + part, tile], self._columns[0, part]]
            for part in range(PARTS)
        ]
        column = np.tile(np.arange(COLUMNS), len(items))
        rows = {
            "modes": always(self._columns[column]),
            "along x": always(self._along_x[COLUMNS * tile.repeat(COLUMNS) + column]),
            "across": always(self._across[0]),
            "diffusivity": always(self._diffusivities[component.repeat(COLUMNS)]),
        }
        loop = RowProgram(self._stages.program("damp_gains"), ("along x", "diffusivity"))
        sizes = (2 * self._rows, self._columns.array.shape[-1])
        return [
            *(team.call("transform", self._tile_forward.handle, pair, items) for pair in ends),
            team.compute(loop, rows, items.repeat(COLUMNS), sizes),
            team.call("transform", self._tile_inverse.handle, ends[0][::-1], items),
        ]

    def _add_to(self, state: Buffer, rows: Indices) -> list[Pass]:
        team, sizes = self._team, self._sizes(self._row_inverse)
        own, line = state[np.unravel_index(rows, self._shape)], self.gains.array.shape[-1]
        loop = RowProgram(self._stages.program("add_gains"))
        fields = {"state": always(own), "gains": always(self.gains[0])}
        return [
            *(
                team.call("row_from_spectrum", sizes, self._ends(c, PARTS * c, rows), rows)
                for c in range(self._components)
            ),
            team.compute(loop, fields, rows, (self._nx, line)),
            team.call("wrap_halos", (self._nx, line, self._components), [own], rows),
        ]
