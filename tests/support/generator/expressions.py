"""Expressions of a wanted type. All are parenthesised, and many have side effects."""

from itertools import count

from tests.support.generator.scope import BOOL, STACK_SIZE, Number, Value

EDGE_WIDTHS = (1, 2, 7, 8, 9, 16, 31, 32, 33, 48, 63, 64, 65, 127, 128, 129, 256, 300)
ARITHMETIC = ("+", "-", "*", "|+|", "|-|", "&", "|", "^")
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


class ExpressionWriter:
    def __init__(self, random):
        self.random = random
        self.pick = random.choice
        self._serial = count()
        # A few types per program, so that operands often meet without a cast.
        self.palette = [self.any_number() for _ in range(3)] + [Number(8)]
        self.item_fields = []

    def chance(self, probability):
        return self.random.random() < probability

    def name(self, prefix):
        return f"{prefix}{next(self._serial)}"

    def any_number(self):
        width = self.pick(EDGE_WIDTHS) if self.chance(0.6) else self.random.randint(1, 300)
        return Number(width, width > 1 and self.chance(0.35))

    def number_type(self):
        return self.pick(self.palette) if self.chance(0.85) else self.any_number()

    def scalar_type(self):
        return BOOL if self.chance(0.15) else self.number_type()

    def bits(self, width):
        top = 1 << width
        edges = (0, 1, top - 1, top >> 1, (top >> 1) - 1, self.random.randrange(8) % top)
        return self.pick(edges) if self.chance(0.6) else self.random.randrange(top)

    def literal(self, type_):
        if type_ == BOOL:
            return self.pick(("true", "false"))
        unsigned = f"{type_.width}w{self.bits(type_.width):#x}"
        return f"(({type_}) {unsigned})" if type_.signed else unsigned

    def convert(self, text, source, target):
        """P4 casts change the width or the sign, never both."""
        if source == target:
            return text
        if source == BOOL:
            return self.convert(f"((bit<1>) {text})", Number(1), target)
        if target == BOOL:
            return f"((bool) {self.convert(text, source, Number(1))})"
        if source.signed == target.signed or source.width == target.width:
            return f"(({target}) {text})"
        middle = Number(source.width, target.signed)
        if source.width == 1 or (target.width > 1 and self.chance(0.5)):
            middle = Number(target.width, source.signed)
        return f"(({target}) ({middle}) {text})"

    def expression(self, scope, type_, depth):
        if depth <= 0 or self.chance(0.1):
            return self.leaf(scope, type_)
        forms = [self._choice, self._converted, self._call, self._call, self._element]
        if type_ == BOOL:
            forms += [self._comparison] * 4 + [self._logic] * 2 + [self._question] * 2
        else:
            forms += [self._arithmetic] * 5 + [self._shift] * 2
            forms += [self._unary, self._division, self._concatenation, self._slice]
        return self.pick(forms)(scope, type_, depth - 1) or self.leaf(scope, type_)

    def leaf(self, scope, type_):
        if not scope.values or self.chance(0.2):
            return self.literal(type_)
        return self.variable(scope, type_)

    def variable(self, scope, type_):
        """An expression that the checker cannot work out."""
        alike = [value for value in scope.values if value.type == type_]
        value = self.pick(alike if alike and self.chance(0.8) else scope.values)
        return self.convert(value.text, value.type, type_)

    def element(self, scope, depth):
        """A header of the stack. The index may have side effects, or be past the end."""
        if self.chance(0.3):
            return f"hdr.stack[{self.random.randrange(STACK_SIZE)}]"
        index = f"{self.expression(scope, Number(2), depth)} ^ {self.variable(scope, Number(2))}"
        return f"hdr.stack[{index}]"

    def lvalues(self, scope, depth):
        """Places that may be written."""
        places = [value for value in scope.values if value.writable]
        if scope.sees_headers and self.chance(0.3):
            element = self.element(scope, depth)
            places = [Value(f"{element}.{name}", type_) for name, type_ in self.item_fields]
        return places

    def lvalue(self, scope, type_, depth):
        """A place of this type, perhaps a slice of a wider one; None if there is none."""
        places = self.lvalues(scope, depth)
        exact = [place.text for place in places if place.type == type_]
        wider = []
        if type_ != BOOL and not type_.signed:
            wider = [p for p in places if p.type != BOOL and p.type.width > type_.width]
        if wider and (not exact or self.chance(0.3)):
            place = self.pick(wider)
            return self.sliced(place.text, place.type.width, type_.width)
        return self.pick(exact) if exact else None

    def sliced(self, text, whole, width):
        low = self.random.randint(0, whole - width)
        return (
            f"{text}[{low} +: {width}]" if self.chance(0.2) else f"{text}[{low + width - 1}:{low}]"
        )

    def arguments(self, scope, routine, depth):
        """The text of an argument list, or None if there is nothing to pass for an `out`."""
        # Tables may not be applied in the arguments of an action.
        scope = scope if routine.result else scope.inner(tables=[])
        given, written = [], {}
        for direction, type_ in routine.parameters:
            if direction in ("in", ""):
                given.append(self.expression(scope, type_, depth))
                continue
            aliased = type_ in written and self.chance(0.5)
            place = written[type_] if aliased else self.lvalue(scope, type_, depth)
            if place is None:
                return None
            written[type_] = place
            given.append("_" if direction == "out" and self.chance(0.1) else place)
        if self.chance(0.2):
            given = [f"p{position} = {text}" for position, text in enumerate(given)]
            self.random.shuffle(given)
        return ", ".join(given)

    def _call(self, scope, type_, depth):
        if not scope.functions:
            return None
        function = self.pick(scope.functions)
        arguments = self.arguments(scope, function, depth)
        if arguments is None:
            return None
        return self.convert(f"{function.name}({arguments})", function.result, type_)

    def _element(self, scope, type_, depth):
        if not scope.sees_headers:
            return None
        name, field_type = self.pick(self.item_fields)
        return self.convert(f"{self.element(scope, depth)}.{name}", field_type, type_)

    def _choice(self, scope, type_, depth):
        parts = [self.expression(scope, wanted, depth) for wanted in (BOOL, type_, type_)]
        return "({} ? {} : {})".format(*parts)

    def _converted(self, scope, type_, depth):
        source = self.scalar_type()
        return self.convert(self.expression(scope, source, depth), source, type_)

    def _binary(self, scope, type_, depth, operators):
        left, right = (self.expression(scope, type_, depth) for _ in range(2))
        return f"({left} {self.pick(operators)} {right})"

    def _arithmetic(self, scope, type_, depth):
        return self._binary(scope, type_, depth, ARITHMETIC)

    def _comparison(self, scope, type_, depth):
        return self._binary(scope, self.number_type(), depth, COMPARISONS)

    def _logic(self, scope, type_, depth):
        text = self._binary(scope, BOOL, depth, ("&&", "||", "&&", "||", "==", "!="))
        return f"(!{text})" if self.chance(0.2) else text

    def _question(self, scope, type_, depth):
        if scope.tables and self.chance(0.6):
            return f"{self.pick(scope.tables).name}.apply().{self.pick(('hit', 'miss'))}"
        if not scope.sees_headers:
            return None
        element = self.element(scope, depth)
        return self.pick(
            (f"{element}.isValid()", "hdr.extra.isValid()", f"({element} == hdr.extra)")
        )

    def _unary(self, scope, type_, depth):
        return f"({self.pick('-~')}{self.expression(scope, type_, depth)})"

    def _shift(self, scope, type_, depth):
        width = type_.width
        amount = self.pick((0, 1, width - 1, width, width + 1, self.random.randint(0, 400)))
        if self.chance(0.6):
            # Never a constant, for which there is a limit.
            counter = Number(self.pick((3, 6, 8, 9, 70)))
            amount = f"({self.expression(scope, counter, depth)} & {self.variable(scope, counter)})"
        return f"({self.expression(scope, type_, depth)} {self.pick(('<<', '>>'))} {amount})"

    def _division(self, scope, type_, depth):
        if type_.signed:
            return None
        divisor = max(self.bits(type_.width), 1)
        return f"({self.expression(scope, type_, depth)} {self.pick('/%')} {type_.width}w{divisor})"

    def _concatenation(self, scope, type_, depth):
        if type_.width < 3:
            return None
        left = Number(self.random.randint(2, type_.width - 1), type_.signed)
        rest = type_.width - left.width
        right = Number(rest, rest > 1 and self.chance(0.3))
        return f"({self.expression(scope, left, depth)} ++ {self.expression(scope, right, depth)})"

    def _slice(self, scope, type_, depth):
        source = self.number_type()
        width = self.random.randint(1, source.width)
        text = self.sliced(f"({self.expression(scope, source, depth)})", source.width, width)
        return self.convert(text, Number(width), type_)
