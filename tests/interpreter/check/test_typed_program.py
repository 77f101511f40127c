"""What the checker leaves in the typed program."""

import pytest

from interpreter import ir
from interpreter.frontend import compile_text


def program(declarations="", members="", body=""):
    source = f"""
        #include <core.p4>
        header h_t {{ bit<8> a; bit<16> b; @name("alias") bit<8> c; }}
        struct headers_t {{ h_t h; h_t[2] stack; }}
        extern Counter {{ Counter(bit<8> size); void count(); }}
        {declarations}
        control Main(inout headers_t hdr) {{ {members} apply {{ {body} }} }}
        control Stage<H>(inout H hdr);
        package Top<H>(Stage<H> stage);
        Top(Main()) main;
    """
    return compile_text(source).program


def names(root, kind):
    return sorted(node.name for node in ir.find_all(root, kind))


def test_each_instance_has_its_own_names_and_constants():
    inner = """
        action shared() {}
        control Inner(inout bit<8> x)(bit<8> step) {
            Counter(step) hits;
            action add() { x = x + step; hits.count(); }
            @name("renamed") table t { actions = { add; shared; } size = step; }
            apply { t.apply(); }
        }
        control Direct() { @name(".absolute") table t { actions = {} } Counter(1) spare;
                           apply { t.apply(); } }
    """
    members = 'Inner(1) first; @name("other") Inner(2) second;'
    body = "first.apply(hdr.h.a); second.apply(hdr.h.a); Direct.apply();"
    main = program(inner, members, body).main
    assert {table.name: table.size for table in ir.find_all(main, ir.Table)} == {
        "Main.first.renamed": 1,
        "Main.other.renamed": 2,
        "absolute": None,
    }
    assert names(main, ir.Action) == ["Main.first.add", "Main.other.add", "NoAction", "shared"]
    assert names(main, ir.ExternInstance) == [
        "Main.Direct.spare",
        "Main.first.hits",
        "Main.other.hits",
    ]
    assert str(main.type) == "Top<headers_t>"


def test_a_generic_function_is_specialised_once_for_each_type():
    body = "hdr.h.a = same(hdr.h.a); hdr.h.b = same(hdr.h.b); hdr.h.c = same(hdr.h.c);"
    main = program("T same<T>(in T x) { return x; }", body=body).main
    returned = [str(function.return_type) for function in ir.find_all(main, ir.Function)]
    assert returned == ["bit<8>", "bit<16>"]


def test_arguments_keep_the_callers_order_and_gain_defaults():
    declaration = "extern void f(in bit<8> a, in bit<8> b = 9, in bit<8> c, @optional in bool d);"
    [call] = ir.find_all(program(declaration, body="f(c = 3, a = 1);").main, ir.ExternCall)
    given = [(a.parameter.name, a.value and a.value.value) for a in call.arguments]
    assert given == [("c", 3), ("a", 1), ("b", 9), ("d", None)]


def test_a_table_in_a_dead_branch_is_left_out():
    members = "table dead { actions = {} } table live { actions = {} }"
    body = "if (ON && dead.apply().hit) { dead.apply(); } else { live.apply(); }"
    assert names(program("const bool ON = false;", members, body).main, ir.Table) == ["Main.live"]


def test_an_integer_made_at_run_time_gets_a_width():
    main = program(body="hdr.h.a = (bit<8>)(((int)hdr.h.b * 3) >> 10);").main
    [shift, product] = ir.find_all(main, ir.Binary)
    assert shift.type == product.type == ir.BitsType(20, signed=True)


def only_table(properties):
    members = f"action a() {{}} table t {{ {properties} }}"
    [table] = ir.find_all(program("const bit<8> LOW = 0x0f;", members, "t.apply();").main, ir.Table)
    return table


@pytest.mark.parametrize(
    ("key", "name"),
    [
        ("hdr.h.a: exact", "hdr.h.a"),
        ("hdr.h.c: exact", "hdr.h.alias"),
        ("hdr.stack[2 - 1].a: exact", "hdr.stack[1].a"),
        ("hdr.h.b[7:4]: exact", "hdr.h.b[7:4]"),
        ("hdr.h.isValid(): exact", "hdr.h.$valid$"),
        ("hdr.h.a & LOW: exact", "hdr.h.a & 0xf"),
        ('hdr.h.a + 1: exact @name("next")', "next"),
    ],
)
def test_key_name(key, name):
    assert only_table(f"key = {{ {key}; }} actions = {{}}").keys[0].name == name


