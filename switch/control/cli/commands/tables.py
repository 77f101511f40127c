"""Commands that write to tables."""

from interpreter.control_sections import key_match_type, table_match_type
from interpreter.diagnostics import InputError
from interpreter.state import (
    ActionCall,
    FieldMatch,
    GroupRef,
    KeySchema,
    MemberRef,
)
from switch.control import bmv2
from switch.control.bmv2 import NANOSECONDS_PER_MS, as_bytes
from switch.control.cli.registry import Session, command
from switch.control.cli.syntax import (
    ARROW,
    Words,
    integer,
    without_arrow,
)


def show_match(key: KeySchema, match: FieldMatch, separator: str | None = None) -> str:
    """In hexadecimal, with `separator` between the bytes."""
    parts = (as_bytes(part, key.width) for part in match)
    first, second = (part.hex(separator) if separator else part.hex() for part in parts)
    match key_match_type(key):
        case "exact":
            return first
        case "lpm":
            return f"{first}/{match[1].bit_count()}"
        case "range":
            return f"{first} -> {second}"
    return f"{first} &&& {second}"


def _say_call(session: Session, action_name: str, call: ActionCall) -> None:
    widths = (parameter.width for parameter in call.action.parameters)
    data = "\t".join(value.hex(":") for value in map(as_bytes, call.data, widths))
    session.say(f"{'action:':20} {action_name}", f"{'runtime data:':20} {data}")


@command("TABLE ACTION KEY... => ARGUMENT... [PRIORITY]", "add an entry")
def table_add(session: Session, table_name: str, action_name: str, *rest: str) -> None:
    syntax = session.syntax(table_name)
    table, action = syntax.table, syntax.action(action_name)
    match, arguments, priority = syntax.split(rest, len(action.action.parameters))
    call = action.read(arguments)
    if session.batch:
        bmv2.add_entry(table, match, call, priority)
        return
    shown = (
        f"{key_match_type(key).upper()}-{show_match(key, part, ':')}"
        for key, part in zip(table.keys, match, strict=True)
    )
    session.say(f"Adding entry to {table_match_type(table)} match table {table_name}")
    session.say(f"{'match key:':20} " + "\t".join(shown))
    _say_call(session, action_name, call)
    session.say(f"Entry has been added with handle {bmv2.add_entry(table, match, call, priority)}")


@command("TABLE ACTION HANDLE [=>] ARGUMENT...", "change an entry's action")
def table_modify(session: Session, name: str, action_name: str, handle: str, *rest: str) -> None:
    table, number = session.table(name), integer(handle, "entry handle")
    call = session.syntax(name).action(action_name).read(without_arrow(rest))
    session.say(f"Modifying entry {number} for {table_match_type(table)} match table {name}")
    table.set_action(number, call)


@command("TABLE HANDLE", "delete an entry")
def table_delete(session: Session, name: str, handle: str) -> None:
    table, number = session.table(name), integer(handle, "entry handle")
    session.say(f"Deleting entry {number} from {name}")
    table.delete_handle(number)


@command("TABLE", "delete every entry, but not the default")
def table_clear(session: Session, name: str) -> None:
    table = session.table(name)
    table.clear()
    if table.entries:
        session.notes.append(f"table {table.name} keeps its const entries")


@command("TABLE ACTION ARGUMENT...", "set the action for a miss")
def table_set_default(session: Session, name: str, action_name: str, *arguments: str) -> None:
    call = session.syntax(name).action(action_name).read(without_arrow(arguments))
    session.say(f"Setting default action of {name}")
    _say_call(session, action_name, call)
    bmv2.set_default_call(session.table(name), call)


@command("TABLE", "restore the program's default action")
def table_reset_default(session: Session, name: str) -> None:
    session.table(name).reset_default()


@command("TABLE HANDLE MILLISECONDS", "set an entry's idle timeout")
def table_set_timeout(session: Session, name: str, handle: str, timeout: str) -> None:
    table, number = session.table(name), integer(handle, "entry handle")
    milliseconds = integer(timeout, "timeout")
    session.say(f"Setting a {milliseconds} ms timeout for entry {number}")
    table.set_idle_timeout(number, milliseconds * NANOSECONDS_PER_MS)


def _add_indirect(
    session: Session, name: str, rest: Words, kind: type[MemberRef | GroupRef]
) -> None:
    table, syntax = session.table(name), session.syntax(name)
    match, handles, priority = syntax.split(rest, 1)
    if len(handles) != 1:
        then = ", then a priority" * table.needs_priority
        raise InputError(f"expected one handle after '{ARROW}'{then}")
    action = kind(integer(handles[0], "handle"))
    session.say(f"Adding entry to indirect match table {table.name}")
    session.say(
        f"Entry has been added with handle {bmv2.add_entry(table, match, action, priority)}"
    )


@command("TABLE KEY... => MEMBER [PRIORITY]", "add an entry that points to a member")
def table_indirect_add(session: Session, name: str, *rest: str) -> None:
    _add_indirect(session, name, rest, MemberRef)


@command("TABLE KEY... => GROUP [PRIORITY]", "add an entry that points to a group")
def table_indirect_add_with_group(session: Session, name: str, *rest: str) -> None:
    _add_indirect(session, name, rest, GroupRef)


@command("TABLE HANDLE", "delete an entry of a table with an action profile")
def table_indirect_delete(session: Session, name: str, handle: str) -> None:
    table_delete(session, name, handle)


@command("TABLE MEMBER", "make a member the action for a miss")
def table_indirect_set_default(session: Session, name: str, handle: str) -> None:
    session.table(name).set_default(MemberRef(integer(handle, "handle")))


@command("TABLE GROUP", "make a group the action for a miss")
def table_indirect_set_default_with_group(session: Session, name: str, handle: str) -> None:
    session.table(name).set_default(GroupRef(integer(handle, "handle")))


@command("TABLE", "forget the member or group for a miss")
def table_indirect_reset_default(session: Session, name: str) -> None:
    table_reset_default(session, name)
