"""Random writes, valid and not, must give the codes and the contents that a simple model gives."""

from copy import deepcopy

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from tests.p4runtime_server import harness
from tests.p4runtime_server.entities import (
    call,
    cell,
    clone,
    entry,
    exact,
    group,
    member,
    multicast,
    octets,
    replica,
    run,
    ternary,
)
from tests.p4runtime_server.harness import code_name

INVALID = "INVALID_ARGUMENT"


class Model:
    """Each method takes one update and gives its code. Where an update breaks two rules, the
    specification allows either code, so the order of the checks follows the server's."""

    def __init__(self):
        self.hosts, self.rules, self.members, self.groups, self.pointers = {}, {}, {}, {}, {}
        self.multicasts, self.clones = {}, {}
        self.memory = [0] * 4

    def host(self, kind, key, port, padding):
        if key > 0xFFFF or (kind != "DELETE" and port > 511 and self._reads_action(kind, key)):
            return INVALID
        return store(self.hosts, kind, key, port, capacity=4)

    def _reads_action(self, kind, key):
        return kind == "INSERT" or key in self.hosts

    def rule(self, kind, value, mask, priority, port):
        if mask == 0 or value & ~mask or priority <= 0:
            return INVALID
        return store(self.rules, kind, (value, mask, priority), port, capacity=3)

    def member(self, kind, number, port):
        if number == 0:
            return INVALID
        in_group = any(number in dict(members) for members in self.groups.values())
        if kind == "DELETE" and (in_group or ("member", number) in self.pointers.values()):
            return "FAILED_PRECONDITION"
        return store(self.members, kind, number, port)

    def group(self, kind, number, members):
        if number == 0:
            return INVALID
        if kind == "DELETE":
            in_use = ("group", number) in self.pointers.values()
            return "FAILED_PRECONDITION" if in_use else store(self.groups, kind, number, None)
        if kind == "MODIFY" and number not in self.groups:
            return "NOT_FOUND"
        if sum(weight for _, weight in members) > 8:
            return "RESOURCE_EXHAUSTED"
        if kind == "INSERT" and number in self.groups:
            return "ALREADY_EXISTS"
        for position, (member_id, weight) in enumerate(members):
            if member_id not in self.members:
                return "NOT_FOUND"
            if weight == 0 or member_id in dict(members[:position]):
                return INVALID
        return store(self.groups, kind, number, members)

    def pointer(self, kind, key, target, number):
        if kind != "DELETE" and number not in (self.members if target == "member" else self.groups):
            return "NOT_FOUND"
        return store(self.pointers, kind, key, (target, number))

    def replication(self, kind, make, number, ports):
        known = self.multicasts if make is multicast else self.clones
        if number == 0:
            return INVALID
        would_store = kind != "DELETE" and (kind == "INSERT") != (number in known)
        if would_store and len(set(ports)) < len(ports):
            return INVALID
        return store(known, kind, number, ports)

    def register(self, kind, index, value):
        if kind != "MODIFY" or (index or 0) < 0:
            return INVALID
        if (index or 0) > 3 or value > 255:
            return "OUT_OF_RANGE"
        self.memory = [value if index in (None, at) else old for at, old in enumerate(self.memory)]
        return "OK"

    def contents(self):
        return [
            *(Entities.host(key, port, 0) for key, port in self.hosts.items()),
            *(Entities.rule(*key, port) for key, port in self.rules.items()),
            *(Entities.member(*item) for item in self.members.items()),
            *(Entities.group(*item) for item in self.groups.items()),
            *(Entities.pointer(key, *target) for key, target in self.pointers.items()),
            *(Entities.replication(multicast, *item) for item in self.multicasts.items()),
            *(Entities.replication(clone, *item) for item in self.clones.items()),
            *(Entities.register(*item) for item in enumerate(self.memory)),
        ]


def store(container, kind, key, value, capacity=100):
    if kind == "INSERT" and key in container:
        return "ALREADY_EXISTS"
    if kind == "INSERT" and len(container) == capacity:
        return "RESOURCE_EXHAUSTED"
    if kind != "INSERT" and key not in container:
        return "NOT_FOUND"
    if kind == "DELETE":
        del container[key]
    else:
        container[key] = value
    return "OK"


