import os
import platform
import re
import shutil
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from fourroll_app import Case, Simulation, open_run
from fourroll_kernels import cache
from fourroll_kernels.algebra.tracing import Expression, load, store, trace
from fourroll_kernels.backend import Controls
from fourroll_kernels.cpu import native, transforms
from fourroll_kernels.cpu.layout import CACHE_LINE
from fourroll_kernels.cpu.tape import Pass, Slots, Tape
from fourroll_kernels.cpu.team import Team
from support.tools import finished, gap, smooth_force


@pytest.mark.parametrize("threads", [2, 3, 11])
@pytest.mark.parametrize("grid", [(8, 9), (37, 50), (24, 530)])
def test_the_number_of_threads_changes_nothing(grid, threads):
    settings = {"forcing": smooth_force(grid, 1), "t_end": 0.5}
    alone = finished(threads=1, **settings).fields()
    assert gap(finished(threads=threads, **settings).fields(), alone) == 0


def test_simulations_may_run_on_several_threads_at_once():
    def run(wi):
        simulation = Simulation(Case(grid=64, wi=wi, threads=2))
        simulation.run(1)
        return simulation.fields()

    values = [0.2, 0.4, 0.6]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(run, values))
    assert all(gap(run(wi), fields) == 0 for wi, fields in zip(values, together, strict=True))


def test_a_step_allocates_no_field():
    simulation = Simulation(Case(grid=256))
    simulation.step(5)  # which plans the steps
    simulation.step(1)
    tracemalloc.start()
    simulation.step(3)  # the tenth brings a health check
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 256 * 256 * 8 / 10


def test_wisdom_is_saved_and_a_damaged_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("FOURROLL_CACHE_DIR", str(tmp_path))
    wisdom = tmp_path / "fftw-plans"
    wisdom.write_bytes(b"(fftw-3 \xff nonsense")
    source, target = transforms.aligned_zeros((44,)), transforms.aligned_zeros((23,), complex)
    with transforms.saved_wisdom():
        transforms.Plan(source, target, (0,), inverse=False)
    script = (
        "import pyfftw, sys; pyfftw.import_wisdom((open(sys.argv[1], 'rb').read()[32:], b'', b''));"
        "pyfftw.FFTW(pyfftw.empty_aligned(44), pyfftw.empty_aligned(23, complex),"
        "flags=['FFTW_WISDOM_ONLY', 'FFTW_DESTROY_INPUT'])"
    )
    assert subprocess.run([sys.executable, "-c", script, wisdom]).returncode == 0


