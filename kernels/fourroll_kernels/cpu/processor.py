"""The processor for which loops are compiled, and LLVM's code generator for it."""

import functools
import os
from typing import Any, NamedTuple

from llvmlite import binding


class Processor(NamedTuple):
    """All that decides which instructions a loop may use."""

    triple: str
    name: str
    features: str

    @property
    def lanes(self) -> int:
        """The floats in a vector."""
        return 8 if "+avx512f" in self.features else 4


@functools.cache
def processor() -> Processor:
    """This machine's, unless Numba's environment variables ask for another."""
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if features is None:
        features = "" if name and name.lower() == "generic" else _host_features()
    return Processor(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)


def code_generator() -> Any:
    """A new LLVM target machine, with the options that Numba gives its own."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, opt=3, reloc=relocation, jit=True)


def _host_features() -> str:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM does not know every processor
        return ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features = features.replace("+avx", "-avx")
    return str(features)
