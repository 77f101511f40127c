"""Statements, as lists of lines."""

from tests.support.generator.expressions import ARITHMETIC, ExpressionWriter
from tests.support.generator.scope import BOOL, Number, Value

EXPRESSION_DEPTH = 2
REGISTER_SIZE = 4


def braces(head, lines):
    return [f"{head} {{", *(f"    {line}" for line in lines), "}"]


class StatementWriter(ExpressionWriter):
    def __init__(self, random, loops, unions):
        super().__init__(random)
        self.loops = loops
        # The names and types of the fields of `choice_t`.
        self.alternatives = [(f"u{n}", self.scalar_type()) for n in range(3)] if unions else []

    def value(self, scope, type_):
        return self.expression(scope, type_, self.random.randint(1, EXPRESSION_DEPTH + 1))

    def statements(self, scope, count, depth):
        """Declarations among them go into `scope`."""
        return [line for _ in range(count) for line in self.statement(scope, depth)]

    def block(self, head, scope, depth, **changes):
        lines = self.statements(scope.inner(**changes), self.random.randint(1, 3), depth - 1)
        return braces(head, lines)

    def statement(self, scope, depth):
        forms = [self._assignment] * 5 + [self._declaration, self._call_statement]
        if scope.kind != "parser":
            forms += [self._call_statement, self._leave]
            forms += [self._header_operation] * 2 * scope.sees_headers
            forms += [self._apply] * 3 * bool(scope.tables)
            forms += [self._register] * scope.has_register
            forms += [self._union_declaration] * bool(self.alternatives)
            forms += [self._union_assignment] * 3 * bool(scope.unions)
        if depth > 0:
            forms += [self._if] * 2
            forms += [self._loop] * (self.loops and scope.kind != "parser")
            forms += [self._switch] * (scope.kind == "control")
            forms += [self._union_switch] * 3 * (bool(scope.unions) and scope.kind == "control")
        return self.pick(forms)(scope, depth) or self._declaration(scope, depth)

    def _declaration(self, scope, depth):
        name, type_ = self.name("v"), self.scalar_type()
        initial = "" if self.chance(0.1) else f" = {self.value(scope, type_)}"
        scope.values.append(Value(name, type_))
        return [f"{type_} {name}{initial};"]

    def _assignment(self, scope, depth):
        places = self.lvalues(scope, 1)
        if not places:
            return None
        target, type_, _ = self.pick(places)
        while type_ != BOOL and self.chance(0.25):
            part = Number(self.random.randint(1, type_.width))
            target, type_ = self.sliced(target, type_.width, part.width), part
        if type_ != BOOL and self.chance(0.05):
            return [f"{target} {self.pick(('<<', '>>'))}= {self.value(scope, Number(7))};"]
        operator = self.pick(ARITHMETIC) if type_ != BOOL and self.chance(0.3) else ""
        return [f"{target} {operator}= {self.value(scope, type_)};"]

    def _call_statement(self, scope, depth):
        routines = scope.functions + scope.actions + scope.controls
        if not routines:
            return None
        routine = self.pick(routines)
        arguments = self.arguments(scope, routine, EXPRESSION_DEPTH)
        return None if arguments is None else [f"{routine.name}({arguments});"]

    def _leave(self, scope, depth):
        ways = ["break;", "continue;"] * 2 * scope.in_loop
        if scope.kind == "function":
            ways.append(f"return {self.value(scope, scope.result)};")
        else:
            ways += ["return;", "exit;"]
        # Seldom true, so that most of a program runs.
        condition = f"{self.variable(scope, Number(2))} == 1 && {self.value(scope, BOOL)}"
        return braces(f"if ({condition})", [self.pick(ways)])

    def _header_operation(self, scope, depth):
        header = self.pick((self.element(scope, 1), "hdr.extra"))
        match self.random.randrange(5):
            case 0:
                return [f"{header}.{self.pick(('setValid', 'setInvalid'))}();"]
            case 1:
                shift = self.pick(("push_front", "pop_front"))
                return [f"hdr.stack.{shift}({self.random.randint(1, 3)});"]
            case 2:
                return [f"{header} = {self.element(scope, 1)};"]
            case 3:
                fields = [
                    f"{name} = {self.value(scope, type_)}" for name, type_ in self.item_fields
                ]
                self.random.shuffle(fields)
                return [f"{header} = {{ {', '.join(fields)} }};"]
        return [f"hdr.extra = {self.element(scope, 1)};"]

    def _register(self, scope, depth):
        index = self.convert(self.value(scope, Number(3)), Number(3), Number(32))
        type_ = Number(self.palette[0].width)
        target = self.lvalue(scope, type_, 1)
        if target and self.chance(0.5):
            return [f"cells.read({target}, {index} % {REGISTER_SIZE});"]
        return [f"cells.write({index}, {self.value(scope, type_)});"]

    def _apply(self, scope, depth):
        table, actions = self.pick(scope.tables)
        if depth <= 0 or self.chance(0.6):
            return [f"{table}.apply();"]
        labels = self.random.sample(actions, self.random.randint(1, len(actions)))
        return self._cases(f"{table}.apply().action_run", labels, scope, depth)

    def _switch(self, scope, depth):
        subject = f"{self.value(scope, Number(3))} ^ {self.variable(scope, Number(3))}"
        return self._cases(subject, self.random.sample(range(8), 3), scope, depth)

    def _cases(self, subject, labels, scope, depth):
        labels = [*labels, "default"] if self.chance(0.5) else labels
        lines = []
        for label in labels:
            falls_through = label != labels[-1] and self.chance(0.3)
            lines += [f"{label}:"] if falls_through else self.block(f"{label}:", scope, depth)
        return braces(f"switch ({subject})", lines)

    def _if(self, scope, depth):
        lines = self.block(f"if ({self.value(scope, BOOL)})", scope, depth)
        while self.chance(0.25):
            lines += self.block(f"else if ({self.value(scope, BOOL)})", scope, depth)
        return lines + self.block("else", scope, depth) if self.chance(0.5) else lines

    def _loop(self, scope, depth):
        name, type_ = self.name("i"), Number(self.pick((2, 3, 8)))
        bound = self.convert(self.value(scope, Number(2)), Number(2), type_)
        items = ", ".join(self.expression(scope, type_, 1) for _ in range(2))
        head = self.pick(
            (
                f"{type_} {name} = 0; {name} < {bound}; {name} += 1",
                f"{type_} {name} in {type_.width}w0 .. {bound}",
                f"{type_} {name} in (list<{type_}>) {{ {items} }}",
            )
        )
        values = [*scope.values, Value(name, type_, writable=False)]
        return self.block(f"for ({head})", scope, depth, values=values, in_loop=True)

    def _union_declaration(self, scope, depth):
        name = self.name("c")
        initial = f" = {self.pick(scope.unions)}" if scope.unions and self.chance(0.5) else ""
        scope.unions.append(name)
        return [f"choice_t {name}{initial};"]

    def _union_assignment(self, scope, depth):
        union = self.pick(scope.unions)
        if self.chance(0.2):
            return [f"{union} = {self.pick(scope.unions)};"]
        name, type_ = self.pick(self.alternatives)
        return [f"{union}.{name} = {self.value(scope, type_)};"]

    def _union_switch(self, scope, depth):
        lines = []
        for name, type_ in self.random.sample(self.alternatives, self.random.randint(1, 3)):
            # Several times over, so that the block is likely to use it.
            values = scope.values + [Value(name, type_, writable=False)] * 4
            lines += self.block(f"{name}:", scope, depth, values=values)
        if self.chance(0.5):
            lines += self.block("default:", scope, depth)
        return braces(f"switch ({self.pick(scope.unions)})", lines)
