"""A register's initial value is what a cell holds only until it is written."""

import pytest

import petrel
from interpreter.state.snapshot import carry_over, describe_changes, export_state, restore_state

SOURCE = """
#include <psa.p4>
struct none_t {}
parser IP(packet_in p, out none_t h, inout none_t m, in psa_ingress_parser_input_metadata_t i,
          in none_t a, in none_t b) { state start { transition accept; } }
control I(inout none_t h, inout none_t m, in psa_ingress_input_metadata_t i,
          inout psa_ingress_output_metadata_t o) {
    Register<bit<8>, bit<8>>(3, INITIAL) r;
    apply { r.write(2, r.read(1)); }
}
control ID(packet_out p, out none_t a, out none_t b, out none_t c, inout none_t h, in none_t m,
           in psa_ingress_output_metadata_t i) { apply {} }
parser EP(packet_in p, out none_t h, inout none_t m, in psa_egress_parser_input_metadata_t i,
          in none_t a, in none_t b, in none_t c) { state start { transition accept; } }
control E(inout none_t h, inout none_t m, in psa_egress_input_metadata_t i,
          inout psa_egress_output_metadata_t o) { apply {} }
control ED(packet_out p, out none_t a, out none_t b, inout none_t h, in none_t m,
           in psa_egress_output_metadata_t o, in psa_egress_deparser_input_metadata_t i) {
    apply {}
}
PSA_Switch(IngressPipeline(IP(), I(), ID()), PacketReplicationEngine(),
           EgressPipeline(EP(), E(), ED()), BufferingQueueingEngine()) main;
"""


def load(initial=5):
    return petrel.load_source(SOURCE, defines={"INITIAL": initial})


@pytest.mark.parametrize(("initial", "expected"), [(5, [5, 0, 0]), (6, [6, 0, 0])])
def test_a_zero_outlives_a_reload(initial, expected):
    old, new = load(), load(initial)
    old.set_register("r", 1, 0)
    old.process(1, b"x")
    carry_over(old.pipeline.state, new.pipeline.state)
    assert new.registers("r") == expected


def test_a_journal_replays_over_the_initial_value():
    old, new = load(), load()
    state = old.pipeline.state
    records = list(export_state(state))
    state.transactions.observers.append(lambda changes: records.extend(describe_changes(changes)))
    old.command("register_reset r")
    old.command("reset_state")
    old.set_register("r", 0, 0)
    restore_state(new.pipeline.state, records)
    assert new.registers("r") == old.registers("r") == [0, 5, 5]


def test_version_1_of_the_state_file_left_out_exactly_the_zeros():
    switch = load()
    restore_state(switch.pipeline.state, [("register", "I.r", 0, 5), ("register", "I.r", 2, 9)])
    assert switch.registers("r") == [5, 0, 9]
