"""Translates functions of the subset to the text of an LLVM module.

Every value is an i64. A record or an array is its address, with its layout known statically.
Anything outside the subset raises NotImplementedError with the place.
"""

import ast
import ctypes
import inspect
from collections.abc import Callable, Iterable
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from switch.subset.memory import NATIVE_BODIES, NATIVE_DECLARATIONS

Function = Callable[..., Any]

# In instructions. Inlining longer functions gains nothing, and doubles the time to optimise.
_LONGEST_INLINED = 60

_ARITHMETIC = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.FloorDiv: "udiv",
    ast.Mod: "urem",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.BitXor: "xor",
    ast.LShift: "shl",
    ast.RShift: "ashr",
}
_COMPARISONS = {
    ast.Eq: "eq",
    ast.NotEq: "ne",
    ast.Lt: "slt",
    ast.LtE: "sle",
    ast.Gt: "sgt",
    ast.GtE: "sge",
}


class _Value(NamedTuple):
    operand: str
    layout: Any = None  # the ctypes type at this address; None for a plain integer


def translate(entry_points: Iterable[Function]) -> str:
    """A module that exports each entry point under `symbol(entry_point)`."""
    module = _Module(set(entry_points))
    for function in sorted(module.exported, key=symbol):
        module.require(function, function.__code__.co_argcount)
    declared = "\n".join(NATIVE_DECLARATIONS.get(function, "") for function in module.definitions)
    return "\n\n".join([*sorted(set(declared.splitlines())), *module.definitions.values()])


def symbol(function: Function) -> str:
    return f"{function.__module__}.{function.__name__}"


class _Module:
    def __init__(self, exported: set[Function]) -> None:
        self.exported = exported
        self.definitions: dict[Function, str] = {}

    def require(self, function: Function, parameter_count: int) -> None:
        if function in self.definitions:
            return
        self.definitions[function] = ""
        code = function.__code__
        names = code.co_varnames[: code.co_argcount]
        names = names or tuple(f"argument{index}" for index in range(parameter_count))
        body = NATIVE_BODIES.get(function) or _Body(self, function).text()
        linkage = "" if function in self.exported else "internal "
        parameters = ", ".join(f"i64 %{name}" for name in names)
        heading = f"define {linkage}i64 @{symbol(function)}({parameters})"
        if body.count("\n") > _LONGEST_INLINED:
            heading += " noinline"
        self.definitions[function] = f"{heading} {{\n{body}\n}}"


@cache
def _definitions_in(file: str) -> dict[str, ast.FunctionDef]:
    statements = ast.parse(Path(file).read_bytes()).body
    return {node.name: node for node in statements if isinstance(node, ast.FunctionDef)}


def _layout_of(annotation: Any) -> Any:
    is_record = isinstance(annotation, type) and issubclass(annotation, ctypes.Structure)
    return annotation if is_record else None


