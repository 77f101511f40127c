"""Everything that a loaded program lets the control plane see or change."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from interpreter import ir
from interpreter.diagnostics import did_you_mean
from interpreter.state.calculations import CustomCrc, RandomSource
from interpreter.state.cells import CounterArray, RegisterArray
from interpreter.state.digest import Digest
from interpreter.state.errors import Refusal, StateError
from interpreter.state.ledger import Ledger, TrackedMap
from interpreter.state.meters import MeterArray
from interpreter.state.ports import PortSettings
from interpreter.state.profile import ActionProfile
from interpreter.state.replication import Replication
from interpreter.state.schema import ActionSchema, FieldSchema, control_plane_name
from interpreter.state.table import Clock, Table
from interpreter.state.value_set import ValueSet

T = TypeVar("T")
Resource = (
    Table
    | ActionProfile
    | CounterArray
    | MeterArray
    | RegisterArray
    | ValueSet
    | Digest
    | CustomCrc
)
R = TypeVar("R", bound=Resource)

_MOST_CHOICES_SHOWN = 20


class State:
    """Tables and value sets come from the program; the target adds its externs' resources.

    Each collection is by full control-plane name, in source order. `annex` holds JSON values
    that a control API wants saved with the rest; its changes have the part "annex".
    """

    def __init__(self, program: ir.Program, clock: Clock, seed: int) -> None:
        self.ledger = Ledger()
        self.lock = self.ledger.lock
        self.clock = clock
        self.random = RandomSource(seed)
        self.ports = PortSettings(self.ledger)
        self.replication = Replication(self.ledger, self.ports)
        self.annex: TrackedMap[str, Any] = TrackedMap(self.ledger, self, "annex")

        self.actions: dict[str, ActionSchema] = {}
        self.tables: dict[str, Table] = {}
        self.profiles: dict[str, ActionProfile] = {}
        self.counters: dict[str, CounterArray] = {}
        self.meters: dict[str, MeterArray] = {}
        self.registers: dict[str, RegisterArray] = {}
        self.value_sets: dict[str, ValueSet] = {}
        self.digests: dict[str, Digest] = {}
        self.crcs: dict[str, CustomCrc] = {}
        self._by_node: dict[object, Resource] = {}

        for node in ir.walk(program):
            if isinstance(node, ir.Table):
                actions = [self._action_schema(listed) for listed in node.actions]
                self.add(self.tables, Table(self.ledger, clock, node, actions))
            elif isinstance(node, ir.ValueSet):
                self.add(self.value_sets, ValueSet(self.ledger, node))

    def transaction(self) -> Ledger:
        """`with state.transaction():` makes several writes land together, or not at all."""
        return self.ledger

    def add(self, collection: dict[str, R], resource: R) -> R:
        """A resource whose name is taken, as may happen under `@hidden`, gets a suffix."""
        name, copies = resource.name, 0
        while name in collection:
            name, copies = f"{resource.name}_{copies}", copies + 1
        if not isinstance(resource, Digest):
            resource.name = name
        collection[name] = resource
        self.bind(resource.declaration, resource)
        return resource

    def bind(self, node: object, resource: Resource) -> None:
        self._by_node[node] = resource

    def resource(self, node: object, kind: type[R]) -> R:
        """The resource behind a table, value set, extern instance or call site."""
        found = self._by_node[node]
        assert isinstance(found, kind)
        return found

    def find_resource(self, node: object) -> Resource | None:
        return self._by_node.get(node)

    def _action_schema(self, listed: ir.TableAction) -> ActionSchema:
        parameters = tuple(
            FieldSchema(control_plane_name(p.name, p.annotations), ir.bit_width(p.type), p.type)
            for p in listed.data_parameters
        )
        schema = ActionSchema(listed.action.name, parameters, listed.action)
        known = self.actions.setdefault(schema.name, schema)
        same_widths = [p.width for p in known.parameters] == [p.width for p in parameters]
        return known if same_widths else schema


def find_named(collection: Mapping[str, T], name: str, kind: str) -> T:
    """Look up by full name, or by any dotted suffix that is unique in `collection`."""
    if name in collection:
        return collection[name]
    found = [full for full in collection if full.endswith(f".{name}")]
    if len(found) == 1:
        return collection[found[0]]
    if found:
        raise StateError(Refusal.INVALID, f"'{name}' could mean the {kind} {' or '.join(found)}")
    names = list(collection)
    choices = ", ".join(names[:_MOST_CHOICES_SHOWN]) + ", ..." * (len(names) > _MOST_CHOICES_SHOWN)
    known = f"choose from {choices}" if names else "the program has none"
    hint = did_you_mean(name, [*names, *(full.rpartition(".")[2] for full in names)])
    raise StateError(Refusal.NOT_FOUND, f"no {kind} is named '{name}' ({known}){hint}")
