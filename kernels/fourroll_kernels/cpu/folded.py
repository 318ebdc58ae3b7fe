"""The 2D schedule on an eighth of the box, with a step of each site's own length.

It is for a flow in which s_xy and ψ are odd about x = 0 and y = 0 and the other stresses even, and
which a shift by half the box along both axes leaves as it is. It stores the eighth that decides the
rest: x up to half, y up to a quarter. It is the same discrete problem, but has no pressure.

Such a flow has only the modes for which k_x + k_y is even, and its transforms along x are
imaginary. So neighbouring k_x share one real column of the spectrum, and two such columns share a
complex transform along y.
"""

import itertools

import numpy as np

from fourroll_kernels.cpu.layout import CACHE_LINE, COLUMNS, HALO
from fourroll_kernels.cpu.schedule_2d import CpuBackend2D
from fourroll_kernels.cpu.tape import Indices, Pass
from fourroll_kernels.lattice import Array

_TENSOR_SIGNS, _VECTOR_SIGNS = [1, -1, 1], [-1, 1]  # of each component, in the mirror x = 0


class FoldedBackend(CpuBackend2D):
    has_exponential_step = _takes_batches = False
    _step_program = "local_step"
    _copy_loop = "copy_folded_row"

    def _stored_shape(self, nx: int, ny: int) -> tuple[int, int]:
        return ny // 4 + 1, nx // 2 + 1

    def _tile_wave_numbers(self, nx: int) -> Indices:
        per_tile = 2 * CACHE_LINE
        tile, column, lane = np.indices((-(-(nx // 2) // per_tile), COLUMNS, CACHE_LINE))
        ky, part = divmod(lane, 2)
        # The transform of an odd column is imaginary, so the two in a complex one change places.
        return np.asarray(per_tile * tile + 2 * (2 * column + 1 - part) + ky % 2)

    def _fill_halos(self, lines: Array) -> None:
        signs = np.resize(_TENSOR_SIGNS, lines.shape[-2])[:, None]
        lines[..., :HALO] = signs * lines[..., 2 * HALO : HALO : -1]
        lines[..., -HALO:] = signs * lines[..., -HALO - 2 : -2 * HALO - 2 : -1]

    def _line_sizes(self, field: str) -> list[int]:
        sizes = super()._line_sizes(field)
        signs = _TENSOR_SIGNS if field in ("state", "stress") else _VECTOR_SIGNS
        return [*sizes, *np.resize(signs, sizes[2])]

    def _halos(self, field: str, rows: Indices, turns: Indices) -> Pass:
        return self._team.call("mirror_halos", self._line_sizes(field), [rows], turns)

    def _copy_borders(self, y: Indices, targets: Indices) -> list[Pass]:
        ny = self._problem.lattice.points[1]
        reflected, y = 2 * (y % ny) > ny, np.minimum(y % ny, -y % ny)
        turned = y >= self._shape[0]  # both mirrors and the shift make a half turn about a roll
        sources = self._state[np.where(turned, ny // 2 - y, y)]
        passes = []
        for how in itertools.product((False, True), repeat=2):
            these = (reflected == how[0]) & (turned == how[1])
            first = np.full(these.sum(), np.iinfo(np.int64).min)
            sizes, rows = [*self._line_sizes("state"), *how], [sources[these], targets[these]]
            passes.append(self._team.call("reflect_row", sizes, rows, first))
        return passes

    def _to_spectrum(self, y: Indices) -> list[Pass]:
        ny, passes = self._problem.lattice.points[1], []
        for sign, part in enumerate((y[y == 0], y[y != 0])):  # an odd field is zero on the mirrors
            images = [(half + side * part) % ny for half in (0, ny // 2) for side in (1, -1)]
            rows = [self._fields["source"][part], *(self._row_modes[k] for k in range(3))]
            rows += [self._spectrum[0, image] for image in images]
            sizes = [*self._spectrum_sizes(self._row_forward), sign]
            passes.append(self._team.call("folded_row_to_spectrum", sizes, rows, part))
        return passes

    def _from_spectrum(self, block: range, beyond: int) -> Pass:
        ny = self._problem.lattice.points[1]
        y = np.arange(block.start - beyond, block.stop + beyond)
        rows = [self._fields["solution"][y], *(self._row_modes[k] for k in range(3))]
        rows += [self._spectrum[0, (y + half) % ny] for half in (0, ny // 2)]
        sizes = self._spectrum_sizes(self._row_inverse)
        return self._team.call("folded_row_from_spectrum", sizes, rows, y - beyond)
