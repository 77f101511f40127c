"""Small V1Model programs around the lines that a test cares about."""

import petrel

_TEMPLATE = """\
#include <v1model.p4>
header data_t {{ {fields} }}
{declarations}
struct headers_t {{ data_t d; {headers} }}
struct meta_t {{ {meta} }}
parser P(packet_in packet, out headers_t h, inout meta_t m, inout standard_metadata_t sm) {{
    {states}
}}
control Verify(inout headers_t h, inout meta_t m) {{ apply {{ {verify} }} }}
control In(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {{
    {ingress_locals}
    apply {{
        {first}
        {ingress}
    }}
}}
control Out(inout headers_t h, inout meta_t m, inout standard_metadata_t sm) {{
    {egress_locals}
    apply {{ {egress} }}
}}
control Update(inout headers_t h, inout meta_t m) {{ apply {{ {update} }} }}
control D(packet_out packet, in headers_t h) {{ apply {{ {deparse} }} }}
V1Switch(P(), Verify(), In(), Out(), Update(), D()) main;
"""
_DEFAULTS = {
    "fields": "bit<8> a; bit<8> b;",
    "declarations": "",
    "headers": "",
    "meta": "",
    "states": "state start { packet.extract(h.d); transition accept; }",
    "verify": "",
    "ingress_locals": "",
    "first": "sm.egress_spec = 1;",
    "egress_locals": "",
    "egress": "",
    "update": "",
    "deparse": "packet.emit(h);",
}


def source(ingress="", **parts):
    """By default: a header `h.d` of two bytes, `a` and `b`, sent to port 1."""
    return _TEMPLATE.format(ingress=ingress, **_DEFAULTS | parts)


def build(engine, ingress="", commands="", **settings):
    """`settings` are parts of the program, or options of `petrel.load_source`."""
    parts = {name: settings.pop(name) for name in _DEFAULTS.keys() & settings.keys()}
    switch = petrel.load_source(source(ingress, **parts), engine=engine, **settings)
    switch.write_entries(commands)
    return switch


def outputs(result):
    return [(port, data.hex()) for port, data in result.packets]


def send(switch, packet, port=0):
    return outputs(switch.process(port, bytes.fromhex(packet)))


def line_of(text, fragment):
    return text[: text.index(fragment)].count("\n") + 1
