"""Follows expressions and calls, and reports the reads that are bad."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from interpreter import ir
from interpreter.check.flow.facts import Bits, Facts, Place, TooLarge, best_of, join
from interpreter.diagnostics import Diagnostic, Span

UNSET, INVALID = "uninitialized-use", "invalid-header"
# Entries can ignore a key of these kinds, as they do when its header is absent.
_WILDCARD_KINDS = ("ternary", "optional", "range", "selector")
# Each call is followed anew and each step may touch a fact per header, so the work needs a cap.
_MOST_WORK = 600_000


class ExpressionFlow:
    def __init__(self) -> None:
        self.bits = Bits()
        self.facts = Facts()
        self.warnings: dict[tuple[Span, str], Diagnostic] = {}
        # An `out` or `inout` parameter stands for its argument.
        self.aliases: dict[ir.Variable, Place | None] = {}
        self.silenced: frozenset[str] = frozenset()
        # Set under a guard that we cannot read, such as a table or a test of etherType: it may
        # imply that a header is valid, so only a header that is surely invalid is reported.
        self.trusting = False
        self._work = 0

    def charge(self, work: int) -> None:
        self._work += work
        if self._work > _MOST_WORK:
            raise TooLarge

    def run(self, routine: ir.Routine) -> None:
        raise NotImplementedError

    @contextmanager
    def within(self, annotations: ir.Annotations = (), *, trusting: bool = False) -> Iterator[None]:
        outer = self.silenced, self.trusting
        self.silenced |= _silenced_by(annotations)
        self.trusting |= trusting
        yield
        self.silenced, self.trusting = outer

    def join(self, paths: Iterable[Facts | None]) -> Facts | None:
        alive = [facts for facts in paths if facts is not None]
        joined = join(alive, self.bits.of_headers)
        self.charge((len(alive) - 1) * len(joined.may_given) if joined else 0)
        return joined

    def place(self, expression: ir.Expression) -> Place | None:
        if isinstance(expression, ir.VariableRef):
            return self.aliases.get(expression.variable, (expression.variable, ()))
        if isinstance(expression, ir.Field) and (base := self.place(expression.base)):
            return base[0], (*base[1], expression.name)
        return None

    def bits_of(self, expression: ir.Expression) -> int:
        return self.bits.of(self.place(expression), expression.type)

    def mark(self, bits: int, *, bad: bool) -> None:
        headers = bits & self.bits.of_headers
        self.charge(len(self.facts.may_given) if headers else 0)
        self.facts = self.facts.with_validity(headers, valid=not bad).with_value(bits, bad=bad)

    # Reading

    def read(self, expression: ir.Expression) -> None:
        match expression:
            case ir.VariableRef() | ir.Field():
                self.locate(expression)
                self._check_read(expression)
            case ir.Binary(operator="&&" | "||"):
                self.facts = self.join(self.test(expression)) or self.facts
            case ir.Conditional(_, condition, if_true, if_false):
                self._read_choice(condition, if_true, if_false)
            case ir.Binary(left=first, right=second) | ir.Slice(_, first, second):
                self.read(first)
                self.read(second)
            case ir.Unary(operand=operand) | ir.Cast(operand=operand):
                self.read(operand)
            case ir.Aggregate(components=components):
                for component in components:
                    self.read(component)
            case ir.IsValid(header=header):
                self.locate(header)
            case ir.Index() | ir.StackCursor():
                self.locate(expression)
            case ir.Call(callee=callee, arguments=arguments):
                self.call(callee, arguments)
            case ir.ExternCall():
                self._call_extern(expression)
            case ir.ApplyTable(table=table):
                self._apply(table)

    def locate(self, expression: ir.Expression) -> None:
        """Evaluate what it takes to find a place, without reading the place."""
        match expression:
            case ir.Field(base=base) | ir.StackCursor(stack=base):
                self.locate(base)
            case ir.Index(_, base, offset) | ir.Slice(_, base, offset):
                self.locate(base)
                self.read(offset)
            case _ if not isinstance(expression, ir.VariableRef):
                self.read(expression)

    def test(self, condition: ir.Expression) -> tuple[Facts, Facts]:
        """Read a condition; give the facts where it is true and where it is false."""
        match condition:
            case ir.Unary(operator="!", operand=operand):
                if_true, if_false = self.test(operand)
                return if_false, if_true
            case ir.Binary(operator="&&" | "||" as operator, left=left, right=right):
                step = 1 if operator == "&&" else -1
                self.facts, cut_short = self.test(left)[::step]
                with self.within(trusting=is_opaque(left)):
                    both, second_only = self.test(right)[::step]
                either = self.join([cut_short, second_only]) or both
                return (both, either) if operator == "&&" else (either, both)
            case ir.IsValid(header=header) if isinstance(header.type, ir.HeaderType):
                self.locate(header)
                if bit := self.bits_of(header):
                    self.charge(2 * len(self.facts.may_given))
                    valid = self.facts.assuming_valid(bit, self.bits.of_headers)
                    return valid, self.facts.with_validity(bit, valid=False)
            case _:
                self.read(condition)
        return self.facts, self.facts

    def _read_choice(self, condition: ir.Expression, *choices: ir.Expression) -> None:
        ends = []
        for facts, choice in zip(self.test(condition), choices, strict=True):
            self.facts = facts
            with self.within(trusting=is_opaque(condition)):
                self.read(choice)
            ends.append(self.facts)
        self.facts = self.join(ends) or self.facts

    def _check_read(self, expression: ir.Expression) -> None:
        if header := _header_around(expression):
            bit = self.bits_of(header)
            surely = bool(bit & self.facts.must)
            if surely or (bit & self.facts.may and not self.trusting):
                owner = _spell(header)
                state = "is invalid" if surely else f"may be invalid; test {owner}.isValid() first"
                self._warn(INVALID, expression, f"is read while '{owner}' {state}")
                return
        bits = self.bits_of(expression)
        if not bits or bits & self.bits.of_headers:
            return
        if bits & self.facts.must == bits:
            self._warn(UNSET, expression, "is read before it is set")
        elif bits & self.facts.may == bits and not header:
            self._warn(UNSET, expression, "may be read before it is set")

    def _warn(self, kind: str, expression: ir.Expression, what: str) -> None:
        place = self.place(expression)
        assert place
        if kind not in self.silenced | _silenced_by(place[0].annotations):
            message = f"'{_spell(expression)}' {what}"
            warning = Diagnostic("warning", message, expression.span, category=kind)
            self.warnings.setdefault((expression.span, kind), warning)

    # Writing

    def write(self, target: ir.Expression) -> None:
        while isinstance(target, ir.Slice):
            target = target.base
        header = _header_around(target)
        if header and self.bits_of(header) & self.facts.must:
            owner = _spell(header)
            advice = f"is written while '{owner}' is invalid; call {owner}.setValid() first"
            self._warn(INVALID, target, advice)
        bits = self.bits_of(target)
        if isinstance(target.type, ir.HeaderType):
            bits |= self.bits.of_fields(self.place(target), target.type)
        self.mark(bits, bad=False)

    # Calls

    def call(self, callee: ir.Routine, arguments: Iterable[ir.Argument]) -> None:
        bound: dict[ir.Variable, Place | None] = {}
        for argument in arguments:
            parameter, value = argument.parameter, argument.value
            bound[parameter] = self.place(value) if value else None
            if value is None:
                continue
            if parameter.direction in ("out", "inout"):
                self.locate(value)
                if isinstance(value, ir.Slice) or _header_around(value):
                    self.write(value)
                    bound[parameter] = None
            else:
                self.read(value)
                if not self.bits_of(value) & self.bits.of_headers:
                    bound[parameter] = None
        self.aliases.update(bound)
        for parameter, place in bound.items():
            if parameter.direction == "out":
                self.mark(self.bits.of(place, parameter.type), bad=True)
        self.run(callee)

    def _call_extern(self, call: ir.ExternCall) -> None:
        before = None
        for argument in call.arguments:
            parameter, value = argument.parameter, argument.value
            if value is None:
                continue
            if parameter.name == "condition" and parameter.type is ir.BOOL:
                # The checksum externs look at their data only if it holds.
                self.facts, before = self.test(value)
            elif parameter.direction in ("out", "inout"):
                self.locate(value)
            else:
                with self.within(trusting=True):
                    self.read(value)
        for argument in call.arguments:
            if argument.value and argument.parameter.direction in ("out", "inout"):
                self.write(argument.value)
        self.facts = self.join([before, self.facts]) or self.facts

    def _apply(self, table: ir.Table) -> None:
        guarded = any(ir.find_all(key.expression, ir.IsValid) for key in table.keys)
        with self.within(table.annotations, trusting=guarded):
            for key in table.keys:
                with self.within(trusting=key.match_kind in _WILDCARD_KINDS):
                    self.read(key.expression)
            before, ends = self.facts, []
            for listed in table.actions:
                # The controller installs only the actions that suit the packets they match.
                self.facts = before._replace(must=before.must & ~self.bits.of_headers)
                with self.within(trusting=True):
                    self.call(listed.action, listed.arguments)
                ends.append(self.facts)
        self.charge(len(ends) * len(before.may_given))
        after = best_of(ends or [before], self.bits.of_headers)
        self.facts = after._replace(must=after.must | before.must & after.may)


def is_opaque(condition: ir.Expression) -> bool:
    """Whether a condition tests anything but the validity of headers that we follow."""
    match condition:
        case ir.Unary(operator="!", operand=operand):
            return is_opaque(operand)
        case ir.Binary(operator="&&" | "||", left=left, right=right):
            return is_opaque(right) or is_opaque(left)
        case ir.IsValid(header=header):
            return not (isinstance(header.type, ir.HeaderType) and _spell(header))
    return True


def _header_around(expression: ir.Expression) -> ir.Expression | None:
    while isinstance(expression, ir.Field):
        expression = expression.base
        if isinstance(expression.type, ir.HeaderType):
            return expression
    return None


def _spell(expression: ir.Expression) -> str:
    """A variable or one of its fields as it is written; empty for anything else."""
    if isinstance(expression, ir.Field) and (base := _spell(expression.base)):
        return f"{base}.{expression.name}"
    return expression.variable.name if isinstance(expression, ir.VariableRef) else ""


def _silenced_by(annotations: ir.Annotations) -> frozenset[str]:
    return frozenset(
        str(value).replace("_", "-")
        for annotation in annotations
        if annotation.name == "noWarn"
        for value in annotation.values
    )
