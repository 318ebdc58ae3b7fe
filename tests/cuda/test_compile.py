"""Every kernel, as the back end binds it, through NVVM and ptxas. With -s, prints the counts."""

import functools
import re
import subprocess
from importlib import metadata
from pathlib import Path

import pytest
from comparisons import EVERYTHING

from fourroll_app import Case
from fourroll_app.solver.material_settings import MODELS
from fourroll_app.solver.start import start_flow

ARCHITECTURES = {"sm_75": (7, 5), "sm_120a": (12, 0, "a")}  # as numba-cuda names them
KERNELS = {"flow_source", "flow_solve", "step", "next_step", "survey", "merge_lanes"}
KERNELS |= {"pressure_source", "pressure_solve", "velocity", "rate", "clear", "gather"}


@functools.cache  # most kernels serve every fluid
def assemble(ptx, architecture):
    """The registers that a kernel uses, and the bytes that it spills."""
    ptxas = metadata.distribution("nvidia-cuda-nvcc-cu12").locate_file("nvidia/cuda_nvcc/bin/ptxas")
    source, cubin = Path("kernel.ptx"), Path("kernel.cubin")
    source.write_text(ptx)
    command = [ptxas, "-v", f"-arch={architecture}", source, "-o", cubin]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert cubin.read_bytes().startswith(b"\x7fELF")
    spills = [int(count) for count in re.findall(r"(\d+) bytes spill", log)]
    assert spills
    return int(re.search(r"Used (\d+) registers", log)[1]), sum(spills)


CASES = [(dim, model, "paper") for dim in (2, 3) for model in MODELS if model != "custom"]
CASES.remove((3, "fene-cr", "paper"))  # whose arithmetic is that of fene-p
CASES += [(2, "oldroyd-b", "log"), (3, "oldroyd-b", "log"), (2, "custom", "paper")]


@pytest.mark.parametrize(("dim", "model", "scheme"), CASES)
@pytest.mark.slow
def test_every_kernel_assembles_and_only_the_largest_spill(driver, dim, model, scheme):
    others = EVERYTHING if model == "custom" else {}
    flow = start_flow(Case(grid=(8,) * dim, model=model, scheme=scheme, backend="cuda", **others))
    flow.backend.rate(0.5, 0.5)
    dict(flow.fields())
    names = {re.search(r"\d([a-z_]+?)(_[0-9a-f]{24})?B\d+v", e)[1]: e for e in driver.libraries}
    physics = flow.problem.physics
    extra = {"stress": not physics.state_is_stress, "conformation": not physics.state_is_q}
    assert set(names) == KERNELS | {name for name in extra if extra[name]}
    for name, entry in sorted(names.items()):
        for architecture, capability in ARCHITECTURES.items():
            ptx = driver.libraries[entry].get_asm_str(capability)
            assert f".target {architecture}" in ptx
            registers, spilt = assemble(ptx, architecture)
            print(f"{dim}D {model} {scheme} {name} {architecture}: {registers}, {spilt} B spilt")
            # With eigenvectors and three WENO stencils, these outgrow the 255 registers.
            too_large = (dim, scheme) == (3, "log") and name in ("rate", "step", "survey")
            assert spilt <= (1536 if too_large else 0)
