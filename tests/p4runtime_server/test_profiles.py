from collections import Counter

from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import call, entry, exact, group, member, one_shot, run

INVALID, DENIED = "INVALID_ARGUMENT", "PERMISSION_DENIED"
MEMBERS = [member("spread", number, call("send", 10 + number)) for number in (1, 2, 3)]


def balanced(action, table="balanced"):
    return entry(table, exact(0), action=action)


def shares(switch, op=harness.BALANCED, frames=12):
    return Counter(port for key in range(frames) for port in switch.ports_for(op, key))


def test_an_entry_follows_its_member(forwarding):
    switch, client = forwarding
    pointer = entry("indirect", exact(1), action={"action_profile_member_id": 7})
    assert client.refusal("INSERT", pointer)[0] == "NOT_FOUND"
    client.insert(member("shared", 7, call("send", 2)), pointer)
    assert switch.ports_for(harness.INDIRECT, 1) == [2]
    client.modify(member("shared", 7, call("send", 3)))
    assert switch.ports_for(harness.INDIRECT, 1) == [3]
    client.assert_reads(entry("indirect"), pointer)
    assert client.refusal("DELETE", member("shared", 7))[0] == "FAILED_PRECONDITION"
    client.delete(pointer, member("shared", 7))
    client.assert_reads(member(0))


def test_a_smaller_group_made_after_a_delete_uses_only_its_own_members(forwarding):
    switch, client = forwarding
    pointer = balanced({"action_profile_group_id": 1})
    client.insert(*MEMBERS, group("spread", 1, (1, 1), (2, 1), (3, 1)), pointer)
    assert shares(switch) == {11: 4, 12: 4, 13: 4}
    client.delete(pointer, group("spread", 1))
    client.insert(group("spread", 1, (2, 1), (3, 1)), pointer)
    assert shares(switch) == {12: 6, 13: 6}


def test_weights_and_watch_ports(forwarding):
    switch, client = forwarding
    watched = group("spread", 1, (1, 3, 11), (2, 1, 12), max_size=4)
    client.insert(*MEMBERS, watched, balanced({"action_profile_group_id": 1}))
    client.assert_reads(group(0), watched)
    assert shares(switch) == {11: 9, 12: 3}
    switch.state.ports.set_link(11, up=False)
    assert shares(switch) == {12: 12}
    switch.state.ports.set_link(11, up=True)
    assert shares(switch) == {11: 9, 12: 3}


def test_the_deprecated_watch_field_reads_back(client):
    old_style = group("spread", 1, members=[{"member_id": 1, "weight": 1, "watch": 4}])
    client.insert(*MEMBERS, old_style)
    client.assert_reads(group("spread", 1), old_style)


def test_rules_of_members_and_groups(client):
    client.insert(*MEMBERS, group("spread", 1, (1, 1), max_size=2))
    cases = [
        ("INSERT", member("spread", 0, call("send", 1)), INVALID),
        ("INSERT", member("spread", 1, call("send", 1)), "ALREADY_EXISTS"),
        ("INSERT", member("spread", 9), INVALID),
        ("INSERT", member("spread", 9, call("mark", 1)), INVALID),
        ("MODIFY", member("spread", 9, call("send", 1)), "NOT_FOUND"),
        ("DELETE", member("spread", 9), "NOT_FOUND"),
        ("DELETE", member("spread", 1), "FAILED_PRECONDITION"),
        ("INSERT", group("spread", 0), INVALID),
        ("INSERT", group("spread", 1), "ALREADY_EXISTS"),
        ("INSERT", group("shared", 1), INVALID),
        ("INSERT", group("spread", 2, (9, 1)), "NOT_FOUND"),
        ("INSERT", group("spread", 2, (1, 0)), INVALID),
        ("INSERT", group("spread", 2, (1, 1), (1, 1)), INVALID),
        ("INSERT", group("spread", 2, (1, 1, 512)), INVALID),
        ("INSERT", group("spread", 2, max_size=9), INVALID),
        ("INSERT", group("spread", 2, max_size=-1), INVALID),
        ("INSERT", group("spread", 2, (1, 9)), "RESOURCE_EXHAUSTED"),
        ("MODIFY", group("spread", 1, (1, 3), max_size=2), "RESOURCE_EXHAUSTED"),
        ("MODIFY", group("spread", 1, (1, 1), max_size=3), INVALID),
        ("MODIFY", group("spread", 2), "NOT_FOUND"),
        ("INSERT", balanced(run("send", 1)), INVALID),
        ("INSERT", balanced({"action_profile_group_id": 2}), "NOT_FOUND"),
        ("INSERT", balanced(one_shot((1, 1))), INVALID),
    ]
    for kind, entity, code in cases:
        assert client.refusal(kind, entity)[0] == code, (kind, entity)
    client.assert_reads(member("spread", 2), MEMBERS[1])
    assert client.read_refusal(member("spread", 9))[0] == "NOT_FOUND"
    assert client.read_refusal(group(0, 1))[0] == INVALID


def test_one_shot_sets_forward_and_read_back_whole(forwarding):
    switch, client = forwarding
    written = balanced(one_shot((4, 1, 4), (4, 1), (5, 2), action_selection_mode="HASH"))
    client.insert(written)
    client.assert_reads(entry("balanced"), written)
    client.assert_reads(member("spread"))
    assert shares(switch) == {4: 6, 5: 6}
    assert client.refusal("INSERT", MEMBERS[0])[0] == INVALID
    client.delete(written)
    client.insert(MEMBERS[0])


