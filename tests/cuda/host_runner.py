"""Runs a kernel's NVVM IR on this CPU, one CUDA thread after another.

The simulator runs the kernels as Python, so it cannot show what Numba's types do to them. This
runs the code that Numba hands to NVIDIA's compiler. It serves because no kernel has a barrier.
"""

import ctypes
import ctypes.util
import math
import re

from llvmlite import binding

binding.initialize_native_target()
binding.initialize_native_asmprinter()

_REGISTERS = [f"{kind}.{axis}" for kind in ("tid", "ctaid", "ntid", "nctaid") for axis in "xyz"]
_CTYPES = {"double": ctypes.c_double, "i64": ctypes.c_int64, "i8": ctypes.c_int8}


def _for_host(ir):
    ir = re.sub(r"^(target triple|target datalayout|!nvvm.annotations).*$", "", ir, flags=re.M)
    return ir.replace("llvm.nvvm.read.ptx.sreg.", "read.")


def _lend_maths(module):
    """Let the C library stand in for NVIDIA's libdevice."""
    libm = ctypes.CDLL(ctypes.util.find_library("m"))
    called = [f.name for f in module.functions if f.is_declaration and f.name[:5] != "llvm."]
    for symbol in (*called, "memset", "memcpy"):  # the optimiser adds calls of those two
        function = libm[symbol.removeprefix("__nv_").replace("isinfd", "isinf")]
        binding.add_symbol(symbol, ctypes.cast(function, ctypes.c_void_p).value)


def _launcher(entry, parameters):
    """IR for `launch`, which calls `entry` for each thread, from the last to the first."""
    named = ", ".join(f"{kind} %a{i}" for i, kind in enumerate(parameters))
    lines = [f'declare void @"{entry}"({", ".join(parameters)})']
    for name in _REGISTERS:
        lines += [
            f"@{name} = global i32 0",
            f"define i32 @read.{name}() {{\n%v = load i32, ptr @{name}\nret i32 %v\n}}",
        ]
    lines += [
        f"define void @launch(i32 %count, {named}) {{",
        "start:\nbr label %thread\nthread:",
        "%left = phi i32 [%count, %start], [%rest0, %thread]",
        "%rest0 = sub i32 %left, 1",
    ]
    for k, (index, size) in enumerate(zip(_REGISTERS[:6], _REGISTERS[6:], strict=True)):
        lines += [
            f"%size{k} = load i32, ptr @{size}",
            f"%index{k} = urem i32 %rest{k}, %size{k}",
            f"store i32 %index{k}, ptr @{index}",
            f"%rest{k + 1} = udiv i32 %rest{k}, %size{k}",
        ]
    lines += [
        f'call void @"{entry}"({named})',
        "%more = icmp ugt i32 %rest0, 0",
        "br i1 %more, label %thread, label %end\nend:\nret void\n}",
    ]
    return "\n".join(lines)


class HostKernel:
    def __init__(self, modules, entry):
        module, *others = (binding.parse_assembly(_for_host(ir)) for ir in modules)
        for other in others:
            module.link_in(other)
        parameters = [str(argument.type) for argument in module.get_function(entry).arguments]
        module.link_in(binding.parse_assembly(_launcher(entry, parameters)))
        _lend_maths(module)
        machine = binding.Target.from_default_triple().create_target_machine(opt=1, jit=True)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(1))
        passes.getModulePassManager().run(module, passes)
        self._engine = binding.create_mcjit_compiler(module, machine)
        self._engine.finalize_object()
        # ctypes then refuses arguments that do not match the kernel's parameters.
        self._types = [_CTYPES.get(kind, ctypes.c_void_p) for kind in parameters]
        prototype = ctypes.CFUNCTYPE(None, ctypes.c_int32, *self._types)
        self._launch = prototype(self._engine.get_function_address("launch"))

    def __call__(self, blocks, block, arguments):
        assert len(arguments) == len(self._types)
        for name, size in zip(_REGISTERS[6:], (*block, *blocks), strict=True):
            ctypes.c_int32.from_address(self._engine.get_global_value_address(name)).value = size
        self._launch(math.prod(block) * math.prod(blocks), *arguments)
