import csv
import json

import pytest
from google.protobuf import json_format, text_format

from interpreter import ir
from interpreter.diagnostics import InputError
from interpreter.load import load_config, load_file
from interpreter.state.ids import Kind, Symbol, aliases, assign_ids, field_ids
from p4runtime_server.messages import p4info
from p4runtime_server.p4info import build_p4info
from p4runtime_server.p4info.builder import SECTIONS
from switch.main import main
from tests.p4runtime_server.harness import EVERYTHING, PROGRAMS, p4info_of

# p4c loses a register that is declared through a typedef and whose reads have no effect.
KNOWN_DIFFERENCES = {"p4_16_samples/issue2735-bmv2.p4"}

TEMPLATE = """
#include <v1model.p4>
struct H {} struct M { bit<8> a; }
%s
parser P(packet_in p, out H h, inout M m, inout standard_metadata_t s) {
    state start { transition accept; }
}
control I(inout H h, inout M m, inout standard_metadata_t s) { %s }
control E(inout H h, inout M m, inout standard_metadata_t s) { apply {} }
control C(inout H h, inout M m) { apply {} }
control D(packet_out p, in H h) { apply {} }
%s V1Switch(P(), C(), I(), E(), C(), D()) main;
"""


def source(ingress="apply {}", top="", on_main=""):
    return (TEMPLATE % (top, ingress, on_main)).encode()


def names(section):
    return sorted(each.preamble.name for each in section)


def with_id(number):
    return (ir.Annotation("id", values=(number,)),)


def in_id_order(info):
    for section in SECTIONS.values():
        getattr(info, section).sort(key=lambda each: each.preamble.id)
    info.type_info.SetInParent()
    return info


def test_ids_hash_the_name_and_step_aside_for_explicit_ones():
    assert assign_ids([Symbol(Kind.ACTION, "NoAction")]) == {(Kind.ACTION, "NoAction"): 21257015}
    squatter = Symbol(Kind.ACTION, "z", with_id(21257015 & 0xFFFFFF))
    ids = assign_ids([Symbol(Kind.ACTION, "NoAction"), squatter])
    assert (ids[Kind.ACTION, "z"], ids[Kind.ACTION, "NoAction"]) == (21257015, 21257016)
    with pytest.raises(InputError, match="must start with the byte 0x02"):
        assign_ids([Symbol(Kind.TABLE, "t", with_id(0x01000001))])


def test_field_ids_and_aliases():
    assert field_ids([(), with_id(1), (), with_id(9), ()]) == [2, 1, 3, 9, 4]
    assert aliases(["a.b.c", "b.c", "a.d.c", "x.y"]) == {
        "a.b.c": "a.b.c",
        "b.c": "b.c",
        "a.d.c": "d.c",
        "x.y": "y",
    }


def test_dead_code_is_left_out_but_unused_externs_are_not():
    info = p4info_of(
        source("""
        register<bit<8>>(4) spare;
        action inlined() { m.a = 1; }
        action called(bit<8> a) { inlined(); }
        action listed(inout bit<8> bound, bit<8> given) {}
        table live { actions = { listed(m.a); } }
        table never { actions = { inlined; } }
        table late { actions = {} }
        @hidden table secret { actions = {} }
        apply {
            called(1);
            secret.apply();
            if (m.a == 1 && false) { never.apply(); }
            if (false) { never.apply(); } else { live.apply(); return; }
            late.apply();
        }""")
    )
    assert (names(info.tables), names(info.registers)) == (["I.live"], ["I.spare"])
    parameters = {each.preamble.name: [p.name for p in each.params] for each in info.actions}
    assert parameters == {"I.listed": ["given"], "I.called": [], "NoAction": []}


@pytest.mark.parametrize(
    ("body", "is_listed"),
    [
        ("if (m.a != m.a) t.apply();", False),
        ("if (m.a[3:0] != m.a[7:4]) t.apply();", True),
        ("if (m.a < 0 || m.a > 255) t.apply();", False),
        ("if (m.a <= 0) t.apply();", True),
        ("if (!(m.a >= 0)) t.apply();", False),
        ("if ((int<8>) m.a < 0) t.apply();", True),
        ("if (m.a == 1 && false || m.a == 2 && false) t.apply();", False),
        ("if (t.apply().hit && false) {}", True),
        ("if (m.a >= 0 || t.apply().hit) {}", False),
        ("bool never = false; if (never) t.apply();", True),
        ("exit; t.apply();", True),
        ("if (m.a == 1) return; exit; t.apply();", False),
        ("if (m.a == 1) return; else exit; t.apply();", False),
        ("switch (m.a) { 1: { return; } default: { return; } } t.apply();", True),
    ],
)
def test_a_table_is_dead_only_where_p4c_can_tell(body, is_listed):
    info = p4info_of(source(f"table t {{ actions = {{}} }} apply {{ {body} }}"))
    assert names(info.tables) == ["I.t"] * is_listed


def test_table_properties():
    info = p4info_of(
        source("""
        @selector_size_semantics(SUM_OF_MEMBERS) @max_member_weight(9)
        action_selector(HashAlgorithm.crc16, 8, 16) spread;
        direct_counter(CounterType.bytes) stray;
        table t { actions = {} size = 0; implementation = spread; psa_direct_counter = stray; }
        apply { t.apply(); }""")
    )
    (table,), (profile,) = info.tables, info.action_profiles
    assert (table.size, table.implementation_id) == (1024, profile.preamble.id)
    assert profile.sum_of_members.max_member_weight == 9
    assert not table.direct_resource_ids and not info.direct_counters


