"""Small bmv2 JSON documents, built in Python."""

import json

from interpreter.load import load_text
from interpreter.pipeline import Pipeline

STANDARD_FIELDS = [
    ["ingress_port", 9],
    ["egress_spec", 9],
    ["egress_port", 9],
    ["instance_type", 32],
    ["packet_length", 32],
    ["parser_error", 32],
    ["mcast_grp", 16],
]
BYTES = [["a", 8], ["b", 8], ["c", 8], ["d", 8]]


def typed(kind, value):
    return {"type": kind, "value": value}


def value(item):
    """A number is a constant, and "h.a" a field."""
    if isinstance(item, int):
        return typed("hexstr", hex(item))
    return typed("field", item.split(".")) if isinstance(item, str) else item


def op(operator, left, right, **more):
    return typed("expression", {"op": operator, "left": value(left), "right": value(right), **more})


def primitive(name, *parameters):
    """A primitive, or a parser's operation."""
    wrapped = [
        typed("expression", item) if item.get("type") == "expression" else item
        for item in map(value, parameters)
    ]
    return {"op": name, "parameters": wrapped}


def action(number, name, primitives, parameters=()):
    data = [{"name": parameter, "bitwidth": width} for parameter, width in parameters]
    return {"name": name, "id": number, "runtime_data": data, "primitives": primitives}


def calling(name, action_id, action_name, following=None):
    """The table that p4c makes for a direct call."""
    return {
        "name": name,
        "key": [],
        "type": "simple",
        "actions": [action_name],
        "action_ids": [action_id],
        "next_tables": {action_name: following},
        "default_entry": {"action_id": action_id, "action_data": [], "action_entry_const": True},
    }


def state(name, operations, keys=(), transitions=()):
    return {
        "name": name,
        "parser_ops": operations,
        "transition_key": [value(key) for key in keys],
        "transitions": list(transitions),
    }


def extract(name, kind="regular"):
    return primitive("extract", typed(kind, name))


def document(primitives=(), fields=BYTES, egress=(), **sections):
    """Parses the header `h`, runs `primitives`, and sends the packet to port 0."""
    headers = [("standard_metadata", "standard", True), ("m", "m_t", True), ("h", "h_t", False)]
    return {
        "header_types": [
            {"name": "standard", "fields": STANDARD_FIELDS},
            {"name": "m_t", "fields": [["kept", 8], ["lost", 8]]},
            {"name": "h_t", "fields": fields},
        ],
        "headers": [
            {"name": name, "id": number, "header_type": of, "metadata": metadata}
            for number, (name, of, metadata) in enumerate(headers)
        ],
        "parsers": [parser(state("start", [extract("h")]))],
        "deparsers": [{"name": "deparser", "order": ["h"]}],
        "actions": [action(0, "act", list(primitives)), action(1, "act_0", list(egress))],
        "pipelines": [
            {"name": "ingress", "init_table": "tbl_in", "tables": [calling("tbl_in", 0, "act")]},
            {"name": "egress", "init_table": "tbl_eg", "tables": [calling("tbl_eg", 1, "act_0")]},
        ],
        **sections,
    }


def parser(*states):
    return {"name": "parser", "init_state": states[0]["name"], "parse_states": list(states)}


def load(source, engine="reference"):
    return Pipeline(load_text(json.dumps(source), "test.json"), engine)


def outputs(pipeline, packet, port=1):
    sent = pipeline.process(port, bytes.fromhex(packet)).packets
    return [(port, data.hex()) for port, data in sent]
