import pickle
import platform
import re
import shutil
import sys

import contents
import machine_code
import numpy as np
import pytest
import rehearsal
from product import files_in, run

from fourroll_app import Case, Simulation
from fourroll_kernels.algebra.scalars import exp
from fourroll_kernels.algebra.tracing import load, store, trace
from fourroll_kernels.cache import read_entry
from fourroll_kernels.cpu.levels import levels_for, levels_of
from fourroll_kernels.cpu.native import RowProgram
from fourroll_kernels.cpu.processor import processor

LEVELS = levels_of(processor().triple)

# It uses a preset as a user would, on another grid, and with the compiler taken away.
USE = """
import pathlib, sys
import numpy as np
from fourroll_app import Simulation, stability
from fourroll_app.storage.case_file import preset_case
from fourroll_kernels.cpu import carried, native

carried.FOLDER, native._compile = pathlib.Path(sys.argv[1]), None
assert carried.carried_level().name == sys.argv[2]
case = preset_case("smooth").replace(grid=16, wi=0.2)
assert Simulation(case).run(out="run.h5").status == "steady"
assert stability(case, count=1).status == "converged"
simulation = Simulation(case.replace(steady=False, tol=None, dt=0.01, perturb=0.1))
simulation.run(0.5)
np.savez("fields.npz", **simulation.fields())
"""

# It applies one carried loop to a row of numbers, with the compiler taken away.
CALL = """
import ctypes, pathlib, pickle, sys
import numpy as np
from fourroll_kernels.cpu import carried, native

work = pathlib.Path(sys.argv[1])
carried.FOLDER, native._compile, native.kernel_cache = work / "carried", None, None
(loop,) = pickle.loads((work / "loops").read_bytes())
x = np.linspace(-3, 3, 64)
rows, sizes = np.array([x.ctypes.data]), np.array([len(x), 0])
function = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(native.address_of(loop, print))
function(None, None, None, rows.ctypes.data, sizes.ctypes.data)
print(carried.carried_level().name, *x)
"""


@pytest.fixture(scope="module")
def one_loop(tmp_path_factory):
    """A folder in which x ← x + x eˣ has been compiled for every level."""
    work, x = tmp_path_factory.mktemp("build"), load("x")
    loop = RowProgram(trace("step", [store("x", 0, x + x * exp(x))]))
    (work / "loops").write_bytes(pickle.dumps([loop]))
    machine_code.compile_levels(work / "loops", LEVELS, work / "carried", work / "cache")
    return work


@pytest.mark.parametrize("level", levels_for(processor()), ids=lambda level: level.name)
def test_each_levels_code_gives_the_same_answer(level, one_loop):
    settings = machine_code.settings_for(level)
    used, *found = run(sys.executable, "-c", CALL, one_loop, settings=settings).split()
    x = np.linspace(-3, 3, 64)
    assert used == level.name
    np.testing.assert_allclose(np.array(found, float), x + x * np.exp(x), rtol=1e-15)


@pytest.fixture(scope="module")
def carried(tmp_path_factory):
    """The code of one preset, for every level."""
    work = tmp_path_factory.mktemp("build")
    run(sys.executable, rehearsal.__file__, work / "loops", "smooth")
    machine_code.compile_levels(work / "loops", LEVELS, work / "carried", work / "cache")
    assert len(files_in(work / "carried")) == len(LEVELS) * len(
        pickle.loads((work / "loops").read_bytes())
    )
    return work / "carried"


@pytest.mark.slow
@pytest.mark.parametrize("level", levels_for(processor()), ids=lambda level: level.name)
def test_each_level_runs_a_preset_without_a_compiler_and_gives_the_same_flow(
    level, carried, tmp_path
):
    settings = machine_code.settings_for(level) | {"FOURROLL_CACHE_DIR": str(tmp_path / "cache")}
    run(sys.executable, "-c", USE, carried, level.name, cwd=tmp_path, settings=settings)
    here = Simulation(Case(grid=16, wi=0.2, dt=0.01, perturb=0.1))
    here.run(0.5)
    with np.load(tmp_path / "fields.npz") as theirs:
        for name, field in here.fields().items():
            assert abs(theirs[name] - field).max() < 1e-11 * abs(field).max()


@pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64") or not shutil.which("objdump"),
    reason="reads x86-64 code with objdump",
)
@pytest.mark.parametrize(
    ("level", "widest", "fused"),
    [
        ("avx512-amd", "zmm", True),
        ("avx512", "zmm", True),
        ("avx2", "ymm", True),
        ("avx", "ymm", False),
        ("sse4", "xmm", False),
    ],
)
def test_each_level_has_its_widest_vectors_and_no_wider(level, widest, fused, one_loop, tmp_path):
    (path,) = files_in(one_loop / "carried" / level)
    (tmp_path / "loop.o").write_bytes(read_entry(path).partition(b"\0")[2])
    listing = run("objdump", "--disassemble", tmp_path / "loop.o")
    assert max(re.findall(r"%([xyz]mm)", listing)) == widest
    assert ("vfmadd" in listing) == fused


def test_the_rehearsal_covers_what_a_case_may_turn_into():
    def covered(*cases):
        return [(case.scheme, case.gamma) for case in rehearsal.variants(cases)]

    mill = Case(gamma=0.5)
    assert covered(mill, mill.replace(scheme="auto")) == [("paper", 0.5), ("log", 0.5)]
    assert covered(Case(gamma=0, nematic={"activity": 1.0})) == [("paper", 0), ("paper", 1)]


def test_the_kernels_bytecode_is_used_wherever_it_is_installed(tmp_path):
    source = tmp_path / "fourroll_kernels" / "module.py"
    source.parent.mkdir()
    source.write_text("answer = 42\n")
    entries = [("fourroll_kernels/module.py", str(source), "DATA"), ("other/a.py", "", "DATA")]
    ((place, compiled, _),) = contents.bytecode_entries(entries, tmp_path / "work")
    (tmp_path / place).parent.mkdir()
    shutil.copy(compiled, tmp_path / place)
    source.touch()
    script = (
        "import importlib.machinery as m; m.SourceFileLoader.source_to_code = None;"
        "import module; print(module.answer)"
    )
    assert run(sys.executable, "-c", script, cwd=source.parent) == "42\n"
