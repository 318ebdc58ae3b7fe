"""The levels of instruction set for which an installer carries machine code."""

from typing import NamedTuple

from fourroll_kernels.cpu.processor import Processor


class Level(NamedTuple):
    """A family of processors that can all run the same code."""

    name: str
    model: str
    """The processor that LLVM compiles for. Its code must use no instructions beyond `needs`."""
    needs: tuple[str, ...]
    """The features that a processor must have, by LLVM's names."""

    @property
    def features(self) -> str:
        """As LLVM's code generator takes them."""
        return ",".join(f"+{feature}" for feature in self.needs)


# The levels of the x86-64 ABI. NumPy and Qt need the second, so the first is left out.
_V2 = ("cmov", "cx16", "popcnt", "sahf", "sse", "sse2", "sse3", "sse4.1", "sse4.2", "ssse3")
_V3 = (*_V2, "avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave")
_V4 = (*_V3, "avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl")
# LLVM orders the instructions of those levels for Intel's processors, and only AMD's have SSE4a.
# Zen 4's further features, such as those for cryptography, are used only where code asks for them.
_ZEN4 = (
    *(*_V4, "adx", "gfni", "prfchw", "sse4a", "vpclmulqdq"),
    *(f"avx512{name}" for name in ("bf16", "bitalg", "ifma", "vbmi", "vbmi2", "vnni", "vpopcntdq")),
)

_ARM = (Level("armv8", "generic", ()),)
_LEVELS = {
    "x86_64": (
        Level("avx512-amd", "znver4", _ZEN4),
        Level("avx512", "x86-64-v4", _V4),
        Level("avx2", "x86-64-v3", _V3),
        Level("avx", "x86-64-v2", (*_V2, "avx")),
        Level("sse4", "x86-64-v2", _V2),
    ),
    "aarch64": _ARM,
    "arm64": _ARM,
}


def levels_of(triple: str) -> tuple[Level, ...]:
    """The levels of the architecture that an LLVM triple names, with the fastest first."""
    return _LEVELS.get(triple.partition("-")[0], ())


def levels_for(processor: Processor) -> list[Level]:
    """The levels whose code a processor can run, with the fastest first."""
    present = {each[1:] for each in processor.features.split(",") if each.startswith("+")}
    return [level for level in levels_of(processor.triple) if present.issuperset(level.needs)]
