import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numba
import pytest

from fourroll_app import Case, Simulation
from fourroll_kernels import cache
from fourroll_kernels.cpu import transforms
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
    tracemalloc.start()
    simulation.step(4)  # the fifth brings a health check
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 256 * 256 * 8 / 10


def test_wisdom_is_saved_and_a_damaged_file_is_replaced(tmp_path, monkeypatch):
    monkeypatch.setenv("FOURROLL_CACHE_DIR", str(tmp_path))
    wisdom = tmp_path / "fftw-wisdom"
    wisdom.write_bytes(b"(fftw-3 \xff nonsense")
    source, target = transforms.aligned_zeros((44,)), transforms.aligned_zeros((23,), complex)
    with transforms.saved_wisdom():
        transforms.Plan(source, target, (0,), inverse=False)
    script = (
        "import pyfftw, sys; pyfftw.import_wisdom((open(sys.argv[1], 'rb').read(), b'', b''));"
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


def test_without_a_writable_cache_the_hot_loops_still_compile_to_vector_code(tmp_path):
    (tmp_path / "file").touch()
    script = """
import re
from fourroll_app import Case, Simulation
from fourroll_kernels.cpu import loops_2d, loops_3d
# LLVM may inline _project into work.
for grid, loops, names in (
    ("8x8", loops_2d, ("_source_row", "_divide", "_flow_row", "_step_row")),
    ("8x8x8", loops_3d, ("_force_row", "_project|4work", "_local_rates", "_step_component")),
):
    Simulation(Case(grid=grid))
    code = loops.work.inspect_asm(loops.work.signatures[0])
    for name in names:
        bodies = [part for part in re.split(r"\\n_+ZN", code) if re.search(name, part[:60])]
        assert re.search(r"(mul|madd\\d+)pd|fm(ul|la).*2d", "".join(bodies)), name  # x86-64, ARM
"""
    environment = {**os.environ, "FOURROLL_CACHE_DIR": str(tmp_path / "file" / "cache")}
    result = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()


def test_a_run_starts_no_thread_pool_of_numbas_to_fight_with():
    finished(grid=256, t_end=0.1, threads=2)
    with pytest.raises(ValueError, match="not initialized"):
        numba.threading_layer()