class Entities:
    """The message for each of the model's updates."""

    @staticmethod
    def host(key, port, padding):
        return entry("hosts", exact(bytes(padding) + octets(key)), action=run("send", port))

    @staticmethod
    def rule(value, mask, priority, port):
        return entry("rules", ternary(value, mask), priority=priority, action=run("send", port))

    @staticmethod
    def member(number, port):
        return member("spread", number, call("send", port))

    @staticmethod
    def group(number, members):
        return group("spread", number, *members)

    @staticmethod
    def pointer(key, target, number):
        return entry("balanced", exact(key), action={f"action_profile_{target}_id": number})

    @staticmethod
    def replication(make, number, ports):
        return make(number, *map(replica, ports))

    @staticmethod
    def register(index, value):
        return cell("register", "memory", index, data={"bitstring": octets(value)})


def one_of(*values):
    return st.sampled_from(values)


PORT, ID = st.integers(1, 3), one_of(1, 2, 1, 2, 0)
ARGUMENTS = {
    "host": [one_of(0, 1, 2, 3, 4, 0xFFFF, 0x10000), one_of(1, 2, 3, 512), st.integers(0, 2)],
    "rule": [one_of(0, 1, 2), one_of(1, 3, 0), one_of(1, 2, 0), PORT],
    "member": [ID, PORT],
    "group": [ID, st.lists(st.tuples(one_of(1, 2), one_of(1, 5, 0)), max_size=2)],
    "pointer": [one_of(0, 1), one_of("member", "group"), one_of(1, 2)],
    "replication": [one_of(multicast, clone), ID, st.lists(PORT, max_size=3)],
    "register": [one_of(None, 0, 3, 4, -1), one_of(0, 7, 255, 256)],
}
KIND = one_of("INSERT", "INSERT", "MODIFY", "DELETE")
UPDATE = st.one_of(*(st.tuples(st.just(name), KIND, *parts) for name, parts in ARGUMENTS.items()))
WILDCARDS = [
    *map(entry, ("hosts", "rules", "balanced")),
    *(member(0), group(0), multicast(), clone(), cell("register", "memory")),
]


def test_random_writes_agree_with_the_model(forwarding):
    switch, client = forwarding
    codes_seen = set()

    class Writes(RuleBasedStateMachine):
        def __init__(self):
            super().__init__()
            self.model = Model()
            client.set_pipeline("VERIFY_AND_COMMIT", harness.EVERYTHING)

        @rule(
            updates=st.lists(UPDATE, min_size=1, max_size=12),
            atomicity=one_of(*["CONTINUE_ON_ERROR"] * 3, "ROLLBACK_ON_ERROR", "DATAPLANE_ATOMIC"),
        )
        def write(self, updates, atomicity):
            before = deepcopy(self.model)
            expected = [getattr(self.model, name)(*rest) for name, *rest in updates]
            if atomicity != "CONTINUE_ON_ERROR" and set(expected) != {"OK"}:
                self.model = before
                expected = ["ABORTED" if code == "OK" else code for code in expected]
            batch = [(kind, getattr(Entities, name)(*rest)) for name, kind, *rest in updates]
            codes = [code_name(error.canonical_code) for error in client.write(batch, atomicity)]
            assert (codes or ["OK"] * len(updates)) == expected
            codes_seen.update(expected)

        @invariant()
        def reads_back_and_forwards(self):
            expected = client.entities(*self.model.contents())
            assert sorted(map(str, client.read(*WILDCARDS))) == sorted(map(str, expected))
            for key in range(5):
                assert switch.ports_for(harness.HOSTS, key) == [self.model.hosts.get(key, 1)]
            assert switch.ports_for(harness.MULTICAST, 1) == self.model.multicasts.get(1, [])

    run_state_machine_as_test(Writes, settings=settings(max_examples=6, stateful_step_count=40))
    assert len(codes_seen) == 8, f"the writes are too tame: they met only {codes_seen}"
