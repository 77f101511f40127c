"""Any graph of conditions and jumps visits the same steps once it has been nested."""

from random import Random

import pytest

from interpreter.runtime.limits import MAX_LOOP_ITERATIONS
from tests.interpreter.bmv2.documents import action, calling, document, load, op, outputs, primitive

STEPS = 16
FIELDS = [["choices", STEPS], ["path", 128]]


def visit(number):
    return primitive("assign", "h.path", op("|", op("<<", "h.path", 8), number + 1))


@pytest.mark.parametrize("seed", range(10))
def test_random_graphs(engine, seed):
    random = Random(seed)
    exits = [
        [min(number + random.randint(1, 4), STEPS) for _ in range(2)] for number in range(STEPS)
    ]
    conditions = [
        {
            "name": f"node_{number}",
            "expression": op("d2b", None, op("&", "h.choices", 1 << number)),
            "false_next": f"tbl_{pair[0]}" if pair[0] < STEPS else None,
            "true_next": f"tbl_{pair[1]}" if pair[1] < STEPS else None,
        }
        for number, pair in enumerate(exits)
    ]
    tables = [calling(f"tbl_{n}", n, f"act_{n}", f"node_{n}") for n in range(STEPS)]
    ingress = {"name": "ingress", "init_table": "tbl_0", "tables": tables}
    source = document(
        fields=FIELDS,
        actions=[action(n, f"act_{n}", [visit(n)]) for n in range(STEPS)],
        pipelines=[ingress | {"conditionals": conditions}, {"name": "egress"}],
    )
    pipeline = load(source, engine)
    for _ in range(30):
        choices, path, step = random.getrandbits(STEPS), 0, 0
        while step < STEPS:
            path, step = path << 8 | step + 1, exits[step][choices >> step & 1]
        assert outputs(pipeline, f"{choices:04x}{0:032x}") == [(0, f"{choices:04x}{path:032x}")]


def test_a_backward_jump_is_a_loop(engine):
    add_up_to_a = [
        primitive("_jump_if_zero", "h.a", 4),
        primitive("add_to_field", "h.b", "h.a"),
        primitive("subtract_from_field", "h.a", 1),
        primitive("_jump", 0),
        primitive("assign", "h.c", 7),
    ]
    assert outputs(load(document(add_up_to_a), engine), "04000000") == [(0, "000a0700")]


@pytest.mark.parametrize("seed", range(6))
def test_random_jumps(engine, seed):
    """Each step uses up some fuel and takes a turn by it, so any cycle ends."""
    random, size = Random(seed), 5
    exits = [[random.randrange(STEPS) for _ in range(2)] for _ in range(STEPS)]
    primitives = []
    for number, (even, odd) in enumerate(exits):
        primitives += [
            primitive("_jump_if_zero", op("&", "h.choices", 15), STEPS * size),
            visit(number),
            primitive("subtract_from_field", "h.choices", 1),
            primitive("_jump_if_zero", op("&", "h.choices", 1), even * size),
            primitive("_jump", odd * size),
        ]
    pipeline = load(document(primitives, FIELDS), engine)
    for fuel in range(16):
        path, step = 0, 0
        for left in reversed(range(fuel)):
            path, step = path << 8 | step + 1, exits[step][left & 1]
        assert outputs(pipeline, f"{fuel:04x}{0:032x}") == [(0, f"0000{path:032x}")]


def test_only_a_backward_jump_counts_towards_the_limit_on_loops():
    rounds = MAX_LOOP_ITERATIONS // 20
    count_down = [
        primitive("_jump_if_zero", "h.choices", 33),
        primitive("subtract_from_field", "h.choices", 1),
        *[primitive("no_op")] * 30,
        primitive("_jump", 0),
    ]
    assert outputs(load(document(count_down, FIELDS)), f"{rounds:04x}{0:032x}") == [(0, "00" * 18)]


def test_a_long_pipeline_costs_no_recursion():
    count = 3000
    tables = [calling(f"tbl_{n}", 0, "act", f"tbl_{n + 1}") for n in range(count - 1)]
    tables.append(calling(f"tbl_{count - 1}", 0, "act"))
    pipelines = [{"name": "ingress", "init_table": "tbl_0", "tables": tables}, {"name": "egress"}]
    source = document([primitive("add_to_field", "h.a", 1)], pipelines=pipelines)
    assert outputs(load(source), "00000000") == [(0, f"{count % 256:02x}000000")]
