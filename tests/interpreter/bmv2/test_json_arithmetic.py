"""bmv2 computes with unbounded integers, as Python does: random expressions must agree."""

import operator
from random import Random

import pytest

from tests.interpreter.bmv2.documents import document, load, op, outputs, primitive

INPUTS = {
    "u3": (3, False),
    "u13": (13, False),
    "s8": (8, True),
    "u32": (32, False),
    "s40": (40, True),
}
RESULTS = [(8, False), (16, True), (72, False)] * 8
ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}
COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}


def wrapped(number, width, signed):
    number %= 1 << width
    return number - (1 << width) if signed and number >> width - 1 else number


def saturated(number, width, signed):
    low = -(1 << width - 1) if signed else 0
    return min(max(number, low), low + (1 << width) - 1)


def random_expression(random, depth):
    """The JSON, and a function from the fields' values to its value."""
    if depth == 0:
        if random.random() < 0.3:
            constant = random.choice([0, 1, -1, 0xFF, 0xFFFFFFFF, random.randrange(-999, 999)])
            return constant, lambda fields: constant
        name = random.choice(list(INPUTS))
        return f"h.{name}", lambda fields: fields[name]
    (left, first), (right, second) = (
        random_expression(random, random.randrange(depth)) for _ in range(2)
    )
    width, test = random.choice([2, 8, 13, 32]), random.choice(list(COMPARISONS))
    holds = op(test, left, right)
    name = random.choice(list(ARITHMETIC))
    return random.choice(
        [
            *[(op(name, left, right), lambda f: ARITHMETIC[name](first(f), second(f)))] * 5,
            (op("~", None, right), lambda f: ~second(f)),
            (op("-", None, right), lambda f: -second(f)),
            (op("<<", left, "h.u3"), lambda f: first(f) << f["u3"]),
            (op(">>", left, "h.u13"), lambda f: first(f) >> f["u13"]),
            (op(">>", left, width), lambda f: first(f) >> width),
            (op("/", "h.u32", width), lambda f: f["u32"] // width),
            (op("%", op("&", left, 0xFFF), width), lambda f: (first(f) & 0xFFF) % width),
            (op("two_comp_mod", left, width), lambda f: wrapped(first(f), width, True)),
            (op("sat_cast", left, width), lambda f: saturated(first(f), width, True)),
            (op("usat_cast", left, width), lambda f: saturated(first(f), width, False)),
            (op("b2d", None, holds), lambda f: int(COMPARISONS[test](first(f), second(f)))),
            (
                op("?", left, right, cond=holds),
                lambda f: first(f) if COMPARISONS[test](first(f), second(f)) else second(f),
            ),
        ]
    )


def packed(values, widths):
    bits = "".join(f"{v % (1 << w):0{w}b}" for v, (w, _) in zip(values, widths, strict=True))
    return int(bits, 2).to_bytes(len(bits) // 8).hex()


@pytest.mark.parametrize("seed", range(8))
def test_expressions_agree_with_python(engine, seed):
    random = Random(seed)
    expressions = [random_expression(random, 4) for _ in RESULTS]
    fields = [[name, *type_] for name, type_ in INPUTS.items()]
    fields += [[f"r{number}", *type_] for number, type_ in enumerate(RESULTS)]
    assignments = [primitive("assign", f"h.r{n}", json) for n, (json, _) in enumerate(expressions)]
    pipeline = load(document(assignments, fields), engine)
    for _ in range(20):
        given = {
            name: wrapped(random.choice([0, 1, -1, 1 << w - 1, random.getrandbits(w)]), w, signed)
            for name, (w, signed) in INPUTS.items()
        }
        inputs = packed(given.values(), INPUTS.values())
        results = packed([compute(given) for _, compute in expressions], RESULTS)
        assert outputs(pipeline, inputs + "0" * len(results)) == [(0, inputs + results)]
