import pytest

from interpreter.frontend import compile_text
from switch.main import main

UNION = "union U { bit<8> a; bool b; }\n"


@pytest.fixture
def lower(tmp_path, capsys):
    def run(text):
        (tmp_path / "a.p4").write_text(text)
        status = main(["parse", "--extension", "unions", "--lower", str(tmp_path / "a.p4")])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        compile_text(printed.out)
        return " ".join(printed.out.split())

    return run


def control(body):
    return f"control c(inout bit<8> x) {{ apply {{ {body} }} }}"


def test_lowering(lower):
    body = "U u; u.b = true; switch (u) { a: { x = a; } default: { x = 0; } }"
    assert lower(UNION + control(body)) == "struct U { bit<8> tag; bit<8> a; bool b; } " + control(
        "U u = ...; u = { tag = 1, b = true, ... }; "
        "{ U switched_0 = u; "
        "if (switched_0.tag == 0) { bit<8> a = switched_0.a; x = a; } else { x = 0; } }"
    )


@pytest.mark.parametrize(
    ("declarations", "body", "lowered"),
    [
        ("typedef U V; struct S { V v; }", "S s; s.v.a = 1;", "S s = ...; s.v = { tag = 0, a = 1,"),
        ("union W { bit tag; }", "W w; w.tag = 1;", "w = { tag_ = 0, tag = 1 };"),
        ("struct S { bit<8> a; }", "U u; { S u; u.a = 1; }", "{ S u; u.a = 1; }"),
        ("", "U u; bit switched_0; switch (u) { b: {} }", "U switched_1 = u;"),
        ("T id<T>(in T t) { return t; }", "U u; switch (id(u)) { b: {} }", "switched_0 = id(u);"),
        ("void f(out U u) {}", "", "void f(out U u) { u = ...; }"),
        (
            "union Maybe<T> { bool none; T some; }",
            "Maybe<U> m; switch (m) { some: { switch (some) { a: { x = a; } } } }",
            "U some = switched_0.some; { U switched_1 = some;",
        ),
    ],
)
def test_unions_are_found_through_types_and_scopes(lower, declarations, body, lowered):
    assert lowered in lower(UNION + declarations + control(body))


def test_a_program_is_checked_before_it_is_lowered(tmp_path, capsys):
    (tmp_path / "a.p4").write_text(UNION + control("U u; x = u.a;"))
    assert main(["parse", "--extension", "unions", "--lower", str(tmp_path / "a.p4")]) == 1
    assert "a.p4:2:" in capsys.readouterr().err