def test_random_selection_spreads_one_flow_alike_on_both_engines():
    written = balanced(one_shot((4, 1), (5, 3), action_selection_mode="RANDOM"))
    chosen = []
    for engine in ("reference", "jit"):
        with harness.Switch(engine=engine) as switch:
            client = switch.primary()
            client.insert(written)
            client.assert_reads(entry("balanced"), written)
            chosen.append([switch.ports_for(harness.BALANCED, 7)[0] for _ in range(200)])
    assert chosen[0] == chosen[1]
    assert set(chosen[0]) == {4, 5}
    assert 30 < chosen[0].count(4) < 70


def test_a_group_action_runs_before_the_member(forwarding):
    switch, client = forwarding
    written = balanced(one_shot((4, 1), (5, 1), group_action=call("tag", 9)))
    client.insert(written)
    client.assert_reads(entry("balanced"), written)
    assert shares(switch) == {4: 6, 5: 6}
    assert switch.result_of(harness.BALANCED) == 9
    client.modify(balanced(one_shot(group_action=call("tag", 8))))
    assert switch.process(harness.probe(harness.BALANCED)) == [(8, bytes([7, 0, 0, 8]))]


def test_one_shot_settings_outlive_a_change_of_program(forwarding):
    _, client = forwarding
    settings = {"action_selection_mode": "RANDOM", "group_action": call("tag", 9)}
    client.insert(written := balanced(one_shot((4, 1), **settings)))
    client.set_pipeline("RECONCILE_AND_COMMIT", harness.EVERYTHING)
    client.assert_reads(entry("balanced"), written)


def test_rules_of_one_shot_sets(client):
    tag = {"action": call("tag", 1), "weight": 1}
    cases = [
        (balanced(one_shot((1, 0))), INVALID),
        (balanced(one_shot((1, 5), (2, 4))), INVALID),
        (balanced(one_shot((1, 1), action_selection_mode=9)), INVALID),
        (balanced(one_shot((1, 1), group_action=call("drop"))), INVALID),
        (balanced({"action_profile_action_set": {"action_profile_actions": [tag]}}), DENIED),
        (balanced(one_shot((1, 1)), table="indirect"), INVALID),
        (balanced(one_shot((1, 51)), table="weighted"), INVALID),
        (balanced(one_shot((1, 1), (2, 1), (3, 1)), table="weighted"), INVALID),
    ]
    for entity, code in cases:
        assert client.refusal("INSERT", entity)[0] == code, entity


def test_sum_of_members_does_not_limit_weights(forwarding):
    switch, client = forwarding
    by_selector = balanced(one_shot((4, 9), (5, 3)), table="weighted")
    by_set = balanced(one_shot((4, 9), (5, 3), size_semantics="SUM_OF_MEMBERS"))
    client.insert(by_selector, by_set)
    client.assert_reads(entry("balanced"), by_set)
    assert shares(switch, harness.WEIGHTED) == shares(switch) == {4: 9, 5: 3}


def test_weights_disallowed():
    source = harness.EVERYTHING.replace(b"@max_group_size(8)", b"@weights_disallowed")
    with harness.Switch(source) as switch:
        client = switch.primary()
        assert client.refusal("INSERT", balanced(one_shot((4, 1))))[0] == INVALID
        client.insert(balanced(one_shot((4, 0), (5, 0))))
        client.assert_reads(entry("balanced"), balanced(one_shot((4, 0), (5, 0))))
        assert shares(switch) == {4: 6, 5: 6}


def test_a_selectors_size_bounds_all_its_groups_together(client):
    client.insert(member("spread", 1, call("send", 4)))
    client.insert(group("spread", 1, (1, 8)), group("spread", 2, (1, 7)))
    assert client.refusal("INSERT", group("spread", 3, (1, 2))) == (
        "RESOURCE_EXHAUSTED",
        "action profile Main.spread: the weights of all groups would add up to 17, "
        "and the size of Main.spread is 16",
    )
    client.modify(group("spread", 2, (1, 8)))
    client.delete(group("spread", 1))
    client.insert(group("spread", 3, (1, 8)))


def test_a_selectors_size_bounds_its_one_shot_sets(client):
    def weighing(port, weight):
        return entry("balanced", exact(port), action=one_shot((4, weight)))

    client.insert(weighing(1, 8), weighing(2, 7), weighing(3, 1))
    assert client.refusal("MODIFY", weighing(3, 2))[0] == "RESOURCE_EXHAUSTED"
    assert client.write(
        [("DELETE", weighing(1, 8)), ("INSERT", weighing(2, 1))], "ROLLBACK_ON_ERROR"
    )
    assert client.refusal("INSERT", weighing(4, 1))[0] == "RESOURCE_EXHAUSTED"
    client.delete(weighing(2, 7))
    client.insert(weighing(4, 7))


def test_a_max_size_that_no_group_can_reach_is_refused():
    with harness.Switch(harness.EVERYTHING.replace(b"@max_group_size(8)", b"")) as switch:
        client = switch.primary()
        assert client.refusal("INSERT", group("spread", 1, max_size=17))[0] == "RESOURCE_EXHAUSTED"
        client.insert(group("spread", 1, max_size=16))
