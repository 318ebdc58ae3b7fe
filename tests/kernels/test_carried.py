import platform
import shutil

import pytest

from fourroll_kernels import cache
from fourroll_kernels.algebra.tracing import load, store, trace
from fourroll_kernels.cpu import carried, native
from fourroll_kernels.cpu.levels import levels_for, levels_of
from fourroll_kernels.cpu.processor import Processor, processor

X86 = "x86_64-unknown-linux-gnu"
CORE_2 = "cmov cx16 sahf sse sse2 sse3 ssse3 sse4.1"
NEHALEM = f"{CORE_2} sse4.2 popcnt"
SANDY_BRIDGE = f"{NEHALEM} avx xsave"
HASWELL = f"{SANDY_BRIDGE} avx2 bmi bmi2 f16c fma lzcnt movbe"
KNIGHTS_LANDING = f"{HASWELL} adx prfchw avx512f avx512cd"
SKYLAKE = f"{KNIGHTS_LANDING} avx512bw avx512dq avx512vl"
SAPPHIRE_RAPIDS = (
    f"{SKYLAKE} gfni vpclmulqdq avx512bf16 avx512bitalg avx512ifma avx512vbmi avx512vbmi2 "
    "avx512vnni avx512vpopcntdq"
)
ZEN_4 = f"{SAPPHIRE_RAPIDS} sse4a"

LOOP = native.RowProgram(trace("double", [store("x", 0, 2 * load("x"))]))


def best(triple, present, absent=""):
    flags = [f"-{name}" for name in absent.split()]
    flags += [f"+{name}" for name in present.split() if name not in absent.split()]
    levels = levels_for(Processor(triple, "any", ",".join(flags)))
    return levels[0].name if levels else None


@pytest.mark.parametrize(
    ("present", "absent", "level"),
    [
        (ZEN_4, "", "avx512-amd"),
        (ZEN_4, "gfni", "avx512"),
        (ZEN_4, "avx512f", "avx2"),  # as when the system does not save those registers
        (SAPPHIRE_RAPIDS, "", "avx512"),
        (SKYLAKE, "", "avx512"),
        (SKYLAKE, "fma", "avx"),
        (SKYLAKE, "avx", "sse4"),
        (KNIGHTS_LANDING, "", "avx2"),
        (HASWELL, "", "avx2"),
        (HASWELL, "bmi2", "avx"),
        (SANDY_BRIDGE, "", "avx"),
        (NEHALEM, "", "sse4"),
        (CORE_2, "", None),
        ("", "", None),
    ],
)
def test_a_processor_gets_the_fastest_level_that_it_can_run(present, absent, level):
    assert best(X86, present, absent) == level


def test_a_level_belongs_to_one_architecture():
    assert best("arm64-apple-darwin23.1.0", "") == "armv8"
    assert best("riscv64-unknown-linux-gnu", ZEN_4) is None


@pytest.fixture
def level():
    if not (levels := levels_for(processor())):
        pytest.skip(f"no level serves this {platform.machine()} processor")
    return levels[0]


@pytest.fixture
def entry(level, tmp_path, monkeypatch):
    """The file of a carried loop, on a machine whose cache is empty."""
    monkeypatch.setattr(carried, "FOLDER", tmp_path / "carried")
    monkeypatch.setattr(native, "kernel_cache", lambda sources: tmp_path / "cache")
    with monkeypatch.context() as builder:
        as_level = Processor(processor().triple, level.model, level.features)
        builder.setattr(native, "processor", lambda: as_level)
        native.write_carried(LOOP, level, carried.FOLDER)
    shutil.rmtree(tmp_path / "cache")
    (path,) = (carried.FOLDER / level.name).iterdir()
    return path


@pytest.fixture
def compiles(monkeypatch):
    """Tells whether a new process would have to compile a loop."""

    def start(loop=LOOP):
        monkeypatch.setattr(native, "_loaded", {})
        said = []
        assert native.address_of(loop, said.append)
        assert native.loops_in_use() == [loop]
        return bool(said)

    return start


def test_a_carried_loop_is_not_compiled_but_any_other_is(entry, compiles, tmp_path):
    assert not compiles()
    assert not (tmp_path / "cache").exists()
    assert compiles(native.RowProgram(trace("double", [store("x", 0, 3 * load("x"))])))
    assert list(entry.parent.iterdir()) == [entry]


@pytest.mark.parametrize("damage", ["missing", "cut", "one bit changed"])
def test_a_damaged_loop_is_compiled_into_the_cache_and_left_as_it_is(entry, compiles, damage):
    code = bytearray(entry.read_bytes())
    code[len(code) // 2] ^= 1
    entry.write_bytes(entry.read_bytes()[:-9] if damage == "cut" else code)
    if damage == "missing":
        entry.unlink()
    assert [compiles(), compiles()] == [True, False]
    assert cache.read_entry(entry) is None


def test_code_from_other_sources_is_not_used(entry, compiles, monkeypatch):
    monkeypatch.setattr(native, "_TRACED", native._TRACED[:-1])
    assert compiles()


def test_code_for_a_level_that_the_processor_lacks_is_not_used(entry, compiles, monkeypatch):
    oldest = levels_of(X86)[-1]
    lesser = oldest.features.replace("+popcnt", "-popcnt")
    monkeypatch.setattr(carried, "processor", lambda: Processor(X86, "any", lesser))
    assert carried.carried_level() is None
    assert compiles()


def test_a_process_cannot_pass_its_own_code_off_as_a_levels(level, tmp_path):
    with pytest.raises(ValueError, match="not for other"):
        native.write_carried(LOOP, level._replace(name="other", model="other"), tmp_path)
