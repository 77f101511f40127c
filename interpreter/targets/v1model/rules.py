"""What V1Model asks of a program beyond its types."""

from collections.abc import Iterator

from interpreter import ir
from interpreter.diagnostics import Diagnostic
from interpreter.syntax.includes import BUILTIN_PREFIX
from interpreter.targets import p4runtime_rules
from interpreter.targets.v1model import portability
from interpreter.targets.v1model.blocks import (
    INGRESS,
    PARSER,
    VERIFY,
    Blocks,
    blocks_of,
    member_argument,
)
from interpreter.targets.v1model.vocabulary import VOCABULARY

_VERSIONS = (20180101, 20200408)
_STANDARD_FIELDS = """ingress_port egress_spec egress_port instance_type packet_length enq_timestamp
    enq_qdepth deq_timedelta deq_qdepth ingress_global_timestamp egress_global_timestamp mcast_grp
    egress_rid checksum_error parser_error priority qid""".split()  # noqa: SIM905


def check(program: ir.Program) -> Iterator[Diagnostic]:
    version = program.constants.get("__v1model_version")
    if isinstance(version, ir.Constant) and version.value not in _VERSIONS and program.main:
        message = f"V1MODEL_VERSION must be {' or '.join(map(str, _VERSIONS))}"
        yield Diagnostic("error", message, program.main.span)
    yield from p4runtime_rules.check(program, VOCABULARY)
    blocks = blocks_of(program)
    if blocks is None:
        return
    tables = blocks.find_all(ir.Table)
    for table in tables:
        timeout = table.properties.get("support_timeout")
        if timeout and not (isinstance(timeout, ir.Constant) and timeout.type is ir.BOOL):
            yield Diagnostic("error", "'support_timeout' must be true or false", timeout.span)
    yield from _added_metadata(blocks)
    yield from _requests(blocks)
    yield from _empty_field_lists(program, blocks)
    yield from _direct_resources(blocks, tables)
    yield from portability.check(blocks)


def _added_metadata(blocks: Blocks) -> Iterator[Diagnostic]:
    """A program may bring its own v1model.p4, made for a patched bmv2."""
    standard = blocks.routines[INGRESS].parameters[2].type
    if isinstance(standard, ir.StructType) and not standard.span.file.startswith(BUILTIN_PREFIX):
        added = [field for field in standard.fields if field.name not in _STANDARD_FIELDS]
        if added:
            names = ", ".join(f"'{field.name}'" for field in added)
            message = (
                f"this copy of v1model.p4 adds {names} to {standard}; "
                "the switch neither sets nor obeys an added field, which reads 0 until written"
            )
            yield Diagnostic("warning", message, added[0].span)


def _requests(blocks: Blocks) -> Iterator[Diagnostic]:
    """Each kind of request is acted on at the end of one control."""
    for block, nodes in blocks.nodes.items():
        for call in nodes:
            if not isinstance(call, ir.ExternCall) or call.receiver:
                continue
            request, home = call.name, ""
            if request in ("digest", "resubmit", "resubmit_preserving_field_list"):
                home = "ingress"
            elif request in ("recirculate", "recirculate_preserving_field_list"):
                home = "egress"
            elif request in ("clone", "clone3", "clone_preserving_field_list"):
                kind = member_argument(call, 0)
                request, home = (
                    f"{request}({kind})",
                    {"I2E": "ingress", "E2E": "egress"}.get(kind, ""),
                )
            if home in ("", INGRESS if block in (PARSER, VERIFY) else block):
                continue
            message = f"'{request}' works only in {home}, and this call runs in {block}"
            if call.name == "digest":
                # p4c compiles it, so people have such programs.
                yield Diagnostic("warning", f"{message}, so it has no effect", call.span)
            else:
                yield Diagnostic("error", message, call.span)


def _empty_field_lists(program: ir.Program, blocks: Blocks) -> Iterator[Diagnostic]:
    fields = [
        f for type_ in program.types if isinstance(type_, ir.RecordType) for f in type_.fields
    ]
    tagged = {
        n for f in fields for tag in f.annotations if tag.name == "field_list" for n in tag.values
    }
    for call in blocks.find_all(ir.ExternCall):
        keeps_fields = call.name.endswith("_preserving_field_list") and call.parameters
        index = call.argument(-1) if keeps_fields else None
        if isinstance(index, ir.Constant) and index.value not in tagged:
            message = f"no field is marked @field_list({index.value}), so this preserves none"
            yield Diagnostic("warning", message, index.span, category="invalid")


def _direct_resources(blocks: Blocks, tables: list[ir.Table]) -> Iterator[Diagnostic]:
    owners: dict[ir.ExternInstance, ir.Table] = {}
    within_owner: set[ir.ExternCall] = set()
    for table in tables:
        for name in ("counters", "meters"):
            for used in ir.find_all(table.properties.get(name), ir.InstanceRef):
                owner = owners.setdefault(used.instance, table)
                if owner is not table and used.instance.type.name.startswith("direct_"):
                    message = f"'{used.instance.name}' already belongs to the table '{owner.name}'"
                    yield Diagnostic("error", message, used.span)
                calls = ir.find_all(table.actions, ir.ExternCall)
                within_owner.update(call for call in calls if call.instance is used.instance)
    for call in blocks.find_all(ir.ExternCall):
        instance = call.instance
        if instance and instance.type.name.startswith("direct_") and call not in within_owner:
            name = "meters" if instance.type.name == "direct_meter" else "counters"
            message = (
                f"'{call.name}' belongs in an action of the table that has "
                f"'{name} = {instance.name.rpartition('.')[2]}': only its hits update that extern"
            )
            yield Diagnostic("warning", message, call.span)
