"""Finding what a name stands for (section 6.10), and explaining when it stands for nothing."""

from __future__ import annotations

from interpreter import ir
from interpreter.check.context import Context
from interpreter.check.model import BrokenSymbol, Symbol, TypeSymbol
from interpreter.check.reporting import Rejected, note, suggest
from interpreter.diagnostics import Span

# The names that students most often use without the file that declares them.
_INCLUDE_FILES = {
    "core.p4": "NoAction exact ternary lpm verify static_assert packet_in packet_out",
    "v1model.p4": "V1Switch standard_metadata_t mark_to_drop update_checksum verify_checksum hash "
    "HashAlgorithm CloneType CounterType MeterType clone clone_preserving_field_list digest "
    "random register counter meter direct_counter direct_meter range optional selector log_msg",
}


def lookup(
    context: Context, name: str, top_level: bool, span: Span, wanted: type[Symbol] = Symbol
) -> Symbol:
    """`wanted` narrows the suggestions, and lets a type be found behind a name that hides it."""
    scope = context.session.globals if top_level else context.scope
    symbol = scope.find_type(name) if wanted is TypeSymbol else scope.find(name)
    if symbol is None:
        similar = [known for known, found in scope.visible() if isinstance(found, wanted)]
        raise _not_declared(context, name, span, similar)
    if isinstance(symbol, BrokenSymbol):
        raise Rejected
    if symbol.annotations:
        warn_if_deprecated(context, name, symbol.annotations, span)
    return symbol


def warn_if_deprecated(
    context: Context, name: str, annotations: ir.Annotations, span: Span
) -> None:
    if deprecated := ir.find_annotation(annotations, "deprecated"):
        reason = "".join(f": {value}" for value in deprecated.values)
        context.report.warn(f"'{name}' is deprecated{reason}", span, "deprecated")


def _not_declared(context: Context, name: str, span: Span, similar: list[str]) -> Rejected:
    if name == context.owner:
        return Rejected(f"'{name}' cannot refer to itself: P4 has no recursion", span)
    if later := context.session.declared_later.get(name):
        message = f"'{name}' is used before its declaration"
        return Rejected(message, span, note("it is declared here; move this up", later))
    for file, declared in _INCLUDE_FILES.items():
        if name in declared.split():
            return Rejected(f"'{name}' is not declared; is '#include <{file}>' missing?", span)
    return Rejected(f"'{name}' is not declared{suggest(name, similar)}", span)
