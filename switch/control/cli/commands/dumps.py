"""Commands that show tables, actions and action profiles."""

from collections.abc import Iterable

from interpreter.control_sections import key_match_type, key_target
from interpreter.state import (
    ActionCall,
    ActionProfile,
    ActionSchema,
    Entry,
    Group,
    GroupRef,
    KeySchema,
    MemberRef,
    Selection,
    Table,
)
from switch.control import bmv2
from switch.control.bmv2 import stored_data
from switch.control.cli.commands.tables import show_match
from switch.control.cli.registry import Session, command
from switch.control.cli.syntax import (
    integer,
)

RULE, STARS = "=" * 10, "*" * 10


def _key_name(key: KeySchema) -> str:
    header, field = key_target(key)
    return f"{header}_valid" if field == "$valid$" else f"{header}.{field}"


def _describe_table(table: Table) -> str:
    keys = (f"{_key_name(key)}({key_match_type(key)}, {key.width})" for key in table.keys)
    profile = table.profile.name if table.profile else None
    return f"{table.name:30} [implementation={profile}, mk=" + ",\t".join(keys) + "]"


def _say_actions(session: Session, actions: Iterable[ActionSchema]) -> None:
    for action in sorted(actions, key=lambda action: action.name):
        parameters = ",\t".join(f"{field.name}({field.width})" for field in action.parameters)
        session.say(f"{action.name:30} [{parameters}]")


def _describe_selection(selection: Selection) -> list[str]:
    match selection:
        case ActionCall():
            data = ", ".join(value.hex() for value in stored_data(selection))
            return [f"Action entry: {selection.action.name} - {data}"]
        case MemberRef(handle):
            return [f"Index: member({handle})"]
        case GroupRef(handle):
            return [f"Index: group({handle})"]
        case Group(choices):
            return [line for choice, *_ in choices for line in _describe_selection(choice)]


def _say_entry(session: Session, table: Table, entry: Entry) -> None:
    session.say(f"Dumping entry {entry.handle:#x}", "Match key:")
    width = max(20, *(len(_key_name(key)) for key in table.keys), 0)
    for key, part in zip(table.keys, entry.match, strict=True):
        kind = key_match_type(key).upper()
        session.say(f"* {_key_name(key):{width}}: {kind:10}{show_match(key, part)}")
    if table.needs_priority:
        session.say(f"Priority: {bmv2.shown_priority(table, entry)}")
    session.say(*_describe_selection(entry.action))
    if life := bmv2.life(table, entry):
        session.say(f"Life: {life[1]}ms since hit, timeout is {life[0]}ms")


def say_member(session: Session, profile: ActionProfile, handle: int) -> None:
    call = profile.member(handle)
    session.say(f"Dumping member {handle}", *_describe_selection(call))


def say_group(session: Session, profile: ActionProfile, handle: int) -> None:
    members = profile.group_members(handle)
    session.say(f"Dumping group {handle}", f"Members: {members}")


def say_profile(session: Session, profile: ActionProfile) -> None:
    session.say(RULE, "MEMBERS")
    for handle in sorted(profile.members):
        session.say(STARS)
        say_member(session, profile, handle)
    if profile.algorithm is not None:
        session.say(RULE, "GROUPS")
        for handle in sorted(profile.groups):
            session.say(STARS)
            say_group(session, profile, handle)


@command("", "list the tables")
def show_tables(session: Session) -> None:
    for _, table in sorted(session.state.tables.items()):
        session.say(_describe_table(table))


@command("", "list the actions")
def show_actions(session: Session) -> None:
    _say_actions(session, session.state.actions.values())


@command("TABLE", "list a table's actions")
def table_show_actions(session: Session, name: str) -> None:
    _say_actions(session, session.table(name).positions)


@command("TABLE", "show a table's keys and actions")
def table_info(session: Session, name: str) -> None:
    session.say(_describe_table(session.table(name)), "*" * 80)
    table_show_actions(session, name)


@command("TABLE", "count a table's entries")
def table_num_entries(session: Session, name: str) -> None:
    session.say(str(len(session.table(name).entries)))


@command("TABLE", "show every entry, and the default")
def table_dump(session: Session, name: str) -> None:
    table = session.table(name)
    session.say(RULE, "TABLE ENTRIES")
    for entry in table.sorted_entries():
        session.say(STARS)
        _say_entry(session, table, entry)
    if table.profile is not None:
        say_profile(session, table.profile)
    unset = table.profile is not None and isinstance(table.default, ActionCall)
    default = ["EMPTY"] if unset else _describe_selection(table.default)
    session.say(RULE, "Dumping default entry", *default, RULE)


@command("TABLE HANDLE", "show an entry")
def table_dump_entry(session: Session, name: str, handle: str) -> None:
    table = session.table(name)
    _say_entry(session, table, table.entry_with_handle(integer(handle, "entry handle")))


@command("TABLE KEY... [PRIORITY]", "show the entry that has a key")
def table_dump_entry_from_key(session: Session, name: str, *rest: str) -> None:
    table, syntax = session.table(name), session.syntax(name)
    match, _, priority = syntax.split(rest, None)
    _say_entry(session, table, bmv2.entry_with_key(table, match, priority))
