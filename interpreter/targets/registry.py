"""Which architectures, externs and hashes there are: the built-in ones, and those of plugins.

The front end needs only folders and rules, so a target's code is imported when a program is
loaded into it, and not before.
"""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from interpreter import ir
from interpreter.diagnostics import Diagnostic, InputError, Span

if TYPE_CHECKING:
    from interpreter.reference.interface import Invocation
    from interpreter.targets.target import Target

_HERE = Path(__file__).parent

# By the type of `main`: the folder, and the class in its `target` module.
_BUILT_IN = {
    "V1Switch": ("v1model", "V1Model"),
    "PSA_Switch": ("psa", "Psa"),
    "ebpfFilter": ("ebpf", "EbpfFilter"),
    "ubpf": ("ubpf", "Ubpf"),
    "Switch": ("three_stage", "ThreeStage"),
}

PLUGIN_TARGETS: dict[str, type[Target]] = {}
PLUGIN_EXTERNS: dict[str, Callable[[Invocation], Any]] = {}
PLUGIN_HASHES: dict[str, Callable[[bytes], int]] = {}


def include_dirs() -> tuple[Path, ...]:
    """The folders of the built-in headers."""
    plugins = [target.include_dir for target in PLUGIN_TARGETS.values() if target.include_dir]
    return (_HERE / "core", *(_HERE / folder for folder, _ in _BUILT_IN.values()), *plugins)


def plugin_defines() -> tuple[str, ...]:
    """The macro through which v1model.p4 adds plugins' hashes to `HashAlgorithm`."""
    return (f"__PETREL_HASHES__={', '.join(PLUGIN_HASHES)}",) if PLUGIN_HASHES else ()


def architecture_diagnostics(program: ir.Program) -> list[Diagnostic]:
    """What the program's architecture has against it: its folder's `rules.check`."""
    if program.main is None or program.main.type.name not in _BUILT_IN:
        return []
    folder, _ = _BUILT_IN[program.main.type.name]
    if not (_HERE / folder / "rules.py").exists():
        return []
    return list(import_module(f"interpreter.targets.{folder}.rules").check(program))


def target_class(program: ir.Program, name: str = "") -> type[Target]:
    """The target that runs `program`, which came from the file `name`."""
    if program.main is None:
        raise InputError("the program has no 'main', so there is nothing to run", Span(name))
    package = program.main.type.name
    if package in PLUGIN_TARGETS:
        return PLUGIN_TARGETS[package]
    if package not in _BUILT_IN:
        known = ", ".join([*_BUILT_IN, *PLUGIN_TARGETS])
        raise InputError(
            f"no target runs the package '{package}' (there are {known}); "
            "a Python file given with --plugin can add one",
            program.main.span,
        )
    folder, class_name = _BUILT_IN[package]
    found: type[Target] = getattr(import_module(f"interpreter.targets.{folder}.target"), class_name)
    return found
