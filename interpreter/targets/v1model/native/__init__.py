"""V1Model in native code. Importing this loads LLVM."""

from interpreter.targets.v1model.native.engine import JitEngine, emit_llvm

__all__ = ["JitEngine", "emit_llvm"]
