"""Table entries, by handle and with bmv2's priorities."""

from interpreter import ir
from interpreter.state import (
    MAX_PRIORITY,
    ActionCall,
    ActionSchema,
    Entry,
    FieldMatch,
    GroupRef,
    KeySchema,
    Match,
    MemberRef,
    Refusal,
    Selection,
    State,
    StateError,
    Table,
    constant_bits,
)
from switch.control.cli.errors import OperationError, refused_as
from switch.control.cli.operations import profiles

_NANOSECONDS_PER_MS = 1_000_000
_ENTRY_CODES = {
    Refusal.INVALID: "BAD_MATCH_KEY",
    Refusal.NOT_FOUND: "INVALID_HANDLE",
    Refusal.ALREADY_EXISTS: "DUPLICATE_ENTRY",
    Refusal.FULL: "TABLE_FULL",
    Refusal.FORBIDDEN: "IMMUTABLE_TABLE_ENTRIES",
}
_DEFAULT_CODES = {Refusal.INVALID: "BAD_ACTION_DATA", Refusal.FORBIDDEN: "DEFAULT_ENTRY_IS_CONST"}


def refusal(table: Table, code: str, problem: str) -> OperationError:
    return OperationError("table", code, f"table {table.name}: {problem}")


def prefix_match(key: KeySchema, value: int, length: int) -> FieldMatch:
    """Bits beyond the prefix are ignored: labs write a host's address with its subnet's length."""
    if not 0 <= length <= key.width:
        problem = f"key {key.name}: a prefix length is from 0 to {key.width}, not {length}"
        raise OperationError("table", "BAD_MATCH_KEY", problem)
    return ternary_match(key, value, key.prefix_mask(length))


def ternary_match(key: KeySchema, value: int, mask: int) -> FieldMatch:
    """Labs write masks in whole bytes, such as 0xffff for a port."""
    return value & mask, mask & key.full_mask


def range_match(key: KeySchema, low: int, high: int) -> FieldMatch:
    return low, min(high, key.full_mask)


def within_static_masks(table: Table, match: Match) -> Match:
    """bmv2 masks the entries of a key `field & CONSTANT`, as it does the packets."""
    for position, key in enumerate(table.keys):
        match key.declaration.expression:
            case ir.Binary(operator="&", right=ir.Constant() as mask) if key.match_kind != "range":
                value, compared = match[position]
                masked = value & (constant_bits(mask) | ~key.full_mask), compared
                match = (*match[:position], masked, *match[position + 1 :])
    return match


def stored_entry(table: Table, match: Match, action: Selection, priority: int) -> Entry:
    return Entry(within_static_masks(table, match), action, stored_priority(table, priority))


def stored_priority(table: Table, priority: int) -> int:
    if not table.needs_priority:
        return 0
    if not 0 <= priority < MAX_PRIORITY:
        problem = f"a priority is from 0 to {MAX_PRIORITY - 1}, not {priority}"
        raise refusal(table, "BAD_MATCH_KEY", problem)
    return MAX_PRIORITY - priority


def shown_priority(table: Table, entry: Entry) -> int:
    return MAX_PRIORITY - entry.priority if table.needs_priority else -1


@refused_as("table", {}, "INVALID_ACTION_NAME")
def action_named(table: Table, name: str) -> ActionSchema:
    return table.action_named(name)


@refused_as("table", _ENTRY_CODES)
def entry_at(table: Table, handle: int) -> Entry:
    return table.entry_with_handle(handle)


@refused_as("table", {}, "BAD_MATCH_KEY")
def entry_with_key(table: Table, match: Match, priority: int) -> Entry:
    return table.entry_with_key(within_static_masks(table, match), stored_priority(table, priority))


def entries(table: Table) -> list[Entry]:
    return sorted(table.entries.values(), key=lambda entry: entry.handle)


@refused_as("table", _ENTRY_CODES)
def add(table: Table, match: Match, action: Selection, priority: int) -> int:
    if not table.keys:
        raise refusal(table, "NO_TABLE_KEY", "it has no key, so only a default action")
    _check(table, action)
    return table.insert(stored_entry(table, match, action, priority)).handle


@refused_as("table", _ENTRY_CODES)
def modify(table: Table, handle: int, action: Selection) -> None:
    _check(table, action)
    table.modify(table.entry_with_handle(handle)._replace(action=action))


@refused_as("table", _ENTRY_CODES)
def delete(table: Table, handle: int) -> None:
    entry = table.entry_with_handle(handle)
    table.delete(entry.match, entry.priority)


def clear(table: Table) -> None:
    if table.declaration.entries_are_const:
        raise refusal(table, "IMMUTABLE_TABLE_ENTRIES", "its entries are const")
    table.clear()


@refused_as("table", _DEFAULT_CODES)
def set_default(table: Table, action: Selection) -> None:
    _check(table, action)
    table.set_default(action)


def reset_default(table: Table) -> None:
    if not table.declaration.default_is_const:
        table.set_default(None)


@refused_as("table", _ENTRY_CODES | {Refusal.INVALID: "ERROR"})
def set_timeout(table: Table, handle: int, milliseconds: int) -> None:
    if table.hit_times is None:
        raise refusal(table, "AGEING_DISABLED", "it does not have support_timeout")
    entry = table.entry_with_handle(handle)
    table.modify(entry._replace(idle_timeout_ns=milliseconds * _NANOSECONDS_PER_MS))


def life(state: State, table: Table, entry: Entry) -> tuple[int, int] | None:
    """The entry's timeout, if it has one, and the time since its last hit, in milliseconds."""
    if table.hit_times is None or not entry.idle_timeout_ns:
        return None
    idle = max(state.clock.now() - table.hit_times.read(entry.handle), 0)
    return entry.idle_timeout_ns // _NANOSECONDS_PER_MS, idle // _NANOSECONDS_PER_MS


def _check(table: Table, action: Selection) -> None:
    """Refuse a bad action here, where it can be told from a bad key."""
    if isinstance(action, ActionCall):
        if table.profile is not None:
            problem = f"it takes members of {table.profile.name}; use the table_indirect commands"
            raise refusal(table, "WRONG_TABLE_TYPE", problem)
        try:
            action.validate()
        except StateError as error:
            raise refusal(table, "BAD_ACTION_DATA", error.message) from None
    elif table.profile is None:
        raise refusal(table, "WRONG_TABLE_TYPE", "it has no action profile")
    elif isinstance(action, MemberRef):
        profiles.member(table.profile, action.id)
    elif isinstance(action, GroupRef):
        profiles.group_members(table.profile, action.id)