class _Body:
    """The instructions of one function."""

    def __init__(self, module: _Module, function: Function) -> None:
        self.module = module
        self.function = function
        self.file = inspect.getfile(function)
        self.lines: list[str] = []
        self.variables: dict[str, Any] = {}
        self.loops: list[tuple[str, str]] = []  # where `continue` and `break` lead
        self.numbers = count()

    def text(self) -> str:
        definition = _definitions_in(self.file)[self.function.__name__]
        for parameter in definition.args.args:
            layout = _layout_of(self.function.__annotations__[parameter.arg])
            self.set_variable(parameter.arg, _Value(f"%{parameter.arg}", layout))
        self.statements(definition.body)
        slots = [f"%{name}.slot = alloca i64" for name in self.variables]
        return "\n".join([*slots, *self.lines, "ret i64 0"])

    def unsupported(self, node: ast.stmt | ast.expr) -> NotImplementedError:
        return NotImplementedError(f"{self.file}:{node.lineno}: cannot compile {ast.unparse(node)}")

    def emit(self, instruction: str) -> str:
        name = f"%t.{next(self.numbers)}"
        self.lines.append(f"{name} = {instruction}")
        return name

    def label(self) -> str:
        return f"block.{next(self.numbers)}"

    def close_block(self, terminator: str, following: str | None = None) -> None:
        self.lines += [terminator, f"{following or self.label()}:"]

    def branch(self, test: ast.expr, if_true: str, if_false: str, following: str) -> None:
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                self.branch(operand, if_false, if_true, following)
            case ast.BoolOp(connective, [*leading, last]):
                for operand in leading:
                    undecided = self.label()
                    if isinstance(connective, ast.And):
                        self.branch(operand, undecided, if_false, undecided)
                    else:
                        self.branch(operand, if_true, undecided, undecided)
                self.branch(last, if_true, if_false, following)
            case _:
                truth = self.truth(test)
                self.close_block(f"br i1 {truth}, label %{if_true}, label %{if_false}", following)

    def truth(self, node: ast.expr) -> str:
        match node:
            case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
                operands = f"{self.integer(left)}, {self.integer(right)}"
                return self.emit(f"icmp {_COMPARISONS[type(comparison)]} i64 {operands}")
        return self.emit(f"icmp ne i64 {self.integer(node)}, 0")

    def statements(self, nodes: list[ast.stmt]) -> None:
        for node in nodes:
            self.statement(node)

    def statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr(ast.Constant()):
                pass
            case ast.Expr(value):
                self.value(value)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self.assign(target, self.value(value))
            case ast.AugAssign(target, operator, value):
                self.assign(target, self.value(ast.BinOp(target, operator, value)))
            case ast.Return(value):
                self.close_block(f"ret i64 {self.value(value).operand if value else 0}")
            case ast.If(test, body, otherwise):
                self.choose(test, lambda: self.statements(body), lambda: self.statements(otherwise))
            case ast.While(test, body, []):
                self.repeat(test, body, lambda: None)
            case ast.For(ast.Name(name), ast.Call(ast.Name("range"), bounds), body, []):
                self.count_up(name, bounds, body)
            case ast.Continue():
                self.close_block(f"br label %{self.loops[-1][0]}")
            case ast.Break():
                self.close_block(f"br label %{self.loops[-1][1]}")
            case _:
                raise self.unsupported(node)

    def choose(self, test: ast.expr, then: Callable[[], None], other: Callable[[], None]) -> None:
        if_true, if_false, after = self.label(), self.label(), self.label()
        self.branch(test, if_true, if_false, if_true)
        then()
        self.close_block(f"br label %{after}", if_false)
        other()
        self.close_block(f"br label %{after}", after)

    def repeat(self, test: ast.expr, body: list[ast.stmt], advance: Callable[[], None]) -> None:
        top, inside, step, after = self.label(), self.label(), self.label(), self.label()
        self.close_block(f"br label %{top}", top)
        self.branch(test, inside, after, inside)
        self.loops.append((step, after))
        self.statements(body)
        self.loops.pop()
        self.close_block(f"br label %{step}", step)
        advance()
        self.close_block(f"br label %{top}", after)

    def count_up(self, name: str, bounds: list[ast.expr], body: list[ast.stmt]) -> None:
        first, end = bounds if len(bounds) == 2 else (ast.Constant(0), *bounds)
        limit = self.label()
        self.set_variable(limit, self.value(end))
        self.set_variable(name, self.value(first))
        test = ast.Compare(ast.Name(name), [ast.Lt()], [ast.Name(limit)])
        step = ast.AugAssign(ast.Name(name), ast.Add(), ast.Constant(1))
        self.repeat(test, body, lambda: self.statement(step))

    def set_variable(self, name: str, value: _Value) -> None:
        self.variables[name] = value.layout
        self.lines.append(f"store i64 {value.operand}, ptr %{name}.slot")

    def assign(self, target: ast.expr, value: _Value) -> None:
        if isinstance(target, ast.Name):
            self.set_variable(target.id, value)
            return
        place = self.place(target)
        if issubclass(place.layout, ctypes.Structure | ctypes.Array):
            raise self.unsupported(target)
        bits, operand = 8 * ctypes.sizeof(place.layout), value.operand
        if bits < 64:
            operand = self.emit(f"trunc i64 {operand} to i{bits}")
        pointer = self.emit(f"inttoptr i64 {place.operand} to ptr")
        self.lines.append(f"store i{bits} {operand}, ptr {pointer}, align 1")

    def place(self, node: ast.expr) -> _Value:
        """The address and type of a field or an array element."""
        match node:
            case ast.Attribute(owner, name):
                base = self.value(owner)
                offset = str(getattr(base.layout, name).offset)
                layout = dict(base.layout._fields_)[name]
            case ast.Subscript(owner, index):
                base = self.value(owner)
                layout = base.layout._type_
                offset = self.emit(f"mul i64 {self.integer(index)}, {ctypes.sizeof(layout)}")
            case _:
                raise self.unsupported(node)
        return _Value(self.emit(f"add i64 {base.operand}, {offset}"), layout)

    def load(self, place: _Value) -> _Value:
        if issubclass(place.layout, ctypes.Structure | ctypes.Array):
            return place
        bits = 8 * ctypes.sizeof(place.layout)
        pointer = self.emit(f"inttoptr i64 {place.operand} to ptr")
        operand = self.emit(f"load i{bits}, ptr {pointer}, align 1")
        if bits < 64:
            extend = "sext" if place.layout(-1).value < 0 else "zext"
            operand = self.emit(f"{extend} i{bits} {operand} to i64")
        return _Value(operand)

    def integer(self, node: ast.expr) -> str:
        value = self.value(node)
        if value.layout is not None:
            raise self.unsupported(node)
        return value.operand

    def value(self, node: ast.expr) -> _Value:
        match node:
            case ast.Constant(int(number)):
                return _Value(str(int(number)))
            case ast.Name(name) if name in self.variables:
                return _Value(self.emit(f"load i64, ptr %{name}.slot"), self.variables[name])
            case ast.Name(name) if isinstance(self.function.__globals__.get(name), int):
                return _Value(str(int(self.function.__globals__[name])))
            case ast.Attribute() | ast.Subscript():
                return self.load(self.place(node))
            case ast.BinOp(left, operator, right) if type(operator) in _ARITHMETIC:
                operands = f"{self.integer(left)}, {self.integer(right)}"
                return _Value(self.emit(f"{_ARITHMETIC[type(operator)]} i64 {operands}"))
            case ast.Compare(_, [comparison], _) if type(comparison) in _COMPARISONS:
                return _Value(self.emit(f"zext i1 {self.truth(node)} to i64"))
            case ast.Compare(left, [ast.In()], [ast.Tuple(choices)]):
                kept = ast.Name(self.label())
                self.assign(kept, self.value(left))
                tests: list[ast.expr] = [ast.Compare(kept, [ast.Eq()], [each]) for each in choices]
                return self.value(ast.BoolOp(ast.Or(), tests))
            case ast.UnaryOp(ast.Not(), operand):
                return self.value(ast.Compare(operand, [ast.Eq()], [ast.Constant(0)]))
            case ast.UnaryOp(ast.USub(), operand):
                return self.value(ast.BinOp(ast.Constant(0), ast.Sub(), operand))
            case ast.UnaryOp(ast.Invert(), operand):
                return self.value(ast.BinOp(operand, ast.BitXor(), ast.Constant(-1)))
            case ast.BoolOp(connective, [first, *others]):
                rest = others[0] if len(others) == 1 else ast.BoolOp(connective, others)
                kept = ast.Name(self.label())
                self.assign(kept, _Value(self.integer(first)))
                if isinstance(connective, ast.And):
                    return self.value(ast.IfExp(kept, rest, kept))
                return self.value(ast.IfExp(kept, kept, rest))
            case ast.IfExp(test, if_true, if_false):
                result = ast.Name(self.label())
                self.choose(
                    test,
                    lambda: self.assign(result, self.value(if_true)),
                    lambda: self.assign(result, self.value(if_false)),
                )
                return self.value(result)
            case ast.Call(keywords=[]):
                return self.call(node)
        raise self.unsupported(node)

    def call(self, node: ast.Call) -> _Value:
        known = self.function.__globals__
        match node.func, node.args:
            case ast.Name("addressof" | "int"), [subject]:
                return _Value(self.value(subject).operand)
            case ast.Attribute(ast.Name(layout), "from_address"), [address]:
                return _Value(self.integer(address), known[layout])
            case ast.Name("min" | "max" as which), [first, second]:
                left, right = self.integer(first), self.integer(second)
                wins = self.emit(f"icmp {'slt' if which == 'min' else 'sgt'} i64 {left}, {right}")
                return _Value(self.emit(f"select i1 {wins}, i64 {left}, i64 {right}"))
            case ast.Name(name), arguments if inspect.isfunction(known.get(name)):
                callee = known[name]
                self.module.require(callee, len(arguments))
                operands = ", ".join(f"i64 {self.value(each).operand}" for each in arguments)
                result = self.emit(f"call i64 @{symbol(callee)}({operands})")
                return _Value(result, _layout_of(callee.__annotations__.get("return")))
        raise self.unsupported(node)
