from interpreter.reference.target import Target

__all__ = ["Target"]
