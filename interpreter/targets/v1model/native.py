from interpreter.pipeline import emit_llvm

__all__ = ["emit_llvm"]
