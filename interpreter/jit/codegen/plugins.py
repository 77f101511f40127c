"""Externs and hashes that exist only in Python: their arguments travel out and back."""

from __future__ import annotations

import ctypes
from functools import partial
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.jit.codegen.calls import captured_variables
from interpreter.jit.codegen.layout import Operand, is_packet
from interpreter.jit.emitter import I64, Value
from interpreter.reference.calls import run_on_values
from interpreter.reference.evaluator import Evaluator
from interpreter.reference.interface import Architecture, Invocation
from interpreter.runtime.values import Value as PythonValue

if TYPE_CHECKING:
    from interpreter.jit.codegen.externs import ExternSite
    from interpreter.jit.codegen.scope import Scope

_WORD = ir.BitsType(64)


def call_plugin(site: ExternSite) -> Operand:
    """The instance's abstract methods run on the reference engine, with the variables they use."""
    scope, call, values = site.scope, site.call, site.scope.values
    if any(is_packet(parameter.type) for parameter in call.parameters):
        raise InputError(
            f"the JIT cannot give a packet to the plugin's {call.name}; use --engine reference",
            call.span,
        )
    methods = site.instance.methods.values() if site.instance else ()
    shared = {
        v: scope.variables[v] for method in methods for v in captured_variables(scope, method)
    }
    fields = [field for given in call.arguments for field in _listed_fields(given.value)]
    result_type = ir.BOOL if call.type is ir.VOID else call.type
    status, results = scope.unit.host.call(
        values,
        partial(_run_plugin, scope.unit.target, call, site.instance, list(shared), fields),
        *[(parameter.type, site.operands[parameter]) for parameter in call.parameters],
        *[(each.type, values.load(each.type, address)) for each, address in shared.items()],
        *[(ir.BOOL, site.was_valid(field)) for field in fields],
        (result_type, values.default(result_type)),
    )
    scope.pass_on(status)
    changed = dict(zip([*call.parameters, *shared], results, strict=False))
    for variable, address in shared.items():
        values.store(variable.type, address, changed[variable])
    for parameter, place in site.places.items():
        place.write(values, changed[parameter])
    return results[-1]


def _run_plugin(
    target: Architecture,
    call: ir.ExternCall,
    instance: ir.ExternInstance | None,
    shared: list[ir.Variable],
    fields: list[ir.Expression],
    values: list[PythonValue],
) -> None:
    """`values` are the arguments, the shared variables, the fields' validity, and the result."""
    first_shared = len(call.parameters)
    first_field = first_shared + len(shared)
    arguments, evaluator = values[:first_shared], Evaluator(target)
    evaluator.store.variables.update(zip(shared, values[first_shared:], strict=False))
    invalid = {
        field for field, valid in zip(fields, values[first_field:], strict=False) if not valid
    }
    result = target.call_extern(
        Invocation(
            call, instance, arguments, invalid.__contains__, partial(run_on_values, evaluator)
        )
    )
    for position, argument in enumerate(arguments):
        if argument is not None:
            values[position] = argument
    values[first_shared:first_field] = [evaluator.store.variables[each] for each in shared]
    values[-1] = result


def _listed_fields(expression: ir.Expression | None) -> list[ir.Expression]:
    if isinstance(expression, ir.Aggregate):
        return [field for part in expression.components for field in _listed_fields(part)]
    return [expression] if isinstance(expression, ir.Field) else []


def call_plugin_hash(scope: Scope, algorithm: str, data: Value, size: Value) -> Value:
    architecture = scope.unit.architecture

    def run(values: list[PythonValue]) -> None:
        address, length = values
        values[0] = architecture.run_plugin_hash(algorithm, ctypes.string_at(address, length))

    address = scope.emit.ptrtoint(data, I64)
    status, results = scope.unit.host.call(scope.values, run, (_WORD, address), (_WORD, size))
    scope.pass_on(status)
    return results[0]