def test_an_edit_to_any_kernel_file_changes_the_cache_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("FOURROLL_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "__file__", str(tmp_path / "package" / "cache.py"))
    helper = tmp_path / "package" / "cpu" / "helper.py"
    helper.parent.mkdir(parents=True)
    folders = []
    for text in ("a = 1", "a = 2", "a = 1"):
        helper.write_text(text)
        folders.append(cache.kernel_cache.__wrapped__())
    assert folders[0] == folders[2] != folders[1]


@pytest.mark.parametrize(
    ("sources", "module"), [(native._TRACED, "vector"), (native._BY_HAND, "by_hand")]
)
def test_a_loop_is_cached_under_every_source_that_emits_it_and_under_no_physics(sources, module):
    package = Path(cache.__file__).parent
    matches = [list(package.glob(pattern)) for pattern in sources]
    assert all(matches)
    named = {path for paths in matches for path in paths}
    needed, pending = set(), [package / "cpu" / "loops" / f"{module}.py"]
    only_for_the_host = {package / f"{name}.py" for name in ("lattice", "problem", "stencils")}
    while pending:
        needed.add(path := pending.pop())
        if path.name != "native.py":  # which only hands the program over
            lines = re.findall(r"^from fourroll_kernels(\S*) import (.*)", path.read_text(), re.M)
            names = [f"{at}.{each}" for at, what in lines for each in ("", *what.split(", "))]
            paths = {package / f"{name.strip('.').replace('.', '/')}.py" for name in names}
            pending += {each for each in paths if each.exists()} - needed - only_for_the_host
    assert needed <= named
    assert not any("physics" in path.parts or path.name == "programs.py" for path in named)


def python(script, **environment):
    result = subprocess.run(
        [sys.executable, "-c", script], env={**os.environ, **environment}, capture_output=True
    )
    assert result.returncode == 0, result.stderr.decode()
    return result.stdout.decode()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names an x86-64 processor")
def test_with_no_cache_and_the_oldest_processor_the_loops_agree(tmp_path):
    (tmp_path / "file").touch()
    script = """
from fourroll_app import Case, Simulation
from fourroll_kernels.cpu.loops import vector
assert vector.WIDTH == 4
for grid in ("13x10", "13x10x9"):
    simulation = Simulation(Case(grid=grid, perturb=0.1))
    simulation.run(0.5)
    simulation.save(f"{grid}.h5")
"""
    python(script, NUMBA_CPU_NAME="generic", FOURROLL_CACHE_DIR=str(tmp_path / "file" / "cache"))
    for grid in ("13x10", "13x10x9"):
        here = finished(grid=grid, perturb=0.1, t_end=0.5).fields()
        theirs = open_run(f"{grid}.h5")[-1]
        assert gap(here, {name: theirs[name] for name in here}) < 1e-11


@pytest.mark.skipif(sys.platform != "linux", reason="needs mprotect")
@pytest.mark.parametrize("edge", ["start", "end"])
def test_no_loop_reaches_beyond_an_array(edge):
    """Each array lies against a page that may not be touched."""
    script = f"""
import ctypes, math, mmap
import numpy as np
from fourroll_kernels.cpu import transforms

def guarded(shape, dtype=np.float64):
    size, page = math.prod(shape) * np.dtype(dtype).itemsize, mmap.PAGESIZE
    room = -(-size // page) * page
    raw = np.frombuffer(mmap.mmap(-1, room + 2 * page), np.uint8)
    for offset in (0, page + room):
        assert ctypes.CDLL(None).mprotect(ctypes.c_void_p(raw.ctypes.data + offset), page, 0) == 0
    first = page if {edge!r} == "start" else page + (room - size) // 64 * 64
    return raw[first : first + size].view(dtype).reshape(shape)

transforms.aligned_zeros = guarded
from fourroll_app import Case, Simulation
for nx in (*range(8, 26), 62, 64, 66):
    for grid in ((nx, 8 + nx % 5), (nx, 8, 9)):
        simulation = Simulation(Case(grid=grid, threads=1 + nx % 3))
        simulation.step(2)
        simulation.fields()
    print(Simulation(Case(grid=(nx, 12), wi=0.2, steady=True)).run().status)
"""
    assert python(script).split() == ["steady"] * 21


@pytest.mark.parametrize("grid", [(13, 10), (13, 10, 9)])
def test_nothing_of_a_blow_up_stays_in_the_padding_of_the_rows(grid):
    backend = Simulation(Case(grid=grid))._flow.backend
    step = Controls(0.5, 0.3, (0.01, 0.0, 0.0), (1.0, -2.0, 1.0), True)
    start = np.array(backend.peek())
    backend.load(start)
    expected = [backend.advance(step) for _ in range(3)]
    backend.load(np.full_like(start, np.nan))
    assert all(np.isnan(backend.advance(step).size) for _ in range(3))
    backend.load(start)
    assert [backend.advance(step) for _ in range(3)] == expected


@pytest.mark.parametrize("damage", ["emptied", "cut", "one bit changed"])
def test_a_damaged_cache_heals_itself(tmp_path, monkeypatch, damage):
    def start():
        """Whether the loop had to be compiled."""
        monkeypatch.setattr(native, "_loaded", {})
        said = []
        assert native.address_of("wrap_halos", said.append)
        return bool(said)

    monkeypatch.setattr(native, "kernel_cache", lambda sources: tmp_path)
    assert [start(), start()] == [True, False]
    (path,) = tmp_path.iterdir()
    code = bytearray(path.read_bytes())
    code[len(code) // 2] ^= 1
    path.write_bytes({"emptied": b"", "cut": path.read_bytes()[:-9]}.get(damage, code))
    assert [start(), start()] == [True, False]


def test_a_warm_start_loads_no_compiler():
    script = """
import sys
from fourroll_app import Case, Simulation
Simulation(Case(grid=16, t_end=0.1)).run(out="run.h5", overwrite=True)
print("numba" in sys.modules)
"""
    python(script)
    assert python(script).strip() == "False"


def test_a_new_fluid_is_compiled_without_numba(tmp_path):
    finished(grid=16, t_end=0.1)
    by_hand = cache.kernel_cache(native._BY_HAND)
    shutil.copytree(by_hand, tmp_path / by_hand.name)
    script = """
import sys
from fourroll_app import Case, Simulation
Simulation(Case(grid=16, t_end=0.1, model="giesekus")).run()
print("fourroll_kernels.cpu.loops.vector" in sys.modules, "numba" in sys.modules)
"""
    assert python(script, FOURROLL_CACHE_DIR=str(tmp_path)).split() == ["True", "False"]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_job_may_have_any_number_of_stages_and_rows(threads):
    slots = Slots(threads)
    counts = slots.shared(threads, CACHE_LINE)
    team = Team(slots, np.zeros(1), threads, print)
    loop = native.RowProgram(trace("count", [store("counts", 0, load("counts") + 1)]))
    address, task = native.address_of(loop, print), np.arange(threads)[:, None]
    stage = [Tape([Pass(address, (CACHE_LINE, 0), [counts[k]], k)]) for k in task]
    for stages in (2, 40, 3):
        team.run([stage] * stages)
    wide = trace("gather", [store("sum", 0, sum(load(f"row {k}") for k in range(300)))])
    address = native.address_of(native.RowProgram(wide), print)
    team.run([[Tape([Pass(address, (CACHE_LINE, 0), [counts[k]] * 301, k)]) for k in task]])
    team.close()
    assert (counts.array == 45 * 300).all()


@pytest.mark.parametrize(
    ("operation", "low", "high"), [("log1p", -1, 1e300), ("expm1", -690, 690), ("exp", -690, 690)]
)
def test_the_vector_functions_keep_their_digits(operation, low, high):
    tiny = np.geomspace(1e-300, 0.999, 800)
    x = np.r_[tiny * low, tiny * high, tiny, np.linspace(-0.999, 4, 800)]
    slots = Slots(1)
    row = slots.shared(len(x))
    row.array[:] = x
    loop = native.RowProgram(trace(operation, [store("x", 0, Expression(operation, load("x")))]))
    tape = Tape([Pass(native.address_of(loop, print), (len(x), 0), [row[0]], np.arange(1))])
    Team(slots, np.zeros(1), 1, print).run([[tape]])
    np.testing.assert_allclose(row.array, getattr(np, operation)(x), rtol=1e-15)


def test_a_run_starts_no_thread_pool_of_numbas_to_fight_with():
    finished(grid=256, t_end=0.1, threads=2)
    with pytest.raises(ValueError, match="not initialized"):
        numba.threading_layer()


@pytest.mark.parametrize("model", ["oldroyd-b", "fene-p"])
def test_saving_holds_no_more_than_the_velocity_at_once(model):
    simulation = Simulation(Case(grid=1024, model=model, backend="cpu"))
    tracemalloc.start()
    simulation.save("run.h5")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 22 * 1024**2
