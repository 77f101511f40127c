"""Random packets that get somewhere: they follow a random way through the parser."""

from interpreter import ir
from interpreter.state import constant_bits
from interpreter.state.schema import scalar_fields
from tests.support.differential.numbers import likely_number

_MAX_STATES = 24


def random_packet(rng, parser):
    fields = []
    _follow(rng, parser, fields)
    bits = "".join(f"{value:0{width}b}" for _, width, value in fields if width)
    bits += "0" * (-len(bits) % 8)
    data = int(bits or "0", 2).to_bytes(len(bits) // 8, "big") + rng.randbytes(rng.randrange(24))
    return data[: rng.randrange(len(data) + 1)] if rng.random() < 0.1 else data


def _follow(rng, parser, fields):
    name = "start"
    for _ in range(_MAX_STATES):
        if name not in parser.states:
            return
        state = parser.states[name]
        for statement in state.body:
            match getattr(statement, "expression", None):
                case ir.ExternCall(name="extract", parameters=[header, *_]):
                    fields += (
                        [(header.type, field.name), field.width, likely_number(rng, field.width)]
                        for field in scalar_fields("", header.type)
                    )
                case ir.Call(callee=ir.Parser() as inner):
                    _follow(rng, inner, fields)
        if not state.transition.cases:
            return
        case = rng.choice(state.transition.cases)
        for key, pattern in zip(state.transition.keys, case.keyset, strict=True):
            _satisfy(key, pattern, fields)
        name = case.target


def _satisfy(key, pattern, fields):
    if isinstance(key, ir.Field) and pattern.operands:
        wanted = pattern.operands[0]
        for field in reversed(fields):
            if field[0] == (key.base.type, key.name) and isinstance(wanted, ir.Constant):
                field[2] = constant_bits(wanted)
                return
