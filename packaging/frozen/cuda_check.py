"""`fourroll-cuda-check`: tries the frozen CUDA libraries as far as that is possible with no GPU."""

import types
from importlib import import_module, metadata

import numba
import numpy as np

from fourroll_kernels.lattice import Lattice
from fourroll_kernels.stencils import first_derivatives

_CAPABILITY = (7, 5)


def main() -> None:
    cuda = import_module("numba.cuda")
    if cuda.implementation != "NVIDIA":
        raise SystemExit("Numba's own CUDA target has loaded, in place of numba-cuda.")
    for name in ("backend", "transforms"):
        import_module(f"fourroll_kernels.cuda.{name}")
    from fourroll_kernels.cuda.kernels_2d import velocity
    from fourroll_kernels.cuda.sites import Grid

    # Compiling a kernel's helpers asks the device for its capability.
    device = types.SimpleNamespace(compute_capability=_CAPABILITY)
    vars(import_module("numba.cuda.dispatcher"))["get_current_device"] = lambda: device
    stencils = first_derivatives(Lattice((8, 8), (8.0, 8.0), 4))
    arguments = np.zeros((1, 64)), np.zeros((2, 64)), Grid(8, 8, 1, (1.0, 1.0), stencils, stencils)
    typeof = import_module("numba.cuda.typing.typeof").typeof
    ptx, _ = cuda.compile_ptx(velocity, tuple(map(typeof, arguments)), cc=_CAPABILITY)

    core = import_module("cuda.core")
    options = core.LinkerOptions(arch="sm_{}{}".format(*_CAPABILITY))
    cubin = bytes(
        core.Linker(core.ObjectCode.from_ptx(ptx.encode()), options=options).link("cubin").code
    )
    if not (cubin.startswith(b"\x7fELF") and b"velocity" in cubin):
        raise SystemExit("The linker gave no machine code for the kernel.")
    print(
        f"numba-cuda {metadata.version('numba-cuda')}, on Numba {numba.__version__}, compiled a "
        f"kernel to {len(cubin):,} bytes for {options.arch}. "
        f"CuPy loaded cuFFT {import_module('cupy').cuda.cufft.getVersion()}."
    )


main()
