import json
import subprocess
import sys

import pytest

from interpreter.diagnostics import InputError
from interpreter.state.snapshot import export_state
from switch.control.entries import apply_entries, load_entries
from tests.support.stateful import COMMANDS, empty_state

RUNTIME = """\
{
  "target": "bmv2", "p4info": "build/x.txtpb", "bmv2_json": "build/x.json", "_comment": "café",
  "table_entries": [
    {"table": "In.routes", "default_action": true, "action_name": "In.forward",
     "action_params": {"mac": 1, "port": 3}},
    {"table": "routes", "match": {"h.d.address": ["10.0.1.0", 24]},
     "action_name": "forward", "action_params": {"port": [2], "mac": "08:00:00:00:01:11"}},
    {"table": "acl", "match": {"h.d.mac": ["0x0800", 65280], "h.d.kind": [5, 9]},
     "priority": 7, "action_name": "set_level", "action_params": {"level": -2}},
    {"table": "levels", "match": {"h.d.kind": 9},
     "action_name": "set_level", "action_params": {"level": 255}}
  ],
  "multicast_group_entries": [
    {"multicast_group_id": 1, "replicas": [{"egress_port": 1, "instance": 1}, {"egress_port": 2}]}
  ],
  "clone_session_entries": [
    {"clone_session_id": 57, "packet_length_bytes": 64, "replicas": [{"egress_port": 510}]}
  ]
}
"""


@pytest.fixture(scope="module")
def shared_state():
    return empty_state()


def test_runtime_json_fills_the_state():
    state = empty_state()
    apply_entries(state, RUNTIME, "s1-runtime.json")
    routes, acl, levels = (state.tables[f"In.{name}"] for name in ("routes", "acl", "levels"))
    assert routes.default.data == (1, 3)
    assert routes.lookup([0x0A000177]).action.data == (0x080000000111, 2)
    assert acl.find(((0x0800, 0xFF00), (5, 9), (0, 0)), 7).action.data == (0xFE,)
    assert levels.lookup([9]).action.data == (255,)
    assert state.replication.replicas(1) == ((1, 1), (2, 0))
    session = state.replication.session(57)
    assert (session.replicas, session.truncate) == (((510, 0),), 64)


@pytest.mark.parametrize("text", [RUNTIME, "# café\n" + COMMANDS.read_text()], ids=["json", "cli"])
@pytest.mark.parametrize(
    ("encoding", "line_end"),
    [("utf-8-sig", "\r\n"), ("utf-16", "\r\n\r\n"), ("utf-16-be", "\r"), ("latin-1", " \t\n\n")],
)
def test_it_does_not_matter_how_the_file_was_saved(tmp_path, text, encoding, line_end):
    clean, saved, path = empty_state(), empty_state(), tmp_path / "entries"
    path.write_bytes(f"\n{text.rstrip()}".replace("\n", line_end).encode(encoding))
    apply_entries(clean, text, "clean")
    load_entries(saved, path)
    assert list(export_state(saved)) == list(export_state(clean))


