"""P4Runtime entities as plain data. An id may be given as the object's alias."""


def octets(value):
    """The shortest byte string for a number; bytes stand as they are."""
    return value if isinstance(value, bytes) else value.to_bytes((value.bit_length() + 7) // 8 or 1)


def exact(value, field=1):
    return {"field_id": field, "exact": {"value": octets(value)}}


def lpm(value, length, field=1):
    return {"field_id": field, "lpm": {"value": octets(value), "prefix_len": length}}


def ternary(value, mask, field=1):
    return {"field_id": field, "ternary": {"value": octets(value), "mask": octets(mask)}}


def between(low, high, field=2):
    return {"field_id": field, "range": {"low": octets(low), "high": octets(high)}}


def optional(value, field=3):
    return {"field_id": field, "optional": {"value": octets(value)}}


def call(name, *values):
    params = [{"param_id": at, "value": octets(value)} for at, value in enumerate(values, 1)]
    return {"action_id": name, "params": params}


def run(name, *values):
    return {"action": call(name, *values)}


def one_shot(*choices, **settings):
    """Each choice is (port, weight) or (port, weight, watch port)."""
    actions = [{"action": call("send", port), **_weighted(*rest)} for port, *rest in choices]
    return {"action_profile_action_set": {"action_profile_actions": actions, **settings}}


def key(table, *match, **fields):
    return {"table_id": table, "match": list(match), **fields}


def entry(table, *match, **fields):
    return {"table_entry": key(table, *match, **fields)}


def default(table, **fields):
    return entry(table, is_default_action=True, **fields)


def member(profile, number=0, action=None):
    body = {"action_profile_id": profile, "member_id": number, "action": action}
    return {"action_profile_member": body}


def group(profile, number=0, *members, **fields):
    """Each member is (id, weight) or (id, weight, watch port)."""
    listed = [{"member_id": member_id, **_weighted(*rest)} for member_id, *rest in members]
    body = {"action_profile_id": profile, "group_id": number, "members": listed, **fields}
    return {"action_profile_group": body}


def cell(kind, name, index=None, **fields):
    """An entry of a counter, meter or register."""
    place = {} if index is None else {"index": {"index": index}}
    return {f"{kind}_entry": {f"{kind}_id": name, **place, **fields}}


def direct(kind, table_entry, **fields):
    return {f"direct_{kind}_entry": {"table_entry": table_entry, **fields}}


def counts(packets, octet_count):
    return {"packet_count": packets, "byte_count": octet_count}


def rates(cir, cburst, pir, pburst, eburst=0):
    return {"cir": cir, "cburst": cburst, "pir": pir, "pburst": pburst, "eburst": eburst}


def replica(port, instance=0, **fields):
    return {"port": octets(port), "instance": instance, **fields}


def multicast(number=0, *replicas, **fields):
    body = {"multicast_group_id": number, "replicas": list(replicas), **fields}
    return {"packet_replication_engine_entry": {"multicast_group_entry": body}}


def clone(number=0, *replicas, **fields):
    body = {"session_id": number, "replicas": list(replicas), **fields}
    return {"packet_replication_engine_entry": {"clone_session_entry": body}}


def value_set(name, *members):
    listed = [{"match": list(match)} for match in members]
    return {"value_set_entry": {"value_set_id": name, "members": listed}}


def digest(name, **config):
    return {"digest_entry": {"digest_id": name, "config": config or None}}


def _weighted(weight, watch_port=None):
    return {"weight": weight, "watch_port": None if watch_port is None else octets(watch_port)}
