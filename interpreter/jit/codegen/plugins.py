"""Externs and hashes that exist only in Python: their arguments travel out and back."""

from __future__ import annotations

import ctypes
from functools import partial
from typing import TYPE_CHECKING

from interpreter import ir
from interpreter.jit.codegen.calls import captured_variables
from interpreter.jit.codegen.layout import Operand
from interpreter.jit.emitter import I64, LlvmType, Value, constant
from interpreter.reference.calls import run_on_values
from interpreter.reference.evaluator import Evaluator
from interpreter.reference.interface import Invocation
from interpreter.reference.values import Value as PythonValue

if TYPE_CHECKING:
    from interpreter.jit.codegen.externs import ExternSite
    from interpreter.jit.codegen.scope import Scope

_WORD = ir.BitsType(64)


def call_plugin(site: ExternSite) -> Operand:
    """The instance's abstract methods run on the reference engine, with the variables they use."""
    scope, call, instance, target = site.scope, site.call, site.instance, site.scope.unit.target
    objects = {p: site.operands[p] for p in call.parameters if isinstance(p.type, ir.ObjectType)}
    methods = instance.methods.values() if instance else ()
    used = dict.fromkeys(each for method in methods for each in captured_variables(scope, method))
    shared = [variable for variable in used if not isinstance(variable.type, ir.ObjectType)]
    parameters = [parameter for parameter in call.parameters if parameter not in objects]
    fields = [field for given in call.arguments for field in _listed_fields(given.value)]
    is_void = call.type is ir.VOID

    def run(values: list[PythonValue]) -> None:
        known = dict(zip([*parameters, *shared], values, strict=False))
        validity = values[len(known) : -1]
        invalid = {field for field, valid in zip(fields, validity, strict=True) if not valid}
        evaluator = Evaluator(target)
        variables = evaluator.store.variables
        variables.update(known)
        arguments = [objects.get(parameter, known.get(parameter)) for parameter in call.parameters]
        runner = partial(run_on_values, evaluator)
        result = target.call_extern(
            Invocation(call, instance, arguments, invalid.__contains__, runner)
        )
        variables.update(zip(call.parameters, arguments, strict=True))
        values[: len(known)] = [
            variables[each] if variables[each] is not None else known[each] for each in known
        ]
        values[-1] = False if is_void else result

    result_type = ir.BOOL if is_void else call.type
    status, results = scope.unit.host.call(
        scope.values,
        run,
        *[(parameter.type, site.operands[parameter]) for parameter in parameters],
        *[(each.type, scope.values.load(each.type, scope.variables[each])) for each in shared],
        *[(ir.BOOL, site.was_valid(field)) for field in fields],
        (result_type, scope.values.default(result_type)),
    )
    scope.pass_on(status)
    changed = dict(zip([*parameters, *shared], results, strict=False))
    for variable in shared:
        scope.values.store(variable.type, scope.variables[variable], changed[variable])
    for parameter, place in site.places.items():
        place.write(scope.values, changed[parameter])
    return results[-1]


def _listed_fields(expression: ir.Expression | None) -> list[ir.Expression]:
    if isinstance(expression, ir.Aggregate):
        return [field for part in expression.components for field in _listed_fields(part)]
    return [expression] if isinstance(expression, ir.Field) else []


def call_plugin_hash(
    scope: Scope, algorithm: str, data: Value, size: Value, modulus: Value | None, type_: LlvmType
) -> Value:
    """The hash may be any integer, so Python also takes the remainder, where one is wanted."""
    emit, target = scope.emit, scope.unit.target
    modulus = constant(I64, 0) if modulus is None else modulus

    def run(values: list[PythonValue]) -> None:
        address, length, divisor, _ = values
        number = target.hash(algorithm, ctypes.string_at(address, length))
        values[-1] = number % divisor if divisor else number

    status, results = scope.unit.host.call(
        scope.values,
        run,
        (_WORD, emit.ptrtoint(data, I64)),
        (_WORD, size),
        (ir.BitsType(modulus.type.width), modulus),
        (ir.BitsType(type_.width), constant(type_, 0)),
    )
    scope.pass_on(status)
    return results[-1]