def test_nameless_digests_are_numbered_through_the_actions_first():
    ingress = """action a() { digest(1, {16w2}); } apply { digest(1, {m.a}); a(); }"""
    widths = {
        digest.preamble.name: digest.type_spec.tuple.members[0].bitstring.bit.bitwidth
        for digest in p4info_of(source(ingress)).digests
    }
    assert widths == {"digest_0": 16, "digest_1": 8}


@pytest.mark.parametrize(("second", "expected"), [("bit<8> b", "x b"), ("S b", "a b.c")])
def test_a_nested_struct_makes_header_fields_go_by_their_paths(second, expected):
    top = f"""struct S {{ @name("y") bit<8> c; }}
        @controller_header("packet_in") header C2 {{ @name("x") bit<8> a; {second}; }}"""
    (header,) = p4info_of(source(top=top)).controller_packet_metadata
    assert [field.name for field in header.metadata] == expected.split()


def test_a_generic_struct_is_named_after_its_arguments():
    ingress = "register<G<bit<4>, tuple<int<2>, bool>>>(1) r; apply {}"
    info = p4info_of(source(ingress, top="struct G<X, Y> { X x; Y y; }"))
    assert list(info.type_info.structs) == ["G_bit4_tupleint2_bool"]


def test_package_annotations():
    on_main = """@pkginfo(name="n", version="2") @brief("b") @custom(x) @tags[1, "s"]
        @platform_property(multicast_group_table_size=7)"""
    expected = """name: "n" version: "2" doc { brief: "b" } annotations: "@custom(x)"
        arch: "v1model"
        platform_properties { multicast_group_table_size: 7 }
        structured_annotations { name: "tags" expression_list {
            expressions { int64_value: 1 } expressions { string_value: "s" } } }"""
    assert p4info_of(source(on_main=on_main)).pkg_info == text_format.Parse(
        expected, p4info.PkgInfo()
    )


def test_p4info_equals_p4cs_with_its_annotations(corpus):
    """Every eighth program: the corpus's own score.py checks them all."""
    with open(corpus / "index.tsv") as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if row["p4info"]]
    for row in rows[::8]:
        if row["program"] not in KNOWN_DIFFERENCES:
            ours = build_p4info(load_file(corpus / row["program"]).program)
            theirs = text_format.Parse((corpus / row["p4info"]).read_text(), p4info.P4Info())
            assert in_id_order(ours) == in_id_order(theirs), row["program"]


def test_p4info_from_bmv2_json_has_the_same_tables(corpus):
    with open(corpus / "index.tsv") as index:
        p4infos = {row["stf"]: row["p4info"] for row in csv.DictReader(index, delimiter="\t")}
    with open(corpus / "bmv2.tsv") as index:
        rows = [row for row in csv.DictReader(index, delimiter="\t") if p4infos[row["stf"]]]
    for row in rows:
        ours = build_p4info(load_file(corpus / row["program"]).program)
        theirs = text_format.Parse((corpus / p4infos[row["stf"]]).read_text(), p4info.P4Info())
        assert names(ours.tables) == names(theirs.tables), row["program"]


def test_compile_writes_every_format(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = ["-o", "x.json", "--p4runtime-files", "i.txtpb,i.txt,i.json,i.bin"]
    assert main(["compile", str(PROGRAMS / "everything.p4"), *outputs]) == 0
    text = (tmp_path / "i.txtpb").read_text()
    assert text.startswith("# proto-file: p4/config/v1/p4info.proto\n# proto-message: ")
    assert text == (tmp_path / "i.txt").read_text()
    expected = p4info_of(EVERYTHING)
    assert text_format.Parse(text, p4info.P4Info()) == expected
    assert json_format.Parse((tmp_path / "i.json").read_text(), p4info.P4Info()) == expected
    assert p4info.P4Info.FromString((tmp_path / "i.bin").read_bytes()) == expected
    assert build_p4info(load_config((tmp_path / "x.json").read_bytes()).program) == expected


@pytest.mark.parametrize(
    "program",
    [source("apply { mystery(); }", top="extern void mystery();"), b"const bit<8> LIBRARY = 1;"],
    ids=["unknown extern", "no main"],
)
def test_a_program_that_cannot_run_still_compiles(tmp_path, monkeypatch, program):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.p4").write_bytes(program)
    assert main(["compile", "x.p4"]) == 0
    assert json.loads((tmp_path / "x.json").read_text())
    assert (tmp_path / "x.p4info.txtpb").exists()


@pytest.mark.parametrize(
    ("outputs", "words"),
    [
        ("-o x.json --p4runtime-files x.yaml", "x.yaml: error: the name of a P4Info file must end"),
        ("-o x.json --p4runtime-files x.json", "two of the outputs have this name"),
        ("-o x.p4", "this is the program itself"),
        ("-o nowhere/x.json", "cannot write the file"),
    ],
)
def test_bad_outputs_write_nothing(tmp_path, monkeypatch, capsys, outputs, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "x.p4").write_bytes(source())
    assert main(["compile", "x.p4", *outputs.split()]) == 1
    assert words in capsys.readouterr().err
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("x.p4", source())]


def test_compile_emits_llvm(capsys):
    pytest.importorskip("llvmlite")
    assert main(["compile", str(PROGRAMS / "everything.p4"), "--emit-llvm"]) == 0
    assert "define " in capsys.readouterr().out
