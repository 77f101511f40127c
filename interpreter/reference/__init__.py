"""The reference engine: the definition of what a program does, able to trace."""
