"""Whole programs: types, functions, a parser, tables, and the code that shows the results."""

from tests.support.generator.scope import BOOL, STACK_SIZE, Number, Routine, Scope, Table, Value
from tests.support.generator.statements import REGISTER_SIZE, StatementWriter, braces

PARAMETERS = "inout headers_t hdr, inout meta_t meta"
STANDARD = "inout standard_metadata_t sm"
PARSER_ERRORS = ("PacketTooShort", "NoMatch", "StackOutOfBounds", "Refused")


def padded(fields):
    spare = -sum(type_.width for _, type_ in fields) % 8
    return [*fields, ("pad", Number(spare))] if spare else fields


def record(head, fields):
    return braces(head, [f"{type_} {name};" for name, type_ in fields])


def values_of(prefix, fields):
    return [Value(f"{prefix}.{name}", type_) for name, type_ in fields]


class ProgramWriter(StatementWriter):
    padded = staticmethod(padded)
    more_types, more_headers, more_metadata = (), (), ()

    def __init__(self, random, loops, unions):
        super().__init__(random, loops, unions)
        numbered = list(enumerate(self.palette))
        self.first_fields = self.padded([("kind", Number(3)), *((f"f{n}", t) for n, t in numbered)])
        self.item_fields = self.padded(
            [("more", Number(1)), *((f"g{n}", t) for n, t in numbered[1:])]
        )
        self.meta_fields = [*((f"m{n}", type_) for n, type_ in numbered), ("flag", BOOL)]
        self.functions = []

    def program(self, size):
        shown = [(f"m{n}", type_) for n, type_ in enumerate(self.palette)]
        shown += [(name, Number(300)) for name, _ in self.alternatives]
        shown += [("flag", Number(1)), ("fault", Number(3))]
        headers = [("result", "result_t"), ("first", "first_t"), ("extra", "item_t")]
        stack = ("stack", f"item_t[{STACK_SIZE}]")
        choice = [("choice", "choice_t")] if self.alternatives else []
        lines = [
            "#include <core.p4>",
            "#include <v1model.p4>",
            "error { Refused }",
            *record("header first_t", self.first_fields),
            *record("header item_t", self.item_fields),
            *record("header result_t", padded(shown)),
            *self.more_types,
            *record("struct headers_t", [*headers, stack, *self.more_headers]),
            *(record("union choice_t", self.alternatives) if choice else ()),
            *record("struct meta_t", [*self.meta_fields, *choice, *self.more_metadata]),
        ]
        for _ in range(1 + size // 4):
            lines += self._function()
        lines += self._parser() + self._ingress(size) + self._egress()
        return "\n".join(lines + self._rest()) + "\n"

    def _rest(self):
        return [
            f"control Nothing({PARAMETERS}) {{ apply {{}} }}",
            "control Out(packet_out packet, in headers_t hdr) { apply { packet.emit(hdr); } }",
            "V1Switch(In(), Nothing(), Main(), Show(), Nothing(), Out()) main;",
        ]

    def packets(self):
        """Mostly long enough for every header, and one that is cut short."""
        layout = self.first_fields + self.item_fields * (STACK_SIZE + 1)
        length = -(-sum(type_.width for _, type_ in layout) // 8)
        packets = []
        for _ in range(6):
            number = 0
            for _, type_ in layout:
                number = number << type_.width | self.bits(type_.width)
            packets.append(
                (number << -sum(t.width for _, t in layout) % 8).to_bytes(length) + b"tail"
            )
        return [*packets, packets[0][: self.random.randint(1, length)]]

    def _scope(self, kind):
        values = values_of("hdr.first", self.first_fields) + values_of("meta", self.meta_fields)
        values += values_of("hdr.extra", self.item_fields[1:2])
        unions = ["meta.choice"] if self.alternatives else []
        return Scope(kind, values, list(self.functions), unions=unions, sees_headers=True)

    def _signature(self, scope, directions):
        """Declare parameters in `scope`. Neighbours often share a type, so that they can alias."""
        parameters = []
        for position, direction in enumerate(directions):
            alike = parameters and self.chance(0.5)
            type_ = parameters[-1][1] if alike else self.pick([*self.palette, BOOL])
            parameters.append((direction, type_))
            # Several times over, so that the body is likely to use it.
            scope.values += [Value(f"p{position}", type_, direction.endswith("out"))] * 3
        texts = [f"{way} {type_} p{n}".lstrip() for n, (way, type_) in enumerate(parameters)]
        return parameters, ", ".join(texts)

    def _directions(self, least):
        return self.random.choices(("in", "inout", "inout", "out"), k=self.random.randint(least, 3))

    def _function(self):
        name, result = self.name("fn"), self.scalar_type()
        scope = Scope("function", functions=self.functions[-2:], result=result)
        parameters, text = self._signature(scope, self._directions(1))
        body = self.statements(scope, self.random.randint(1, 2), 0 if self.chance(0.6) else 1)
        body.append(f"return {self.value(scope, result)};")
        self.functions.append(Routine(name, parameters, result))
        return braces(f"{result} {name}({text})", body)

    def _parser(self):
        scope = self._scope("parser")
        targets = ("items", "items", "extra", "accept")
        cases = [
            f"{self._keyset(kind, 3)}: {self.pick(targets)};"
            for kind in ("exact", "ternary", "range")
        ]
        cases += ["default: items;"] * self.chance(0.85)
        start = ["packet.extract(hdr.first);", *self.statements(scope.inner(), 1, 1)]
        start += braces("transition select(hdr.first.kind)", cases)
        items = ["packet.extract(hdr.stack.next);"]
        items += braces("transition select(hdr.stack.last.more)", ["1: items;", "0: extra;"])
        ahead = self.convert("packet.lookahead<bit<11>>()", Number(11), self.palette[0])
        extra = [
            f"meta.m0 = {ahead};",
            "packet.extract(hdr.extra);",
            f"verify({self.value(scope, BOOL)}, error.Refused);",
            *self._parse_more(scope),
            "transition accept;",
        ]
        states = braces("state start", start) + braces("state items", items)
        head = f"parser In(packet_in packet, out headers_t hdr, inout meta_t meta, {STANDARD})"
        return braces(head, states + braces("state extra", extra))

    def _parse_more(self, scope):
        return []

    def _keyset(self, kind, width):
        value, other = self.bits(width), self.bits(width)
        if kind == "range":
            return f"{min(value, other)} .. {max(value, other)}"
        if kind == "lpm":
            other = (1 << width) - (1 << self.random.randint(0, width))
        if kind in ("lpm", "ternary"):
            return f"{value & other:#x} &&& {other:#x}"
        return "_" if kind == "optional" and self.chance(0.3) else f"{value:#x}"

    def _action(self, control, directions):
        name = self.name("act")
        scope = control.inner(kind="action", tables=[], controls=[], actions=control.actions[-1:])
        parameters, text = self._signature(scope, directions)
        body = self.statements(scope, self.random.randint(1, 3), 0 if self.chance(0.6) else 1)
        body += ["exit;"] * self.chance(0.08)
        control.actions.append(Routine(name, parameters))
        return braces(f"action {name}({text})", body)

    def _table(self, scope):
        lines = self._action(scope, [""] * self.random.randint(0, 2)) + self._action(scope, [""])
        actions = scope.actions[-2:]
        kinds = self.random.choices(("exact", "ternary", "range", "optional"), k=2)
        kinds = self.pick((["exact"], ["exact", "lpm"], ["lpm"], kinds))
        narrow = [self.pick((1, 2, 3)) for _ in kinds[:-1]]
        widths = [*narrow, self.pick((2, 3, 4, self.number_type().width))]
        keys = []
        for kind, width in zip(kinds, widths, strict=True):
            key = self.expression(scope.inner(tables=[]), Number(width), 2)
            # Keeps the key from being a constant.
            key += f" ^ {self.variable(scope, Number(width))}"
            if scope.tables and self.chance(0.3):
                # The other table's action may exit in the middle of this key.
                key = f"{self.pick(scope.tables).name}.apply().hit ? {key} : {width}w0"
            keys.append(f'{key}: {kind} @name("{self.name("key")}");')
        keysets = dict.fromkeys(", ".join(map(self._keyset, kinds, widths)) for _ in range(4))
        name = self.name("tbl")
        scope.tables.append(Table(name, [action.name for action in actions]))
        entries = [f"({keyset}): {self._bound(actions)};" for keyset in keysets]
        properties = [
            *braces("key =", keys),
            *braces("actions =", [f"{action.name};" for action in actions]),
            *braces("const entries =", entries),
            *[f"default_action = {self._bound(actions)};"] * self.chance(0.7),
        ]
        return lines + braces(f"table {name}", properties)

    def _bound(self, actions):
        action = self.pick(actions)
        return f"{action.name}({', '.join(self.literal(t) for _, t in action.parameters)})"

    def _ingress(self, size):
        inner = Scope("control", functions=list(self.functions))
        parameters, text = self._signature(inner, ["inout", *self._directions(0)])
        helper = braces(f"control Helper({text})", braces("apply", self.statements(inner, 2, 1)))
        scope = self._scope("control")
        scope.controls, scope.has_register = [Routine("helper.apply", parameters)], True
        locals_ = [
            "Helper() helper;",
            f"register<bit<{self.palette[0].width}>>({REGISTER_SIZE}) cells;",
            *self._declaration(scope, 0),
            *self._action(scope, self._directions(1)),
        ]
        for _ in range(1 + size // 7):
            locals_ += self._table(scope)
        known = len(scope.values)
        body = ["sm.egress_spec = 1;", *self.statements(scope, size, 2)]
        for value in scope.values[known:]:
            body.append(
                f"meta.m3 = meta.m3 * 3 + {self.convert(value.text, value.type, Number(8))};"
            )
        head = f"control Main({PARAMETERS}, {STANDARD})"
        return helper + braces(head, locals_ + braces("apply", body))

    def _more_egress(self):
        return []

    def _egress(self):
        """In egress, so that an `exit` in ingress hides nothing."""
        body = ["hdr.result = { ... };", "hdr.result.flag = (bit<1>) meta.flag;"]
        body += [f"hdr.result.m{n} = meta.m{n};" for n in range(len(self.palette))]
        for number, error in enumerate(PARSER_ERRORS, 1):
            body.append(f"if (sm.parser_error == error.{error}) hdr.result.fault = {number};")
        body += self._more_egress()
        cases = [
            f"{name}: {{ hdr.result.{name} = ~{self.convert(name, type_, Number(300))}; }}"
            for name, type_ in self.alternatives
        ]
        body += braces("switch (meta.choice)", cases) if cases else []
        return braces(f"control Show({PARAMETERS}, {STANDARD})", braces("apply", body))
