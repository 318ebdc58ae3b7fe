"""`fourroll-cuda-check`: tries the frozen CUDA libraries as far as that is possible with no GPU."""

import types
from importlib import import_module, metadata

import numba
import numpy as np

from fourroll_kernels.lattice import Lattice
from fourroll_kernels.physics.fluids import OldroydB
from fourroll_kernels.physics.material import Material, Mode
from fourroll_kernels.physics.schemes import Scheme
from fourroll_kernels.problem import Problem
from fourroll_kernels.programs import CONTROLS, Stages

_CAPABILITY = (7, 5)


def main() -> None:
    cuda = import_module("numba.cuda")
    if cuda.implementation != "NVIDIA":
        raise SystemExit("Numba's own CUDA target has loaded, in place of numba-cuda.")
    for name in ("backend", "transforms"):
        import_module(f"fourroll_kernels.cuda.{name}")
    from fourroll_kernels.cuda.clock import CLOCK
    from fourroll_kernels.cuda.kernels import kernel_for

    # Compiling a kernel's helpers asks the device for its capability.
    device = types.SimpleNamespace(compute_capability=_CAPABILITY)
    vars(import_module("numba.cuda.dispatcher"))["get_current_device"] = lambda: device
    problem = Problem(Lattice((8, 8), (8.0, 8.0), 4), Material((Mode(OldroydB()),)), Scheme())
    stages, numbers = Stages.of(problem, stored=())
    velocity, fields = kernel_for(stages.program("velocity")), np.zeros((2, 3, 64))
    steering = np.zeros((1, 1), np.int64), (8, 8, 1), np.zeros(1, CLOCK), tuple(numbers[CONTROLS:])
    arguments = *steering, fields, fields, *[fields[0]] * 4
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
