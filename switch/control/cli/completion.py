"""What the Tab key offers."""

from collections.abc import Iterable

from interpreter.state import State
from interpreter.state.errors import StateError
from switch.control.cli.registry import COMMANDS


def complete(state: State | None, line: str) -> list[str]:
    """The words that can finish `line`: full names or, failing those, their last parts."""
    *earlier, begun = f"{line}\0".split()
    begun = begun.removesuffix("\0")
    names = sorted(_candidates(state, earlier))
    for choices in (names, [name.rpartition(".")[2] for name in names]):
        if fitting := [choice for choice in choices if choice.startswith(begun)]:
            return fitting
    return []


def _candidates(state: State | None, earlier: list[str]) -> Iterable[str]:
    if not earlier or earlier == ["help"]:
        return COMMANDS
    if state is None or earlier[0] not in COMMANDS:
        return ()
    kinds = COMMANDS[earlier[0]].arguments.split()
    kind = kinds[len(earlier) - 1] if len(earlier) <= len(kinds) else ""
    if kind == "ACTION":
        return _actions(state, kinds[0], earlier[1])
    collections: dict[str, Iterable[str]] = {
        "TABLE": state.tables,
        "PROFILE": state.profiles,
        "COUNTER": state.counters,
        "METER": state.meters,
        "REGISTER": state.registers,
        "VALUE_SET": state.value_sets,
        "CRC": state.crcs,
    }
    return collections.get(kind, ())


def _actions(state: State, owner_kind: str, owner: str) -> set[str]:
    try:
        if owner_kind == "TABLE":
            return {action.name for action in state.table(owner).actions}
        tables = state.profile(owner).tables
    except StateError:
        return set()
    return {action.name for table in tables for action in table.actions}
