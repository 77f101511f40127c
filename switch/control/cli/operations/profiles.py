"""Members and groups of action profiles. A handle is the state's id."""

from interpreter.state import (
    ActionCall,
    ActionProfile,
    ActionSchema,
    Group,
    MemberRef,
    Refusal,
    Weighted,
)
from switch.control.cli.errors import OperationError, refused_as

_MEMBER_CODES = {
    Refusal.INVALID: "BAD_ACTION_DATA",
    Refusal.NOT_FOUND: "INVALID_MBR_HANDLE",
    Refusal.IN_USE: "MBR_STILL_USED",
    Refusal.FULL: "TABLE_FULL",
}
_GROUP_CODES = {
    Refusal.INVALID: "NO_ACTION_PROFILE_SELECTION",
    Refusal.NOT_FOUND: "INVALID_GRP_HANDLE",
    Refusal.IN_USE: "GRP_STILL_USED",
    Refusal.FULL: "TABLE_FULL",
}


@refused_as("table", {}, "INVALID_ACTION_NAME")
def action_named(profile: ActionProfile, name: str) -> ActionSchema:
    if not profile.tables:
        raise _refusal(profile, "INVALID_ACTION_NAME", "no table uses it, so it has no actions")
    return profile.tables[0].action_named(name)


@refused_as("table", _MEMBER_CODES)
def member(profile: ActionProfile, handle: int) -> ActionCall:
    return profile.member(handle)


@refused_as("table", _MEMBER_CODES)
def add_member(profile: ActionProfile, call: ActionCall) -> int:
    handle = profile.members.unused_key()
    profile.insert_member(handle, call)
    return handle


@refused_as("table", _MEMBER_CODES)
def modify_member(profile: ActionProfile, handle: int, call: ActionCall) -> None:
    profile.modify_member(handle, call)


@refused_as("table", _MEMBER_CODES)
def delete_member(profile: ActionProfile, handle: int) -> None:
    profile.delete_member(handle)


@refused_as("table", _GROUP_CODES)
def group_members(profile: ActionProfile, handle: int) -> list[int]:
    choices = (weighted.choice for weighted in profile.group(handle).choices)
    return sorted(choice.id for choice in choices if isinstance(choice, MemberRef))


@refused_as("table", _GROUP_CODES)
def create_group(profile: ActionProfile) -> int:
    handle = profile.groups.unused_key()
    profile.insert_group(handle, Group())
    return handle


@refused_as("table", _GROUP_CODES)
def delete_group(profile: ActionProfile, handle: int) -> None:
    profile.delete_group(handle)


@refused_as("table", _GROUP_CODES)
def add_to_group(profile: ActionProfile, member_handle: int, group_handle: int) -> None:
    member(profile, member_handle)
    if member_handle in group_members(profile, group_handle):
        problem = f"member {member_handle} is already in group {group_handle}"
        raise _refusal(profile, "MBR_ALREADY_IN_GRP", problem)
    group = profile.group(group_handle)
    choices = (*group.choices, Weighted(MemberRef(member_handle)))
    profile.modify_group(group_handle, Group(choices, group.max_size))


@refused_as("table", _GROUP_CODES)
def remove_from_group(profile: ActionProfile, member_handle: int, group_handle: int) -> None:
    member(profile, member_handle)
    if member_handle not in group_members(profile, group_handle):
        problem = f"member {member_handle} is not in group {group_handle}"
        raise _refusal(profile, "MBR_NOT_IN_GRP", problem)
    group = profile.group(group_handle)
    choices = tuple(kept for kept in group.choices if kept.choice != MemberRef(member_handle))
    profile.modify_group(group_handle, Group(choices, group.max_size))


def _refusal(profile: ActionProfile, code: str, problem: str) -> OperationError:
    return OperationError("table", code, f"action profile {profile.name}: {problem}")
