"""`assert`, `assume` and `log_msg`, which several architectures declare alike."""

from __future__ import annotations

from collections.abc import Iterable

from interpreter import ir
from interpreter.reference.interface import Invocation
from interpreter.runtime.display import show_expression, show_value
from interpreter.runtime.signals import Abandoned, DropCause
from interpreter.runtime.values import Composite, Value
from interpreter.targets.extern_host import ExternHost, log


def check(target: ExternHost, call: Invocation) -> None:
    if not call[0]:
        failure = failure_message(call.expression)
        target.outcome.failures.append(target.report_failure(failure, call.span))
        raise Abandoned(DropCause.ASSERTION, failure, call.span)


def failure_message(call: ir.ExternCall) -> str:
    condition = call.argument(0)
    assert condition is not None
    return f"{call.name}({show_expression(condition)}) failed"


def log_message(target: ExternHost, call: Invocation) -> None:
    items: Iterable[tuple[ir.Type, Value]] = ()
    if len(call) > 1:
        data = call[1]
        if isinstance(data, Composite):
            items = [(data.type_of(key), part) for key, part in data.parts.items()]
        else:
            items = [(call.type_of(1), data)]
    pieces = call[0].split("{}")
    shown = [_decimal(type_, value) for type_, value in items]
    shown += ["{}"] * len(pieces)
    text = pieces[0] + "".join(map(str.__add__, shown, pieces[1:]))
    if target.trace:
        target.trace.note("log", text, call.span)
    log.info("%s", text)


def _decimal(type_: ir.Type, value: Value) -> str:
    return str(int(value)) if isinstance(value, int) else show_value("", type_, value)
