"""Which architectures, externs and hashes there are: the built-in ones, and those of plugins.

The front end needs only folders and rules, so a target's code is imported when a program is
loaded into it, and not before.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.diagnostics import Diagnostic, InputError, Span
from interpreter.runtime.plugins import PLUGIN_HASHES

if TYPE_CHECKING:
    from interpreter.reference.target import Target
    from interpreter.targets.vocabulary import Vocabulary

_HERE = Path(__file__).parent

# By the type of `main`: the folder, and the class in its `target` module.
_BUILT_IN = {
    "V1Switch": ("v1model", "V1Model"),
    "PSA_Switch": ("psa", "Psa"),
    "PNA_NIC": ("pna", "Pna"),
    "ebpfFilter": ("ebpf", "EbpfFilter"),
    "ubpf": ("ubpf", "Ubpf"),
    "Switch": ("three_stage", "ThreeStage"),
}

PLUGIN_TARGETS: dict[str, type[Target]] = {}


def include_dirs() -> tuple[Path, ...]:
    """The folders of the built-in headers."""
    plugins = [target.include_dir for target in PLUGIN_TARGETS.values() if target.include_dir]
    return (_HERE / "core", *(_HERE / folder for folder, _ in _BUILT_IN.values()), *plugins)


def plugin_defines() -> tuple[str, ...]:
    """The macro through which v1model.p4 adds plugins' hashes to `HashAlgorithm`."""
    return (f"__PETREL_HASHES__={', '.join(PLUGIN_HASHES)}",) if PLUGIN_HASHES else ()


def architecture_diagnostics(program: ir.Program) -> list[Diagnostic]:
    """What the program's architecture has against it: its folder's `rules.check`."""
    rules = _module_of(program.main.type.name, "rules") if program.main else None
    return list(rules.check(program)) if rules else []


def vocabulary_of(program: ir.Program) -> Vocabulary:
    """By the package of `main` or, if that is the program's own, by the file that it includes."""
    modules = {package: _module_of(package, "vocabulary") for package in _BUILT_IN}
    known: dict[str, Vocabulary] = {key: each.VOCABULARY for key, each in modules.items() if each}
    if program.main is not None and program.main.type.name in known:
        return known[program.main.type.name]
    declared = {type_.name for type_ in program.types}
    included = (each for each in known.values() if each.marker_type in declared)
    return next(included, known["V1Switch"])


def _module_of(package: str, name: str) -> ModuleType | None:
    if package not in _BUILT_IN or not (_HERE / _BUILT_IN[package][0] / f"{name}.py").exists():
        return None
    return import_module(f"interpreter.targets.{_BUILT_IN[package][0]}.{name}")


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
