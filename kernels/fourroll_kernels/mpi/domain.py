"""A grid that is split among MPI's ranks: in slabs, or in pencils where slabs would be too thin.

Lines along x are never split, so that the CPU's loops and their halos serve as they are.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm

from fourroll_kernels.domain import Domain, Index, Shape, Value

GHOSTS = 4
"""The most rows or planes of its neighbours that a block needs on each side."""

_THINNEST_SLAB = 4  # planes


def split_for(shape: Shape, ranks: int) -> Shape | None:
    """The number of blocks along each axis of a field, or None if the ranks are too many."""
    if len(shape) == 2:
        return (ranks, 1) if ranks <= shape[0] else None
    nz, ny, _ = shape
    # The transforms split y among the blocks of z, too.
    fitting = [(n, ranks // n, 1) for n in range(min(nz, ny), 0, -1) if ranks % n == 0]
    fitting = [split for split in fitting if split[1] <= ny]
    if fitting and fitting[0][1] == 1 and nz >= _THINNEST_SLAB * ranks:
        return fitting[0]
    return max(fitting, key=lambda split: min(nz / split[0], ny / split[1]), default=None)


def part(length: int, parts: int, index: int) -> slice:
    """As mpi4py-fft shares out an axis: the first parts get one more."""
    each, extra = divmod(length, parts)
    return slice(index * each + min(index, extra), (index + 1) * each + min(index + 1, extra))


class MpiDomain(Domain):
    is_split = True

    def __init__(self, split: Shape) -> None:
        self.world = MPI.COMM_WORLD.Dup()  # so that a user's own messages never meet ours
        self.rank, self.size = self.world.rank, self.world.size
        self.along: Sequence[Any] = Subcomm(self.world, list(split), reorder=False)
        """For each axis of a field, the ranks that share a line along it."""
        machine = self.world.Split_type(MPI.COMM_TYPE_SHARED)
        self.machine_share = machine.size / self.size
        machine.Free()

    def block(self, shape: Shape) -> Index:
        return tuple(
            part(n, ranks.size, ranks.rank) for n, ranks in zip(shape, self.along, strict=True)
        )

    def sum(self, values: Any, axis: int | None = None) -> Any:
        total = np.array(values, float, order="C")
        (self.world if axis is None else self.along[axis]).Allreduce(MPI.IN_PLACE, total)
        return total[()]

    def max(self, values: Any) -> Any:
        # MPI's own maximum may drop a NaN, so those are counted beside it.
        both = np.array([values, np.isnan(values)], float, order="C")
        self.world.Allreduce(MPI.IN_PLACE, both, MPI.MAX)
        return np.where(both[1] > 0, np.nan, both[0])[()]

    def gather(self, value: Value) -> list[Value]:
        return list(self.world.allgather(value))

    def read(self, local: Callable[[Index], Any], index: Index, shape: Shape) -> Any:
        fields, sizes, sources, targets = local(index[:1]), [], [], []
        for wanted, n, own in zip(index[1:], shape, self.block(shape), strict=True):
            sites = np.arange(n)[wanted]
            here = (own.start <= sites) & (sites < own.stop)
            sizes.append(len(sites))
            sources.append(sites[here] - own.start)
            targets.append(np.flatnonzero(here))
        found: Any = np.zeros((len(fields), *sizes))
        found[:, *np.ix_(*targets)] = fields[:, *np.ix_(*sources)]
        return self.sum(found)

    def with_ghosts(self, fields: Any) -> tuple[Any, Index]:
        margins, first = self.margins(), fields.ndim - len(self.along)
        shape = self.whole_shape(fields.shape[first:])
        padded = np.pad(fields, [(0, 0)] * first + [(margin, margin) for margin in margins])
        by_site = np.moveaxis(padded, range(first), range(-first, 0))
        GhostExchange(self, shape, GHOSTS).run(by_site)
        return padded, tuple(slice(margin, -margin or None) for margin in margins)

    def resampled(self, fields: Any, shape: Shape, resample: Callable[[Any, Shape], Any]) -> Any:
        result = np.empty((len(fields), *(each.stop - each.start for each in self.block(shape))))
        for new, field in zip(result, fields, strict=True):
            whole, last = list(self.whole_shape(field.shape)), len(shape) - 1
            wide = max(whole[last], shape[last], self.size)  # so that each rank gets a part of x
            whole[last], field = wide, resample(field, (wide,))
            for axis in range(last):
                lines = self._realigned(field, Pencil(self.along, whole, last), axis)
                whole[axis], lengths = shape[axis], list(lines.shape)
                lengths[axis] = shape[axis]
                pencil = Pencil(self.along, whole, last).pencil(axis)
                field = self._realigned(resample(lines, tuple(lengths)), pencil, last)
            new[...] = resample(field, shape[last:])
        return result

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        if self.sum(failure is not None):
            first = next(each for each in self.gather(failure) if each is not None)
            raise first from None

    def led_by_first(
        self, lead: Callable[[Callable[..., Any]], Value], serve: Callable[..., Any]
    ) -> Value:
        """The first rank calls `lead(ask)`, and all get what it gives or raises.

        Each call of `ask` is made of `serve` by every rank.
        """
        if self.rank:
            while (message := self.world.bcast(None))[0] == "serve":
                serve(*message[1])
            if message[0] == "raise":
                raise message[1]
            return message[1]  # type: ignore[no-any-return]

        def ask(*request: Any) -> Any:
            self.world.bcast(("serve", request))
            return serve(*request)

        try:
            result = lead(ask)
        except Exception as error:
            self.world.bcast(("raise", error))
            raise
        self.world.bcast(("return", result))
        return result

    def rows_on_first(self, field: Any, rows: slice, shape: Shape) -> Any:
        """Some of a whole field's first axis, on the first rank; None on the others."""
        own, *others = self.block(shape)
        start, stop, _ = rows.indices(shape[0])
        low, high, piece = max(start, own.start), min(stop, own.stop), None
        if low < high:
            place = (slice(low - start, high - start), *others)
            piece = place, np.ascontiguousarray(field[low - own.start : high - own.start])
        pieces = self.world.gather(piece)
        if pieces is None:
            return None
        found = np.empty((stop - start, *shape[1:]))
        for place, values in filter(None, pieces):
            found[place] = values
        return found

    def margins(self) -> Shape:
        """The room for ghosts on each side of each axis. One that is not split needs none."""
        return tuple(GHOSTS if ranks.size > 1 else 0 for ranks in self.along)

    def whole_shape(self, shape: Shape) -> Shape:
        return tuple(ranks.allreduce(n) for n, ranks in zip(shape, self.along, strict=True))

    def _realigned(self, field: Any, pencil: Any, axis: int) -> Any:
        """The field, split so that each rank has whole lines along `axis`."""
        target = pencil.pencil(axis)
        transfer, result = pencil.transfer(target, "d"), np.empty(target.subshape)
        transfer.forward(np.ascontiguousarray(field), result)
        transfer.destroy()
        return result


