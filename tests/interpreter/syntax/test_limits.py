import pytest

from interpreter.frontend import compile_text
from interpreter.load import load_text
from interpreter.pipeline import Pipeline
from interpreter.syntax import limits, parse_text
from interpreter.syntax.printer import to_source
from tests.support.syntax import syntax_errors

SWITCH = """\
#include <v1model.p4>
header h_t { bit<16> x; }
struct H { h_t h; }
struct M {}
parser P(packet_in p, out H h, inout M m, inout standard_metadata_t s) {
    state start { p.extract(h.h); transition accept; }
}
control I(inout H h, inout M m, inout standard_metadata_t s) { LOCALS apply { BODY } }
control E(inout H h, inout M m, inout standard_metadata_t s) { apply {} }
control C(inout H h, inout M m) { apply {} }
control D(packet_out p, in H h) { apply { p.emit(h); } }
V1Switch(P(), C(), I(), E(), C(), D()) main;
"""


def program(body, locals_=""):
    return SWITCH.replace("BODY", body).replace("LOCALS", locals_)


def result(text, x, engine):
    (frame,) = Pipeline(load_text(text, "a.p4"), engine).process(0, x.to_bytes(2)).packets
    return int.from_bytes(frame.data)


def test_a_chain_of_500_branches_runs(engine):
    chain = " else ".join(f"if (h.h.x == {n}) {{ h.h.x = {n + 1000}; }}" for n in range(500))
    assert result(program(chain), 499, engine) == 1499


def test_a_table_of_2000_entries_runs(engine):
    entries = "".join(f"{n}: put({n + 5000});" for n in range(2000))
    table = f"""action put(bit<16> x) {{ h.h.x = x; }}
        table t {{ key = {{ h.h.x: exact; }} actions = {{ put; }}
            const entries = {{ {entries} }} }}"""
    assert result(program("t.apply();", table), 1999, engine) == 6999


NESTINGS = {
    "sum": lambda n: "h.h.x = h.h.x" + " + h.h.x" * n + ";",
    "prefix": lambda n: "h.h.x = " + "~" * (n // 2 * 2) + f"h.h.x * {n + 1};",
    "blocks": lambda n: "{" * n + f"h.h.x = {n + 1};" + "}" * n,
    "ifs": lambda n: "if (h.h.x == 1) " * (n // 2) + f"h.h.x = {n + 1};",
}


@pytest.mark.parametrize("nesting", NESTINGS)
def test_nesting_just_within_the_limit_runs_and_prints(nesting, engine):
    levels = limits.MAX_NESTING - 10
    text = program(NESTINGS[nesting](levels))
    assert result(text, 1, engine) == levels + 1
    printed = to_source(parse_text(compile_text(text).preprocessed).program)
    assert to_source(parse_text(printed).program) == printed


@pytest.mark.parametrize("nesting", NESTINGS)
def test_nesting_past_the_limit_is_refused(nesting):
    (error,) = syntax_errors(program(NESTINGS[nesting](5000)))
    assert "nested deeper than the limit of 500 levels" in error.message
    assert error.span.line == 8


def doubling(first, step):
    steps = "".join(step.format(new=n + 1, old=n) + "\n" for n in range(60))
    return f"{first}\n{steps}"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (doubling("#define A0 x", "#define A{new} A{old} A{old}") + "A60", "grows past"),
        (doubling("#define A0", "#define A{new} A{old} A{old}") + "A60", "grows past"),
        ("#define F(x) x x\n" + "F(" * 60 + "1" + ")" * 60, "grows past"),
        ("#define J(x) x ## x\n#define F(x) J(x)\n" + "F(" * 60 + "a" + ")" * 60, "grows past"),
        ("".join(f"#define A{n + 1} A{n}\n" for n in range(999)) + "A999", "nests deeper"),
        ("const bit a = 99999999999w1;", "this width is above the limit"),
        ("const bit a = " + "9" * 5000 + ";", "this number is longer than the limit"),
        (";" * (limits.MAX_CHARACTERS + 1), "this file is longer than the limit"),
    ],
    ids=["doubling", "empty", "arguments", "joining", "deep", "width", "digits", "length"],
)
def test_runaways_are_refused(text, message):
    (error,) = syntax_errors(text)
    assert message in error.message


def test_an_include_cycle_is_named(tmp_path):
    (tmp_path / "a.p4").write_text('#include "b.p4"')
    (tmp_path / "b.p4").write_text('#include "a.p4"')
    (error,) = syntax_errors('#include "b.p4"', str(tmp_path / "a.p4"))
    assert error.message.startswith("#include cycle: b.p4 -> a.p4 -> b.p4")


def test_includes_that_double_are_refused(tmp_path):
    for level in range(40):
        (tmp_path / f"{level}.p4").write_text(f'#include "{level + 1}.p4"\n' * 2)
    (tmp_path / "40.p4").touch()
    (error,) = syntax_errors('#include "0.p4"', str(tmp_path / "a.p4"))
    assert "more #includes than the limit" in error.message
