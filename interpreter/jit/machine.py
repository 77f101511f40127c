"""LLVM IR to machine code in this process.

Generated IR holds no address, so its text, with Petrel's and LLVM's versions and the CPU, is the
whole cache key.
"""

from __future__ import annotations

import ctypes
import hashlib
import threading
from functools import cache
from typing import Any

from interpreter.jit.cache import ObjectCache
from interpreter.jit.libc import release_free_memory
from interpreter.version import __version__

try:
    from llvmlite import binding
    from llvmlite.binding.newpassmanagers import NewPassManager

    binding.load_library_permanently("libgcc_s.so.1")  # for 128-bit division
except (OSError, RuntimeError) as error:
    raise ImportError(f"LLVM cannot be loaded: {error}") from error

# Inlining makes a block one function, on which some of LLVM's passes take more than linear time.
# A module of more lines than this only gets its variables into registers, and is tidied.
_FULLY_OPTIMISED_LINES = 15_000

_compiling = threading.Lock()


class MachineCode:
    """A compiled module. Its addresses are good for as long as this object lives."""

    def __init__(self, llvm_ir: str, object_cache: ObjectCache | None = None) -> None:
        object_cache = object_cache or ObjectCache()
        with _compiling:
            key = cache_key(llvm_ir)
            code = object_cache.read(key)
            self.was_cached = code is not None
            if code is None:
                code = _object_code(llvm_ir)
                object_cache.write(key, code)
                release_free_memory()
            self._linker = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
            self._linker.add_object_file(binding.ObjectFileRef.from_data(code))
            self._linker.finalize_object()

    def address(self, name: str) -> int:
        """Where an exported function is."""
        address = int(self._linker.get_global_value_address(name))
        if not address:
            raise LookupError(f"the compiled module does not export {name}")
        return address

    def function(self, name: str, result: Any, *parameters: Any, keep_gil: bool = False) -> Any:
        """An exported function, given its ctypes types. Unless told, it runs without the GIL."""
        prototype = ctypes.PYFUNCTYPE if keep_gil else ctypes.CFUNCTYPE
        function: Any = prototype(result, *parameters)(self.address(name))
        function.machine_code = self
        return function


def cache_key(llvm_ir: str) -> str:
    parts = (__version__, str(binding.llvm_version_info), *_host(), llvm_ir)
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def optimised(llvm_ir: str) -> Any:
    """The parsed module, after LLVM's optimisations."""
    machine = _machine()
    module = binding.parse_assembly(llvm_ir, context=binding.create_context())
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    # Packet code is branches and short loops: these passes would only cost start-up time.
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_vectorization = tuning.slp_vectorization = False
    tuning.loop_unrolling = tuning.loop_interleaving = False
    passes = binding.create_pass_builder(machine, tuning)
    if llvm_ir.count("\n") <= _FULLY_OPTIMISED_LINES:
        manager = passes.getModulePassManager()
    else:
        manager = binding.create_new_module_pass_manager()
        manager.add_sroa_pass()
        manager.add_sccp_pass()
        manager.add_simplify_cfg_pass()
    manager.run(module, passes)
    # llvmlite's own `close` finds an empty `_dispose` first, and would leak the passes.
    NewPassManager._dispose(manager)
    manager.detach()
    return module


def _object_code(llvm_ir: str) -> bytes:
    with optimised(llvm_ir) as module:
        return bytes(_machine().emit_object(module))


@cache
def _host() -> tuple[str, str, str]:
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    features = binding.get_host_cpu_features().flatten()
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _machine() -> Any:
    triple, cpu, features = _host()
    target = binding.Target.from_triple(triple)
    return target.create_target_machine(cpu=cpu, features=features, opt=2, jit=True)
