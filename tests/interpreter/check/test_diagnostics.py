"""Each program says, in comments, every error and warning that it must draw, and on which line."""

import re
from pathlib import Path

import pytest

from interpreter.diagnostics import CompileError
from interpreter.frontend import compile_file, compile_text
from interpreter.syntax import SourceOptions

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.p4"))
EXPECTATION = re.compile(r"// (error|warning): (.*)")


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_diagnostics_are_those_in_the_comments(path):
    with pytest.raises(CompileError) as refusal:
        compile_file(path, SourceOptions(extensions=frozenset({"unions"})))
    expected = [
        (number, *match.groups())
        for number, line in enumerate(path.read_text().splitlines(), 1)
        if (match := EXPECTATION.search(line))
    ]
    phrases = {number: phrase for number, _, phrase in expected}
    found = []
    for diagnostic in refusal.value.diagnostics:
        line, message = diagnostic.span.line, diagnostic.message
        phrase = phrases.get(line, message)
        found.append((line, diagnostic.severity, phrase if phrase in message else message))
    assert sorted(found) == expected


def test_a_field_of_the_wrong_header_points_to_the_right_one():
    source = (
        "header eth_t { bit<48> dst; }\n"
        "header ip_t { bit<8> ttl; }\n"
        "void f(inout eth_t eth) { eth.ttl = 1; }\n"
    )
    with pytest.raises(CompileError) as refusal:
        compile_text(source, "lab.p4")
    assert str(refusal.value) == (
        "lab.p4:3:27: error: eth_t has no field 'ttl'\n"
        "    3 | void f(inout eth_t eth) { eth.ttl = 1; }\n"
        "      |                           ^~~~~~~\n"
        "lab.p4:2:8: note: 'ttl' is a field of ip_t\n"
        "    2 | header ip_t { bit<8> ttl; }\n"
        "      |        ^~~~"
    )


def test_an_error_in_a_specialisation_names_the_call():
    source = "bit<8> part(in bit<8> x, int n) { return x / n; }\nbit<8> f() { return part(4, 0); }"
    with pytest.raises(CompileError) as refusal:
        compile_text(source)
    [error] = refusal.value.diagnostics
    assert (error.message, error.span.line) == ("division by zero", 1)
    assert [(note.message, note.span.line) for note in error.notes] == [
        ("in the use of 'part' here", 2)
    ]


UNSET_READ = "bit<8> f() { bit<8> x; return x; }"


@pytest.mark.parametrize(
    ("options", "severities"),
    [
        ("", ["warning"]),
        ("--Werror", ["error"]),
        ("--Werror=uninitialized-use", ["error"]),
        ("--Werror=deprecated", ["warning"]),
        ("--Werror --Wdisable=uninitialized-use", []),
        ("--Wdisable", []),
    ],
)
def test_command_line_decides_what_a_warning_is(options, severities):
    try:
        found = compile_text(f'@command_line("{options}") {UNSET_READ}').warnings
    except CompileError as refusal:
        found = refusal.diagnostics
    assert [diagnostic.severity for diagnostic in found] == severities


@pytest.mark.parametrize("quotient", ["x / 256", "8w1 % 256", "(bit<8>)(0w0 / 8)"])
def test_a_divisor_that_wraps_to_zero_is_refused(quotient):
    with pytest.raises(CompileError, match="division by zero"):
        compile_text(f"bit<8> f(in bit<8> x) {{ return {quotient}; }}")


def test_rare_but_valid_forms_are_accepted():
    assert compile_file(Path(__file__).with_name("rare_forms.p4")).program.main is not None


def test_a_package_under_another_name_is_pointed_out():
    [warning] = compile_text("package Top(); Top() Main;").warnings
    assert warning.message == "a switch runs the package named 'main', and this one is 'Main'"