@pytest.mark.parametrize(
    ("listed", "default_only"), [("a;", True), ("a; NoAction;", False)], ids=["added", "listed"]
)
def test_no_action_is_the_default(listed, default_only):
    table = only_table(f"actions = {{ {listed} }}")
    default = table.actions[table.default_action.position]
    assert (default.action.name, len(table.actions)) == ("NoAction", 2)
    assert bool(ir.find_annotation(default.annotations, "defaultonly")) == default_only


@pytest.mark.parametrize(
    ("entries", "priorities"),
    [
        ("const entries = { 1: a; 2: a; 3: a; }", [3, 2, 1]),
        ("const entries = { 1: a @priority(3); 2: a; 3: a @priority(1); }", [1, 2, 3]),
        ("priority_delta = 10; entries = { 1: a; 2: a; 3: a; }", [21, 11, 1]),
        ("entries = { priority = 9: 1: a; 2: a; priority = 4: 3: a; }", [9, 8, 4]),
        ("largest_priority_wins = false; entries = { priority = 0: 1: a; 2: a; }", [2, 1]),
        ("entries = { priority = 1: 1: a; 2: a; }", [2, 1]),
    ],
)
def test_the_largest_priority_wins_however_it_was_written(entries, priorities):
    table = only_table(f"key = {{ hdr.h.a: ternary; }} actions = {{ a; }} {entries}")
    assert [entry.priority for entry in table.entries] == priorities


def test_annotations_are_evaluated():
    declarations = """
        const int N = 2;
        @brief("a" ++ "b") @field_list(N, N + 1) @own(N + 1) @facts[size = N * 2, on = true]
        struct marked_t {}
    """
    marks = program(declarations).types[-1].annotations
    assert [(mark.name, mark.values or mark.pairs or mark.body) for mark in marks] == [
        ("brief", ("ab",)),
        ("field_list", (2, 3)),
        ("own", "N + 1"),
        ("facts", (("size", 4), ("on", True))),
    ]


def test_preprocessed_text_compiles_again():
    first = compile_text("#include <core.p4>\n#define N 3\nconst bit<8> X = N;", "lab.p4")
    again = compile_text(first.preprocessed, "other.p4").program.constants["X"]
    assert (again.value, again.span.file, again.span.line) == (3, "lab.p4", 3)


def test_a_parameter_that_the_architecture_does_not_pass_takes_its_default():
    source = """
        control Main(inout bit<8> x, in bit<8> step = 3) { apply { x = x + step; } }
        control Stage(inout bit<8> x);
        package Top(Stage stage);
        Top(Main()) main;
    """
    control = compile_text(source).program.main.arguments["stage"]
    assert [parameter.name for parameter in control.parameters] == ["x"]
    assert (control.body[0].variable.name, control.body[0].initial.value) == ("step", 3)


def test_a_bare_number_shifted_by_action_data_is_as_wide_as_its_use():
    main = program(members="action set(bit<4> n) { hdr.h.b = 1 << n; }", body="set(9);").main
    [shift] = ir.find_all(main, ir.Binary)
    assert shift.type.width == 16


def test_blocks_with_arguments_of_their_own_are_numbered_as_p4c_does():
    source = """
        control Plain() { apply {} }
        control Sized()(bit<8> size) { apply {} }
        control Stage();
        package Top(Stage a, Stage b, Stage c);
        Top(Sized(1), Plain(), Sized(2)) main;
    """
    blocks = compile_text(source).program.main.arguments.values()
    assert [block.name for block in blocks] == ["Sized_0", "Plain", "Sized_1"]


def test_a_property_that_names_an_action_calls_it():
    source = """
        #include <core.p4>
        control Main() {
            table t { actions = {} on_empty = NoAction; }
            apply { t.apply(); }
        }
        control Stage();
        package Top(Stage stage);
        Top(Main()) main;
    """
    [table] = ir.find_all(compile_text(source).program.main, ir.Table)
    assert table.properties["on_empty"].callee.name == "NoAction"
