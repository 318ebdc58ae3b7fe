"""The CUDA back end, as the host sees it. See `Backend` and `DeviceBackend` for each method."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fourroll_kernels.backend import (
    Controls,
    DeviceFailure,
    Peaks,
    Report,
    Survey,
    read_peaks,
    read_survey,
)
from fourroll_kernels.batch import BatchResult, StepBatch
from fourroll_kernels.cuda.clock import CLOCK, NO_RULE
from fourroll_kernels.cuda.device import DeviceArray, failures
from fourroll_kernels.cuda.pipeline import Pipeline
from fourroll_kernels.lattice import Array
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import force_sources
from fourroll_kernels.step_control import Rule


class CudaBackend:
    """With `host_threads`, FFTW transforms.

    Every method that queues a copy from the host also waits for it.
    """

    name = "cuda"
    has_exponential_step = False
    longest_batch = 50

    def __init__(
        self, problem: Problem, probe: Array, host_threads: int | None, report: Report
    ) -> None:
        self.threads = host_threads or 1
        self.on_failure: Callable[[DeviceFailure], None] | None = None
        self.on_fetch: Callable[[Array], None] | None = None
        self._physics, self._lattice = problem.physics, problem.lattice
        self._shape = (problem.physics.components, *problem.lattice.shape)
        self._slot = self._recent = 0
        self._fetched: Array | None = None
        """The state on the host, from when it was last wanted whole until it changes."""
        with failures():
            self._pipeline = Pipeline(problem, probe, host_threads, report)
            self._device = self._pipeline.device
            self._clock = self._device.pinned((1,), CLOCK)
            self._no_peaks = np.zeros(tuple(self._pipeline.peak_bits.shape), np.int64)
            self._start_afresh()

    def set_force(self, force: Array) -> None:
        self._send(np.array(list(force_sources(force, self._physics))), self._pipeline.force)

    def set_amplitudes(self, amplitudes: Sequence[float]) -> None:
        self._pipeline.set_amplitudes(amplitudes)

    def set_activity(self, activity: float) -> None:
        self._pipeline.set_activity(activity)

    def load(self, state: Array) -> None:
        state, self._fetched = np.array(state, np.float64, order="C"), None
        self._send(state, self._pipeline.states[self._slot])
        with self._guard():
            self._start_afresh()
        self._fetched = state

    def peek(self, index: tuple[int | slice, ...] = ()) -> Array:
        with self._guard():
            if self._fetched is None and any(i != slice(None) for i in index):
                return self._gather(index)
            if self._fetched is None:
                self._fetched = self._fetch(self._pipeline.states[self._slot])
        self._fetched.flags.writeable = False
        if self.on_fetch:
            self.on_fetch(self._fetched)
        return self._fetched[index]

    def rates(self) -> tuple[Array, Array]:
        with self._guard():
            rates = self._pipeline.rates
            return self._fetch(rates[self._recent]), self._fetch(rates[1 - self._recent])

    def load_rates(self, recent: Array, older: Array) -> None:
        self._send(recent, self._pipeline.rates[self._recent])
        self._send(older, self._pipeline.rates[1 - self._recent])

    def advance(self, controls: Controls) -> Peaks:
        return read_peaks(self._take(1, controls, NO_RULE)["peaks"].tolist())

    def advance_batch(self, controls: Controls, batch: StepBatch) -> BatchResult:
        fields = {name: value for name, value in batch._asdict().items() if "rule" not in name}
        rule = Rule(batch.rule.order, *map(float, batch.rule[1:]))  # as the kernel was compiled
        clock = self._take(batch.steps, controls, rule, **fields | {"steps": 0})
        peaks, past = read_peaks(clock["peaks"].tolist()), tuple(clock["past"].tolist())
        return BatchResult(int(clock["steps"]), float(clock["time"]), past, peaks)

    def conformation(self, wi: float) -> Array:
        if self.on_fetch:  # a state that is shown or saved should be one that can be gone back to
            self.peek()
        return self._field("conformation", self._shape[0], wi, 0.0)

    def rate(self, wi: float, gamma: float) -> Array:
        return self._field("rate", self._shape[0], wi, gamma)

    def velocity(self, wi: float, gamma: float) -> Array:
        return self._field("velocity", self._lattice.dim, wi, gamma)

    def pressure(self, wi: float, gamma: float) -> Array:
        with self._guard():
            self._set_clock(Controls(wi, gamma))
            self._pipeline.solve("pressure")
            return self._device.fetch(self._pipeline.field[0]).reshape(self._lattice.shape)

    def survey(self, wi: float, gamma: float) -> Survey:
        with self._guard():
            self._set_clock(Controls(wi, gamma))
            self._pipeline.survey()
            totals = self._device.fetch(self._pipeline.row_totals)
        return read_survey(totals.reshape(-1, *self._lattice.shape[:-1]))

    def save_checkpoint(self) -> None:
        with self._guard():
            self._device.copy(self._pipeline.states[self._slot], self._pipeline.checkpoint)

    def load_checkpoint(self) -> None:
        self._fetched = None
        with self._guard():
            self._device.copy(self._pipeline.checkpoint, self._pipeline.states[self._slot])
            self._start_afresh()

    def salvage(self) -> Array | None:
        with contextlib.suppress(DeviceFailure), failures():
            return self._fetch(self._pipeline.checkpoint)
        return None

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

    def _set_clock(self, controls: Controls, **fields: Any) -> None:
        self._clock[...] = np.zeros(1, CLOCK)
        fields.update(slot=self._slot, recent=self._recent, active=True)
        fields.update(controls=controls.flat(), remember=controls.remember)
        for name, value in fields.items():
            self._clock[name] = value
        self._device.copy(self._clock, self._pipeline.clock)

    def _take(self, count: int, controls: Controls, rule: Rule, **fields: Any) -> Any:
        """Queue `count` steps, and give the clock after them."""
        if any(controls.weights):
            self._fetched = None
        with self._guard():
            self._set_clock(controls, **fields)
            for _ in range(count):
                self._pipeline.step(rule)
            clock = self._device.fetch(self._pipeline.clock, self._clock)[0]
        self._slot, self._recent = int(clock["slot"]), int(clock["recent"])
        return clock

    def _start_afresh(self) -> None:
        self._device.copy(self._no_peaks, self._pipeline.peak_bits)  # an interrupt may leave some
        self._pipeline.clear_rates()
        self._device.wait()

    def _field(self, program: str, components: int, wi: float, gamma: float) -> Array:
        with self._guard():
            self._set_clock(Controls(wi, gamma))
            if program != "conformation":
                self._pipeline.solve("flow")
            self._pipeline.run(program)
            return self._fetch(self._pipeline.states[1 - self._slot][:components])

    def _send(self, fields: Array, target: DeviceArray) -> None:
        flat = np.ascontiguousarray(fields, np.float64).reshape(len(fields), -1)
        with self._guard():
            self._device.copy(flat, target)
            self._device.wait()

    def _fetch(self, fields: DeviceArray) -> Array:
        return self._device.fetch(fields).reshape(-1, *self._lattice.shape)

    def _gather(self, index: tuple[int | slice, ...]) -> Array:
        """state[index], of which no more than that leaves the device."""
        index += (slice(None),) * (len(self._shape) - len(index))
        chosen = [range(n)[i] for n, i in zip(self._shape, index, strict=True)]
        shape = tuple(len(each) for each in chosen if isinstance(each, range))
        if not math.prod(shape):
            return np.empty(shape)
        spans = [(c.start, c.step, len(c)) if isinstance(c, range) else (c, 1, 1) for c in chosen]
        if self._lattice.dim == 2:
            spans.insert(1, (0, 1, 1))
        self._pipeline.gather[self._slot](tuple(spans[::-1]))
        gathered = self._pipeline.flat_states[1 - self._slot][: math.prod(shape)]
        return self._device.fetch(gathered).reshape(shape)
