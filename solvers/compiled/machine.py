"""The processor that kernels are compiled for and run on, as LLVM sees it."""

from typing import Any

import llvmlite.binding as llvm

SYMBOL_PREFIX = "opfbench_"  #: before the name of each entry point in the machine code
CODE_FOLLOWS = b"\0machine code\0"  #: in the compiler's output, for a library may print there too


def target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=llvm.get_host_cpu_name(), features=_features(), jit=True)


def processor() -> str:
    return f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_features()}"


def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM cannot ask every processor, and then goes by its name
        return ""
