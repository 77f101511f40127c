"""What must hold of every well-typed program, tried on generated ones."""

import pytest
from hypothesis import given, settings

from interpreter import ir
from interpreter.load import load_text
from interpreter.pipeline import Pipeline
from interpreter.reference.evaluator import Evaluator
from interpreter.runtime.values import Composite
from interpreter.syntax import parse_text
from interpreter.syntax.printer import to_source
from interpreter.syntax.unions import lower_unions
from tests.support.generator import programs
from tests.support.syntax import OPTIONS


def has_type(value, type_):
    plain = ir.representation(type_)
    if isinstance(plain, ir.BitsType):
        lowest = -(1 << plain.width - 1) if plain.signed else 0
        return type(value) is int and lowest <= value < lowest + (1 << plain.width)
    if isinstance(value, Composite):
        parts = value.parts.items()
        return value.type == plain and all(has_type(v, value.type_of(key)) for key, v in parts)
    if plain is ir.VOID or isinstance(plain, ir.ObjectType):
        return True
    return type(value) is {ir.BOOL: bool, ir.INTEGER: int}[plain]


def outputs(source, packets, options=None):
    pipeline = Pipeline(load_text(source, "generated.p4", options))
    return [pipeline.process(0, packet).packets for packet in packets]


def run_watched(case, watch):
    """Run with `watch(expression, value)` called for every expression that is evaluated."""
    evaluate = Evaluator.evaluate

    def watched(evaluator, expression):
        value = evaluate(evaluator, expression)
        watch(expression, value)
        return value

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Evaluator, "evaluate", watched)
        return outputs(case.source, case.packets, OPTIONS)


@settings(max_examples=20)
@given(programs(unions=True))
def test_a_checked_program_never_gets_stuck_and_its_values_have_their_types(case):
    verdicts = []

    def watch(expression, value):
        verdicts.append(has_type(value, expression.type))
        assert verdicts[-1], f"{expression.span}: {value} is no {expression.type}"

    sent = run_watched(case, watch)
    assert verdicts
    assert [[frame.port for frame in frames] for frames in sent] == [[1]] * len(case.packets)


def most_evaluations(node, known):
    """An upper bound for code without loops: every expression, once for each way to reach it."""
    if isinstance(node, tuple):
        return sum(most_evaluations(item, known) for item in node)
    if not type(node).__module__.startswith("interpreter.ir") or isinstance(node, ir.Type):
        return 0
    if id(node) not in known:
        parts = tuple(getattr(node, name) for name in node.__dataclass_fields__)
        known[id(node)] = isinstance(node, ir.Expression) + most_evaluations(parts, known)
    return known[id(node)]


@settings(max_examples=15)
@given(programs(loops=False))
def test_a_control_without_loops_ends_within_a_bound_read_off_its_text(case):
    ingress = load_text(case.source, "generated.p4").program.main.arguments["ig"]
    bound = most_evaluations(ingress, {}) * len(case.packets)
    own_spans = {node.span for node in ir.find_all(ingress.body, ir.Expression)}
    steps = []

    def watch(expression, value):
        if expression.span in own_spans:
            steps.append(expression)
        assert len(steps) <= bound

    run_watched(case, watch)
    assert steps


@settings(max_examples=15)
@given(programs(unions=True))
def test_printing_and_parsing_gives_the_same_tree(case):
    program = parse_text(case.source, options=OPTIONS).program
    assert parse_text(to_source(program), options=OPTIONS).program == program


@settings(max_examples=15)
@given(programs(unions=True))
def test_lowering_unions_changes_no_result(case):
    lowered = to_source(lower_unions(parse_text(case.source, options=OPTIONS).program))
    assert outputs(lowered, case.packets) == outputs(case.source, case.packets, OPTIONS)
