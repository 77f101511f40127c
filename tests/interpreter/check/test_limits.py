"""Absurd programs are refused by a stated limit, and merely large ones are accepted."""

import pytest

from interpreter import ir
from interpreter.diagnostics import CompileError
from interpreter.frontend import compile_text


def chain(first, link, length, last=""):
    links = [link.format(n=n, previous=n - 1) for n in range(1, length + 1)]
    return "\n".join([first, *links, last])


TOP = "control Stage(); package Top(Stage s); Top(C{}()) main;"
LEAF = "control C0() { apply {} }"

ABSURD = {
    "width": ("typedef bit<4000000000> t;", "bits is over the limit"),
    "width as an expression": ("typedef bit<(1 << 9000)> t;", "bits is over the limit"),
    "shift": ("const int x = 1 << 2000000000;", "wider than the limit"),
    "shift amount": ("const int x = 1 << (1 << 9000);", "is too large"),
    "slice": ("const bit<8> x = 1[4000000007:4000000000];", "bits is over the limit"),
    "squares": (
        chain("const int x0 = 3;", "const int x{n} = x{previous} * x{previous};", 60),
        "wider than the limit",
    ),
    "strings": (
        chain('const string s0 = "a";', "const string s{n} = s{previous} ++ s{previous};", 60),
        "characters",
    ),
    "stack": ("header h {} typedef h[4000000000] t;", "larger than the limit"),
    "doubling structs": (
        chain("struct s0 {}", "struct s{n} {{ s{previous} a; s{previous} b; }}", 60),
        "larger than the limit",
    ),
    "doubling tuples": (
        chain("typedef bool t0;", "typedef tuple<t{previous}, t{previous}> t{n};", 60),
        "more types than the limit",
    ),
    "nested structs": (
        chain("struct s0 {}", "struct s{n} {{ s{previous} a; }}", 200),
        "nests deeper than the limit",
    ),
    "growing type arguments": (
        chain("void f0<T>(in T x) {}", "void f{n}<T>(in T x) {{ f{previous}({{ x, x }}); }}", 60),
        "more types than the limit",
    ),
    "calls": (
        chain("void f0() {}", "void f{n}() {{ f{previous}(); }}", 200),
        "calls nest deeper than the limit",
    ),
    "nested instances": (
        chain(LEAF, "control C{n}() {{ C{previous}() a; apply {{}} }}", 200, TOP.format(200)),
        "nest deeper than the limit",
    ),
    "doubling instances": (
        chain(
            LEAF,
            "control C{n}() {{ C{previous}() a; C{previous}() b; apply {{}} }}",
            40,
            TOP.format(40),
        ),
        "more instances than the limit",
    ),
    "array of instances": ("extern E { E(); } E() e[4000000000];", "more instances than the limit"),
    "errors": (chain("", "const bool b{n} = 1 + true;", 300), "stopping after 100 errors"),
}


@pytest.mark.parametrize(("source", "message"), ABSURD.values(), ids=ABSURD)
def test_absurd_program_is_refused(source, message):
    with pytest.raises(CompileError) as refusal:
        compile_text(source)
    assert message in refusal.value.diagnostics[-1].message


def main_with(members, body):
    source = f"""
        #include <core.p4>
        control C(inout bit<16> x) {{ {members} apply {{ {body} }} }}
        control Stage(inout bit<16> x); package Top(Stage s); Top(C()) main;
    """
    return compile_text(source).program.main


def test_a_long_else_if_chain_stays_flat():
    body = " else ".join(f"if (x == {n}) {{ x = {n + 1}; }}" for n in range(500))
    [statement] = ir.find_all(main_with("", body), ir.If)
    assert len(statement.branches) == 500


def test_a_table_with_many_entries():
    entries = "".join(f"{n}: set({n});" for n in range(2000))
    members = f"""
        action set(bit<16> v) {{ x = v; }}
        table t {{ key = {{ x: exact; }} actions = {{ set; }} const entries = {{ {entries} }} }}
    """
    [table] = ir.find_all(main_with(members, "t.apply();"), ir.Table)
    assert [entry.action.data[0].value for entry in table.entries] == list(range(2000))


def test_nesting_just_within_the_limit():
    deep = "{" * 240 + f"x = {' + '.join(['x'] * 240)};" + "}" * 240
    assert len(ir.find_all(main_with("", deep), ir.Binary)) == 239
