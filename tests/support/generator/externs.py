"""Programs with externs in every block, copies, a varbit, and headers that end within a byte."""

from tests.support.generator.program import PARAMETERS, ProgramWriter, padded
from tests.support.generator.scope import BOOL, Number
from tests.support.generator.statements import braces

ALGORITHMS = ("crc16", "crc32", "crc32_custom", "csum16", "xor16", "identity", "random")
SHOWN = (
    *("instance_type", "packet_length", "egress_rid", "enq_qdepth", "deq_qdepth"),
    *("deq_timedelta", "checksum_error", "ingress_port"),
)


class ExternWriter(ProgramWriter):
    """`meta.laps` is kept by every copy, and bounds how many there are."""

    more_types = (
        "header option_t { bit<8> kind; varbit<40> rest; }",
        f"header seen_t {{ {' '.join(f'bit<16> {name};' for name in SHOWN)} }}",
        "counter(3, CounterType.packets_and_bytes) counts;",
        "meter(3, MeterType.bytes) meters;",
        "register<item_t>(3) saved;",
    )
    more_headers = (("option", "option_t"), ("seen", "seen_t"))
    more_metadata = (("laps", "@field_list(1) bit<8>"), ("note", "item_t"))

    def __init__(self, random, loops, unions):
        self._pads = random.random() < 0.5
        self._place = "other"
        super().__init__(random, loops, unions)

    def padded(self, fields):
        return padded(fields) if self._pads else fields

    def statement(self, scope, depth):
        if scope.sees_headers and self.chance(0.3):
            return self._extern(scope)
        return super().statement(scope, depth)

    def _extern(self, scope):
        forms = [self._hash, self._checksum, self._checksum, self._state, self._state]
        forms += [self._request] * 3 * (self._place != "other" and scope.kind != "parser")
        return self.pick(forms)(scope)

    def _data(self, scope):
        whole = ["hdr.extra", "hdr.option", "hdr.stack", "hdr.extra.more", "hdr.first.kind"]
        parts = [self.pick([*whole, self.variable(scope, self.number_type())]) for _ in range(3)]
        return f"{{ {', '.join(parts)} }}"

    def _hash(self, scope):
        type_ = self.number_type()
        base, count = self.variable(scope, type_), self.variable(scope, self.number_type())
        call = f"HashAlgorithm.{self.pick(ALGORITHMS)}, {base}, {self._data(scope)}, {count}"
        return [f"hash(meta.m{self.random.randrange(4)}, {call});"]

    def _checksum(self, scope):
        name = self.pick(("verify", "update")) + "_checksum" + self.pick(("", "_with_payload"))
        field, algorithm = self.pick(("meta.m3", "hdr.extra.g1")), self.pick(ALGORITHMS)
        condition = self.value(scope, BOOL) if self.chance(0.3) else "true"
        return [f"{name}({condition}, {self._data(scope)}, {field}, HashAlgorithm.{algorithm});"]

    def _state(self, scope):
        index = f"(bit<32>) {self.variable(scope, Number(2))}"
        return [
            self.pick(
                (
                    f"counts.count({index});",
                    f"meters.execute_meter({index}, meta.m3);",
                    f"saved.write({index}, {self.element(scope, 1)});",
                    f"saved.read({self.pick(('hdr.extra', 'meta.note'))}, {index});",
                    "random(meta.m3, 1, meta.m3);",
                    "hdr.extra = meta.note;",
                    "meta.note = hdr.extra;",
                    f"truncate(20 + {index});",
                    'log_msg("{}", { meta.m3 });',
                )
            )
        ]

    def _request(self, scope):
        number = f"(bit<32>) {self.variable(scope, Number(2))}"
        is_ingress = self._place == "ingress"
        kind, again = ("I2E", "resubmit") if is_ingress else ("E2E", "recirculate")
        requests = [
            f"clone_preserving_field_list(CloneType.{kind}, {number}, 1);",
            f"{again}_preserving_field_list(1);",
        ]
        if is_ingress:
            requests += [f"sm.mcast_grp = (bit<16>) {number};", "digest(1, hdr.extra);"]
            requests += ["sm.priority = 1;"]
        requests += ["mark_to_drop(sm);"] * self.chance(0.3)
        return braces("if (meta.laps < 2)", ["meta.laps += 1;", self.pick(requests)])

    def _parse_more(self, scope):
        size = f"8 * (bit<32>) {self.variable(scope, Number(3))}"
        return [f"packet.extract(hdr.option, {size});", *self._extern(scope)]

    def _ingress(self, size):
        self._place = "ingress"
        return super()._ingress(size)

    def _more_egress(self):
        self._place, scope = "egress", self._scope("control")
        shown = ", ".join(f"(bit<16>) sm.{name}" for name in SHOWN)
        return [f"hdr.seen = {{ {shown} }};", *self._request(scope), *self.statements(scope, 2, 1)]

    def _rest(self):
        self._place, lines = "other", []
        for name in ("Verify", "Update"):
            body = self._extern(self._scope("control"))
            lines += braces(f"control {name}({PARAMETERS})", braces("apply", body))
        body = ["headers_t hdr = given;", "meta_t meta = { ... };", "packet.emit(hdr.result);"]
        body += [*self._extern(self._scope("control")), "packet.emit(hdr);"]
        lines += braces("control Out(packet_out packet, in headers_t given)", braces("apply", body))
        return [*lines, "V1Switch(In(), Verify(), Main(), Show(), Update(), Out()) main;"]
