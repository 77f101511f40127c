"""Values that go out to Python and come back."""

import logging

import pytest

from interpreter.load import load_text
from interpreter.runtime.plugins import PLUGIN_EXTERNS
from tests.support.differential import Twins
from tests.support.programs import source


@pytest.fixture
def externs(monkeypatch):
    return lambda name, function: monkeypatch.setitem(PLUGIN_EXTERNS, name, function)


def twins(ingress, **parts):
    return Twins(load_text(source(ingress, **parts), "callbacks.p4"))


def test_a_plugin_changes_aggregates(externs):
    def rotate(call):
        stack = call["s"]
        stack[0], stack[1] = stack[1], stack[0]
        stack[0]["b"] = len(call["label"]) + call["n"]
        return call.bits("data").width

    externs("rotate", rotate)
    pair = twins(
        'h.s[1] = h.d; h.d.a = rotate(h.s, "four", -2, { h.s[0].a, h.d.a, true });',
        headers="data_t[2] s;",
        declarations="extern bit<8> rotate<T>(inout data_t[2] s, string label, int n, in T data);",
    )
    assert pair.process(0, b"\7\7").packets == [(1, bytes([9, 7, 7, 2]))]


def test_a_plugin_runs_an_abstract_method_that_uses_its_control_s_variables(externs):
    def twice(call):
        for _ in range(2):
            call.run(call.instance.methods["step"], [])

    externs("Repeater.twice", twice)
    pair = twins(
        "repeater.twice(); repeater.step();",
        declarations="extern Repeater { Repeater(); abstract void step(); void twice(); }",
        ingress_locals="Repeater() repeater = { void step() { h.d.a = h.d.a + h.d.b; } };",
    )
    assert pair.process(0, b"\1\5").packets == [(1, bytes([16, 5]))]


def test_a_plugin_may_read_the_state_in_the_middle_of_a_batch(externs):
    externs("peek", lambda call: pair.jit.state.registers["In.r"].read(0))
    pair = twins(
        "r.write(0, h.d.a); h.d.b = peek();",
        declarations="extern bit<8> peek();",
        ingress_locals="register<bit<8>>(1) r;",
    )
    assert pair.jit.process(0, b"\7\0").packets == [(1, b"\7\7")]


def test_a_string_parameter_reaches_the_log(caplog):
    pair = twins(
        'say("a is", h.d.a);',
        declarations='void say(string what, in bit<8> x) { log_msg(what ++ " {}", { x }); }',
    )
    with caplog.at_level(logging.INFO):
        pair.process(0, b"\7\0")
    assert caplog.messages == ["a is 7"] * 2
