"""How source text is to be read."""

from dataclasses import dataclass

EXTENSIONS = ("unions",)


@dataclass(frozen=True)
class SourceOptions:
    include_dirs: tuple[str, ...] = ()
    # Each as after -D: "NAME" or "NAME=VALUE".
    defines: tuple[str, ...] = ()
    extensions: frozenset[str] = frozenset()
    # False for text that came over the network: it may include from `builtin_dirs` alone.
    host_files: bool = True
    builtin_dirs: tuple[str, ...] = ()
