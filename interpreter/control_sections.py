"""The parts of bmv2's JSON that control-plane tools read, written for any program."""

from collections.abc import Iterator
from typing import Any

from interpreter import ir
from interpreter.state import ActionProfile, Cells, KeySchema, State, Table

Json = dict[str, Any]

_PIPELINE_NAMES = {"ig": "ingress", "eg": "egress"}


def key_match_type(key: KeySchema) -> str:
    return key.match_kind if key.match_kind in ("exact", "lpm", "range") else "ternary"


def table_match_type(table: Table) -> str:
    kinds = set(map(key_match_type, table.keys))
    return next((kind for kind in ("range", "ternary", "lpm") if kind in kinds), "exact")


def key_target(key: KeySchema) -> tuple[str, str]:
    """A header and a field, as bmv2 would name them: `hdr.ipv4.ttl` is `ipv4` and `ttl`."""
    *outer, field = key.name.split(".")
    return ".".join(outer[1:] or outer) or "scalars", field


def control_sections(program: ir.Program, state: State) -> Json:
    headers = _Headers()
    pipelines = list(_pipelines(program, state, headers))
    actions = [
        {
            "name": action.name,
            "runtime_data": [{"name": p.name, "bitwidth": p.width} for p in action.parameters],
        }
        for action in state.actions.values()
    ]
    sections: dict[str, list[Json]] = {
        "header_types": headers.types(),
        "headers": [{"name": name, "header_type": f"{name}_t"} for name in headers.widths],
        "actions": actions,
        "pipelines": pipelines,
        "counter_arrays": [_array(name, counter) for name, counter in state.counters.items()],
        "meter_arrays": [
            _array(name, meter) | {"type": meter.unit, "rate_count": 2}
            for name, meter in state.meters.items()
        ],
        "register_arrays": [
            {"name": name, "size": register.size, "bitwidth": register.width}
            for name, register in state.registers.items()
        ],
        "calculations": [
            {"name": name, "algo": f"crc{crc.parameters.width}_custom"}
            for name, crc in state.crcs.items()
        ],
        "parse_vsets": [
            {"name": name, "compressed_bitwidth": sum(key.width for key in value_set.keys)}
            for name, value_set in state.value_sets.items()
        ],
        "learn_lists": [{"name": name, "id": d.number} for name, d in state.digests.items()],
    }
    return {section: _numbered(items) for section, items in sections.items()}


class _Headers:
    """Tools find a key's width through its header's type, so each key's target is declared."""

    def __init__(self) -> None:
        self.widths: dict[str, dict[str, int]] = {}

    def declare(self, key: KeySchema) -> list[str]:
        header, field = key_target(key)
        fields = self.widths.setdefault(header, {})
        while fields.setdefault(field, key.width) != key.width:
            field += "_"
        return [header, field]

    def types(self) -> list[Json]:
        return [
            {"name": f"{name}_t", "fields": [[*field, False] for field in fields.items()]}
            for name, fields in self.widths.items()
        ]


def _numbered(items: list[Json]) -> list[Json]:
    return [{"id": number} | item for number, item in enumerate(items)]


def _array(name: str, cells: Cells) -> Json:
    if cells.table is None:
        return {"name": name, "size": cells.size, "is_direct": False}
    size, binding = cells.table.capacity, cells.table.name
    return {"name": name, "size": size, "is_direct": True, "binding": binding}


def _blocks(package: ir.PackageInstance | None) -> Iterator[tuple[str, ir.Control]]:
    for parameter, argument in package.arguments.items() if package else ():
        if isinstance(argument, ir.PackageInstance):
            yield from _blocks(argument)
        elif isinstance(argument, ir.Control):
            yield _PIPELINE_NAMES.get(parameter, parameter), argument


def _pipelines(program: ir.Program, state: State, headers: _Headers) -> Iterator[Json]:
    tables = {t.declaration: (n, name, t) for n, (name, t) in enumerate(state.tables.items())}
    profiles = {profile: number for number, profile in enumerate(state.profiles.values())}
    for name, control in _blocks(program.main):
        own = [tables.pop(node) for node in ir.find_all(control, ir.Table) if node in tables]
        used = [table.profile for _, _, table in own if table.profile]
        if own or name in _PIPELINE_NAMES.values():
            yield {
                "name": name,
                # p4-utils tells a keyless table of the user's from a hidden one by this prefix.
                "source_info": {"source_fragment": control.name},
                "tables": [_table(*numbered, headers) for numbered in own],
                "action_profiles": [_profile(profiles.pop(p), p) for p in used if p in profiles],
            }


def _table(number: int, name: str, table: Table, headers: _Headers) -> Json:
    described: Json = {
        "id": number,
        "name": name,
        "key": [
            {"name": key.name, "match_type": key_match_type(key), "target": headers.declare(key)}
            for key in table.keys
        ],
        "match_type": table_match_type(table),
        "type": "simple",
        "max_size": table.size,
        "with_counters": bool(table.direct_counters),
        "support_timeout": table.hit_times is not None,
        "actions": [action.name for action in table.actions],
    }
    if table.profile is not None:
        described["type"] = "indirect_ws" if table.profile.algorithm else "indirect"
        # p4-utils reads the second, older name even where the first is present.
        described["action_profile"] = described["act_prof_name"] = table.profile.name
    return described


def _profile(number: int, profile: ActionProfile) -> Json:
    described = {"id": number, "name": profile.name, "max_size": profile.size}
    return described | ({"selector": {"algo": profile.algorithm}} if profile.algorithm else {})
