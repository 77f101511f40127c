"""Parser value sets (P4_16 1.2.5, section 13.11)."""

from collections.abc import Sequence

from interpreter import ir
from interpreter.state.errors import Refusal, StateError
from interpreter.state.ledger import Ledger, TrackedMap
from interpreter.state.schema import KeySchema, Match, scalar_fields


class ValueSet:
    """Members are matches, with a part for each of `keys`. Changes have the part "member"."""

    kind = "value set"

    def __init__(self, ledger: Ledger, declaration: ir.ValueSet) -> None:
        self._ledger = ledger
        self.declaration = declaration
        self.name = declaration.name
        self.size = declaration.size
        self.keys = _keys(declaration.element)
        self.members: TrackedMap[Match, bool] = TrackedMap(ledger, self, "member")

    def contains(self, values: Sequence[int]) -> bool:
        return any(all(map(KeySchema.matches, self.keys, match, values)) for match in self.members)

    def add(self, match: Match) -> None:
        if len(match) != len(self.keys):
            problem = f"a member has {len(self.keys)} fields, not {len(match)}"
            raise self._refuse(Refusal.INVALID, problem)
        for key, part in zip(self.keys, match, strict=True):
            if fault := key.fault_in(part):
                raise self._refuse(Refusal.INVALID, f"{key.name or 'value'}: {fault}")
        with self._ledger:
            if match not in self.members and len(self.members) >= self.size:
                raise self._refuse(Refusal.FULL, f"it is full: its size is {self.size}")
            self.members.put(match, True)

    def remove(self, match: Match) -> None:
        self.members.put(match, None)

    def replace(self, matches: Sequence[Match]) -> None:
        with self._ledger:
            for old in list(self.members):
                self.remove(old)
            for match in matches:
                self.add(match)

    def _refuse(self, reason: Refusal, problem: str) -> StateError:
        return StateError(reason, f"value set {self.name}: {problem}")


def _keys(element: ir.Type) -> tuple[KeySchema, ...]:
    """A key for each scalar: exact, unless its field of a struct says `@match(kind)`."""
    plain = ir.representation(element)
    fields = (
        plain.fields if isinstance(plain, ir.RecordType) else [ir.FieldDeclaration("", element)]
    )
    keys = []
    for field in fields:
        chosen = ir.find_annotation(field.annotations, "match")
        kind = (chosen.body or "").strip() if chosen else "exact"
        for name, width, type_ in scalar_fields(field.name, field.type):
            declaration = ir.TableKey(name, ir.Default(type_), kind, field.annotations)
            keys.append(KeySchema(name, width, kind, declaration))
    return tuple(keys)
