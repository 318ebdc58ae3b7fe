"""The CUDA back end, as the host sees it. See `Backend` and `DeviceBackend` for each method."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fourroll_kernels.adams_bashforth import Weights, curvature_weights, step_weights
from fourroll_kernels.backend import (
    Course,
    DeviceFailure,
    Passage,
    Peaks,
    Problem,
    Readings,
    Survey,
)
from fourroll_kernels.cuda.clock import CLOCK
from fourroll_kernels.cuda.device import DeviceArray, failures
from fourroll_kernels.cuda.pipeline import Pipeline
from fourroll_kernels.cuda.survey import conclude
from fourroll_kernels.lattice import Array


class CudaBackend:
    """`probe` holds, for each axis, the weights that give a field's value at one point.

    `order` is that of the Adams–Bashforth scheme. With `host_threads`, FFTW does the transforms.
    Every method that queues a copy from the host also waits for it.
    """

    name = "cuda"

    def __init__(
        self,
        problem: Problem,
        force: Array,
        order: int,
        probe: Sequence[Array],
        host_threads: int | None,
        report: Callable[[str], None],
    ) -> None:
        self.threads = host_threads or 1
        self.on_failure: Callable[[DeviceFailure], None] | None = None
        lattice = self._lattice = problem.lattice
        self._order = order
        self._shape = (lattice.components, *lattice.shape)
        self._row_weights = functools.reduce(np.multiply.outer, probe[:0:-1]).ravel()
        self._slot = self._recent = 0
        self._fetched: Array | None = None
        """q on the host, from when it was last wanted whole until it changes."""
        with failures():
            self._pipeline = Pipeline(problem, force, order, probe[0], host_threads, report)
            self._device = self._pipeline.device
            self._clock = self._device.pinned((1,), CLOCK)
            self._no_ranks = np.zeros(tuple(self._pipeline.ranks.shape), np.int64)
        self.load(np.zeros(self._shape))

    def load(self, q: Array) -> None:
        q = np.array(q, np.float64, order="C")
        with self._guard():
            self._replace(q.reshape(len(q), -1))
        self._fetched = q

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        with self._guard():
            if self._fetched is None and any(i != slice(None) for i in index):
                return self._gather(index)
            if self._fetched is None:
                self._fetched = self._fetch(self._pipeline.q[self._slot])
        self._fetched.flags.writeable = False
        return self._fetched[index]

    def rates(self) -> tuple[Array, Array]:
        with self._guard():
            rates = self._pipeline.rates
            return self._fetch(rates[self._recent]), self._fetch(rates[1 - self._recent])

    def load_rates(self, recent: Array, older: Array) -> None:
        for slot, rate in ((self._recent, recent), (1 - self._recent, older)):
            flat = np.ascontiguousarray(rate, np.float64).reshape(len(rate), -1)
            with self._guard():
                self._device.copy(flat, self._pipeline.rates[slot])
                self._device.wait()

    def advance(
        self, wi: float, gamma: float, weights: Weights, curvature: Weights, remember: bool
    ) -> Peaks:
        clock = self._take(1, wi, gamma, weights=weights, curvature=curvature, remember=remember)
        return Peaks(*clock["peaks"].tolist())

    def follow(self, wi: float, gamma: float, course: Course) -> Passage:
        clock = self._take(
            course.steps,
            wi,
            gamma,
            weights=step_weights(course.first, course.past[: self._order - 1]),
            curvature=curvature_weights(course.past),
            remember=True,
            dt=course.first,
            past=(*course.past, 0.0)[:2],
            time=course.time,
            until=course.until,
            fixed=course.fixed,
            stable_only=course.stable_only,
            largest_size=course.largest_size,
        )
        times = float(clock["time_before"]), float(clock["time"])
        peaks = Peaks(*clock["peaks"].tolist())
        return Passage(int(clock["steps"]), *times, tuple(clock["past"].tolist()), peaks)

    def keep(self) -> None:
        with self._guard():
            self._device.copy(self._pipeline.q[self._slot], self._pipeline.kept)

    def restore(self) -> None:
        with self._guard():
            self._replace(self._pipeline.kept)

    def salvage(self) -> Array | None:
        with contextlib.suppress(DeviceFailure), failures():
            return self._fetch(self._pipeline.kept)
        return None

    def velocity(self, wi: float, gamma: float) -> Array:
        with self._guard():
            self._set_clock(wi, gamma)
            self._pipeline.find_velocity()
            return self._fetch(self._pipeline.u)

    def pressure(self, wi: float, gamma: float) -> Array:
        with self._guard():
            self._set_clock(wi, gamma)
            self._pipeline.solve(True)
            return self._device.fetch(self._pipeline.field[0]).reshape(self._lattice.shape)

    def survey(self, wi: float) -> Survey:
        return self.examine(wi, 0.0)[0]

    def examine(self, wi: float, gamma: float) -> tuple[Survey, Readings]:
        with self._guard():
            self._set_clock(wi, gamma)
            self._pipeline.find_velocity()
            self._pipeline.survey()
            rows = self._device.fetch(self._pipeline.rows)
        return conclude(rows, self._lattice, self._row_weights)

    def close(self) -> None:
        """There are no threads to end. The device's memory is freed with this object."""

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            with failures():
                yield
        except DeviceFailure as failure:
            if self.on_failure:
                self.on_failure(failure)
            raise

    def _set_clock(self, wi: float, gamma: float, **fields: Any) -> None:
        self._clock[...] = np.zeros(1, CLOCK)
        fields.update(slot=self._slot, recent=self._recent, wi=wi, gamma=gamma)
        for name, value in fields.items():
            self._clock[name] = value
        self._device.copy(self._clock, self._pipeline.clock)

    def _take(self, steps: int, wi: float, gamma: float, **fields: Any) -> Any:
        """Queue `steps` steps, and give the clock after them."""
        if any(fields["weights"]):
            self._fetched = None
        with self._guard():
            self._set_clock(wi, gamma, active=True, **fields)
            for _ in range(steps):
                self._pipeline.step()
            clock = self._device.fetch(self._pipeline.clock, self._clock)[0]
        self._slot, self._recent = int(clock["slot"]), int(clock["recent"])
        return clock

    def _replace(self, q: Any) -> None:
        self._fetched = None
        self._device.copy(q, self._pipeline.q[self._slot])
        self._device.copy(self._no_ranks, self._pipeline.ranks)  # an interrupted step leaves some
        self._pipeline.clear_rates()
        self._device.wait()

    def _fetch(self, fields: DeviceArray) -> Array:
        return self._device.fetch(fields).reshape(-1, *self._lattice.shape)

    def _gather(self, index: tuple[int | slice, ...]) -> Array:
        """q[index], of which no more than that leaves the device."""
        index += (slice(None),) * (len(self._shape) - len(index))
        chosen = [range(n)[i] for n, i in zip(self._shape, index, strict=True)]
        shape = tuple(len(each) for each in chosen if isinstance(each, range))
        if not math.prod(shape):
            return np.empty(shape)
        spans = [(c.start, c.step, len(c)) if isinstance(c, range) else (c, 1, 1) for c in chosen]
        if self._lattice.dim == 2:
            spans.insert(1, (0, 1, 1))
        self._pipeline.gather[self._slot](tuple(spans[::-1]))
        gathered = self._pipeline.flat_q[1 - self._slot][: math.prod(shape)]
        return self._device.fetch(gathered).reshape(shape)