class GhostExchange:
    """Fills `width` ghosts on each side of a block. A thin block's come from several ranks."""

    def __init__(self, domain: MpiDomain, shape: Shape, width: int) -> None:
        self._plans = [
            (axis, ranks, *self._plan(shape[axis], ranks.size, ranks.rank, width))
            for axis, ranks in reversed(list(enumerate(domain.along)))
            if ranks.size > 1
        ]

    def run(self, array: Any) -> None:
        """Its first axes are the field's, with margins. They go in turn, to fill the corners."""
        for axis, ranks, sends, receipts in self._plans:
            before = (slice(None),) * axis
            ghosts = [array[*before, rows] for _, rows in receipts]
            inbox = [g if g.flags.c_contiguous else np.empty(g.shape) for g in ghosts]
            outbox = [np.ascontiguousarray(array[*before, rows]) for _, rows in sends]
            requests = [ranks.Irecv(b, peer) for b, (peer, _) in zip(inbox, receipts, strict=True)]
            requests += [ranks.Isend(b, peer) for b, (peer, _) in zip(outbox, sends, strict=True)]
            MPI.Request.Waitall(requests)
            for ghost, received in zip(ghosts, inbox, strict=True):
                if received is not ghost:
                    ghost[...] = received

    @staticmethod
    def _plan(length: int, size: int, rank: int, width: int) -> tuple[list[Any], list[Any]]:
        """The peer and the rows of each message that this rank sends, and of each that it gets."""
        parts = [part(length, size, index) for index in range(size)]
        owners = np.repeat(range(size), [each.stop - each.start for each in parts])
        sends, receipts = [], []
        for receiver, own in enumerate(parts):
            for side in (range(own.start - width, own.start), range(own.stop, own.stop + width)):
                runs = itertools.groupby(
                    side, lambda row: (int(owners[row % length]), row // length)
                )
                for (owner, _), run in runs:
                    first, count = (rows := list(run))[0], len(rows)
                    if owner == rank:
                        start = GHOSTS + first % length - parts[owner].start
                        sends.append((receiver, slice(start, start + count)))
                    if receiver == rank:
                        start = GHOSTS + first - own.start
                        receipts.append((owner, slice(start, start + count)))
        return sends, receipts