# The caret must stand at the `^` in the replacement.
MISTAKES = [
    ('"routes"', '^"rutes"', "choose from In.routes, In.acl, In.levels, In.spread); did you mean"),
    ('"forward"', '^"fwd"', "no action 'fwd' (choose from In.forward, In.drop)"),
    ('"h.d.address"', '^"h.d.adress"', "no key 'h.d.adress' (choose from h.d.address); did you"),
    ('"port": [2]', '^"prt": 2', "has no parameter 'prt' (choose from mac, port)"),
    ('{"port": [2], ', "^{", "action In.forward needs a value for port"),
    ("[2]", "^512", "port has 9 bits, and 512 does not fit in them"),
    ("-2", "^-129", "level has 8 bits, and -129 does not fit in them"),
    ("[2]", "^2.5", "'port' must be a whole number, or a MAC"),
    ("[2]", "^null", "'port' must be a whole number"),
    ('"08:00:00:00:01:11"', '^"10.0.0.1"', "mac has 48 bits, and the address 10.0.0.1 has 32"),
    ('"10.0.1.0"', '^"10.0.1.256"', 'IPv6 address in quotes, not "10.0.1.256"'),
    ("24]", "^33]", "a whole number from 0 to 32, not 33"),
    ('["10.0.1.0", 24]', '^"10.0.1.0"', "must be [value, prefix length], as its match kind is lpm"),
    ('["10.0.1.0", 24]', '^["10.0.1.1", 24]', "bits set outside its mask"),
    ("[5, 9]", "^[9, 5]", "the range 0x9..0x5 is empty"),
    ('{"h.d.kind": 9}', "^{}", "needs a value for its exact key h.d.kind"),
    ('{"table": "levels", "match": {"h.d.kind": 9', '^{"table": "levels", "match": {"h.d.kind": 1',
     "already exists"),
    ('"table_entries"', '^"table_entires"', "did you mean 'table_entries'?"),
    ('"priority": 7', '"priority": 7, ^"priority": 8', "'priority' is given twice"),
    ('"priority": 7', '"priority": ^"7"', "'priority' must be a whole number"),
    ('{"egress_port": 2}', '^{"instance": 2}', "'egress_port' is missing here"),
    ('{"multicast_group_id": 1', '^{"multicast_group_id": 0', "ids run from 1 to 65535"),
    ('"target"', '^// mine\n"target"', "it has no comments"),
    ("65280", "0^xff00", 'put the number in quotes, as in "0x800"'),
    ('"routes"', "^\u201croutes\u201d", "strings need plain double quotes"),
]  # fmt: skip


@pytest.mark.parametrize(("old", "new", "message"), MISTAKES)
def test_a_mistake_is_located_and_nothing_is_applied(shared_state, old, new, message):
    before = list(export_state(shared_state))
    head, tail = RUNTIME.replace(old, new, 1).split("^")
    with pytest.raises(InputError) as refusal:
        apply_entries(shared_state, head + tail, "s1.json")
    lines = head.split("\n")
    assert str(refusal.value).startswith(f"s1.json:{len(lines)}:{len(lines[-1]) + 1}: error: ")
    assert message in refusal.value.message
    assert list(export_state(shared_state)) == before


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ("[]", "the file must be an object, not a list of 0"),
        ('{"table_entries": [1,]}', "remove the comma after the last item"),
        ('{"table_entries": [', "the file ends too soon"),
        ('{"table_entries": [3]}', "this item of 'table_entries' must be an object, not 3"),
        ("[" * 500_000, "nested too deeply"),
        ('{"a": ' + "9" * 5000 + "}", "too many digits"),
    ],
    ids=lambda text: text[:20],
)
def test_a_broken_file_is_explained(shared_state, text, message):
    with pytest.raises(InputError, match=message):
        apply_entries(shared_state, text, "s1.json")


def test_a_foreign_key_draws_one_warning(caplog):
    entry = {"table": "levels", "owner": "me", "action_name": "set_level"}
    items = [entry | {"match": {"h.d.kind": n}, "action_params": {"level": n}} for n in (8, 9)]
    apply_entries(empty_state(), json.dumps({"table_entries": items}), "s1.json")
    [warning] = caplog.messages
    assert warning.startswith("s1.json:1:49: the key 'owner' is ignored")


def test_a_wrong_command_is_located(shared_state):
    with pytest.raises(InputError, match=r"(?s)s1\.txt:3.*choose from In\.routes"):
        apply_entries(shared_state, "\n# first\ntable_add rutes drop 1.0.0.0/8 =>", "s1.txt")


def test_entries_need_no_network_library():
    code = "import sys, switch.control.api; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"grpc", "google.protobuf", "scapy", "llvmlite", "thriftpy2"} & set(modules)
