import pytest

from fourroll_app import Case, FourrollError, FourrollWarning, Simulation
from fourroll_app.solver import machine


@pytest.fixture
def limit(tmp_path, monkeypatch):
    """Writes a file of a made-up control group tree, in which this process is at job/step."""
    (tmp_path / "membership").write_text("0::/job/step\n")
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUP", tmp_path)
    monkeypatch.setattr(machine.psutil, "cpu_count", lambda logical: 8)
    monkeypatch.setattr(machine.os, "sched_getaffinity", lambda _: range(8), raising=False)

    def write(name, text):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    return write


def test_a_containers_cpu_limit_bounds_the_threads(limit):
    limit("job/step/cpu.max", "max 100000")
    assert machine.useful_threads((1024, 1024)) == 8
    limit("job/cpu.max", "350000 100000")
    assert machine.useful_threads((1024, 1024)) == 3
    limit("cpu/cpu.cfs_quota_us", "50000")
    limit("cpu/cpu.cfs_period_us", "100000")
    assert machine.useful_threads((1024, 1024)) == 1


def test_a_containers_memory_limit_bounds_the_grid(limit):
    limit("job/memory.max", "2000000000")
    with pytest.raises(FourrollError, match=r"needs 2.7 GB"):
        Simulation(Case(grid=4096))
    with pytest.raises(FourrollError, match=r"needs 2.3 GB"):
        Simulation(Case(grid=3000, steady=True))


def test_only_a_sizeable_grid_with_a_large_prime_gets_a_hint():
    assert not any(map(machine.slow_grid_hint, [(127, 127), (1000, 1001), (17 * 32, 256)]))
    with pytest.warns(FourrollWarning, match="257 points make slow transforms.*270 is faster"):
        Simulation(Case(grid=257))
