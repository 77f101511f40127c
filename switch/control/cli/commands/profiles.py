"""Commands for action profiles, and their older forms that name a table."""

from dataclasses import replace
from functools import partial

from interpreter.diagnostics import InputError
from interpreter.state import Group
from switch.control.cli.commands.dumps import say_group, say_member, say_profile
from switch.control.cli.registry import COMMANDS, Handler, Session, command
from switch.control.cli.syntax import (
    CallSyntax,
    integer,
    without_arrow,
)

_member = partial(integer, what="member handle")
_group = partial(integer, what="group handle")


@command("PROFILE ACTION ARGUMENT...", "add a member")
def act_prof_create_member(session: Session, name: str, action: str, *arguments: str) -> None:
    profile = session.state.profile(name)
    call = CallSyntax(profile.action_named(action)).read(arguments)
    session.say(f"Member has been created with handle {profile.add_member(call)}")


@command("PROFILE ACTION MEMBER [=>] ARGUMENT...", "change a member's action")
def act_prof_modify_member(
    session: Session, name: str, action: str, member: str, *rest: str
) -> None:
    profile = session.state.profile(name)
    call = CallSyntax(profile.action_named(action)).read(without_arrow(rest))
    profile.modify_member(_member(member), call)


@command("PROFILE MEMBER", "delete a member")
def act_prof_delete_member(session: Session, name: str, member: str) -> None:
    session.state.profile(name).delete_member(_member(member))


@command("PROFILE", "add an empty group")
def act_prof_create_group(session: Session, name: str) -> None:
    handle = session.state.profile(name).add_group(Group())
    session.say(f"Group has been created with handle {handle}")


@command("PROFILE GROUP", "delete a group")
def act_prof_delete_group(session: Session, name: str, group: str) -> None:
    session.state.profile(name).delete_group(_group(group))


@command("PROFILE MEMBER GROUP", "put a member in a group")
def act_prof_add_member_to_group(session: Session, name: str, member: str, group: str) -> None:
    session.state.profile(name).add_to_group(_member(member), _group(group))


@command("PROFILE MEMBER GROUP", "take a member out of a group")
def act_prof_remove_member_from_group(session: Session, name: str, member: str, group: str) -> None:
    session.state.profile(name).remove_from_group(_member(member), _group(group))


@command("PROFILE", "show every member and group")
def act_prof_dump(session: Session, name: str) -> None:
    say_profile(session, session.state.profile(name))


@command("PROFILE MEMBER", "show a member")
def act_prof_dump_member(session: Session, name: str, member: str) -> None:
    say_member(session, session.state.profile(name), _member(member))


@command("PROFILE GROUP", "show a group")
def act_prof_dump_group(session: Session, name: str, group: str) -> None:
    say_group(session, session.state.profile(name), _group(group))


def _through_table(handler: Handler, session: Session, name: str, *rest: str) -> None:
    profile = session.table(name).profile
    if profile is None:
        raise InputError(f"table {name} has no action profile")
    handler(session, profile.name, *rest)


def _register_older_forms() -> None:
    for newer in [known for name, known in COMMANDS.items() if name.startswith("act_prof_")]:
        verb = newer.name.removeprefix("act_prof_")
        if verb != "dump":
            name = f"table_{verb}" if verb.startswith("dump") else f"table_indirect_{verb}"
            COMMANDS[name] = replace(
                newer,
                name=name,
                arguments=newer.arguments.replace("PROFILE", "TABLE"),
                summary=f"{newer.name}, on a table's profile",
                handler=partial(_through_table, newer.handler),
            )


_register_older_forms()
