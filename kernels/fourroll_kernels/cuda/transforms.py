"""Real transforms of a field on the device: by cuFFT, or else by FFTW on the host.

Both are unnormalised in each direction, keep the modes k_x ≥ 0, and may destroy their input.
The field is shaped (component, site), and the spectrum (component, real or imaginary part).
"""

from typing import Protocol

import numpy as np
import pyfftw

from fourroll_kernels.cpu.transforms import saved_wisdom
from fourroll_kernels.cuda.device import Device, DeviceArray
from fourroll_kernels.lattice import Lattice

_PLANNING_SECONDS = 2.0


class Transforms(Protocol):
    def forward(self) -> None:
        """From the field to the spectrum, in order with the kernels."""

    def inverse(self) -> None: ...


def _layout(lattice: Lattice) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    """The shapes that unflatten the field and the spectrum, and the axes to transform."""
    *outer, nx = lattice.shape
    return (-1, *outer, nx), (-1, *outer, nx // 2 + 1), tuple(range(1, lattice.dim + 1))


class DeviceTransforms:
    """cuFFT through CuPy, on the kernels' arrays and stream, with no copy and no wait."""

    def __init__(
        self, device: Device, field: DeviceArray, spectrum: DeviceArray, lattice: Lattice
    ) -> None:
        import cupy
        from cupyx.scipy.fftpack import get_fft_plan

        field_shape, spectrum_shape, axes = _layout(lattice)
        self._cufft = cupy.cuda.cufft
        self._stream = cupy.cuda.Stream.from_external(device.stream)
        # CuPy's own pool would keep the work areas for this stream after the flow is dropped.
        self._pool = cupy.cuda.MemoryPool()
        with self._stream, cupy.cuda.using_allocator(self._pool.malloc):
            # These are views, which keep Numba's arrays alive.
            self._field = cupy.asarray(field).reshape(field_shape)
            self._spectrum = cupy.asarray(spectrum).view(np.complex128).reshape(spectrum_shape)
            # A plan owns its work area, and is run directly: `cupy.fft` would allocate an output,
            # copy the inverse's input and scale the result at every call.
            self._forward = get_fft_plan(self._field, lattice.shape, axes, "R2C")
            self._inverse = get_fft_plan(self._spectrum, lattice.shape, axes, "C2R")

    def forward(self) -> None:
        with self._stream:  # a plan takes the calling thread's current stream
            self._forward.fft(self._field, self._spectrum, self._cufft.CUFFT_FORWARD)

    def inverse(self) -> None:
        with self._stream:
            self._inverse.fft(self._spectrum, self._field, self._cufft.CUFFT_INVERSE)


class HostTransforms:
    """pyFFTW, through pinned buffers. Each transform waits once and crosses the bus twice.

    That wait also ends the copy that the transform before queued, so its buffer is free again.
    """

    def __init__(
        self,
        device: Device,
        field: DeviceArray,
        spectrum: DeviceArray,
        lattice: Lattice,
        threads: int,
    ) -> None:
        self._device, self._field, self._spectrum = device, field, spectrum
        self._host_field = device.pinned(tuple(field.shape))
        self._host_spectrum = device.pinned(tuple(spectrum.shape))
        field_shape, spectrum_shape, axes = _layout(lattice)
        real = self._host_field.reshape(field_shape)
        modes = self._host_spectrum.view(np.complex128).reshape(spectrum_shape)
        flags = ("FFTW_MEASURE", "FFTW_DESTROY_INPUT")
        with saved_wisdom():
            self._forward, self._inverse = (
                pyfftw.FFTW(source, target, axes, direction, flags, threads, _PLANNING_SECONDS)
                for source, target, direction in (
                    (real, modes, "FFTW_FORWARD"),
                    (modes, real, "FFTW_BACKWARD"),
                )
            )

    def forward(self) -> None:
        self._device.fetch(self._field, self._host_field)
        self._forward.execute()
        self._device.copy(self._host_spectrum, self._spectrum)

    def inverse(self) -> None:
        self._device.fetch(self._spectrum, self._host_spectrum)
        self._inverse.execute()  # unlike a call of the plan, this does not normalise
        self._device.copy(self._host_field, self._field)
