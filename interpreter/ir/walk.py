"""Visiting everything that a part of the program can reach."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import TypeVar

from interpreter.ir.expressions import Variable

T = TypeVar("T")

_SCALARS = frozenset({type(None), bool, int, str})
_LEAF_FIELDS = frozenset(
    {"annotations", "constants", "declared", "errors", "name", "span", "type", "types"}
    | {"entries", "repeated_names", "unapplied_tables"}
)


def walk(root: object) -> Iterator[object]:
    """Each node under `root` once, in source order, through calls, tables and instances.

    A table's entries are left out: they hold only constants, and may be tens of thousands.
    """
    seen: set[int] = set()
    pending = _nodes_last_first([root])
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            pending += _nodes_last_first(_parts(node))


def children(node: object) -> list[object]:
    """The nodes directly under `node`, in source order."""
    return _nodes_last_first(_parts(node))[::-1]


def find_all(root: object, kind: type[T]) -> list[T]:
    return [node for node in walk(root) if isinstance(node, kind)]


def _parts(node: object) -> list[object]:
    return [getattr(node, name) for name in _child_fields(type(node)) or ()]  # type: ignore[arg-type]


def _nodes_last_first(parts: list[object]) -> list[object]:
    """Uses up `parts`, and looks into its sequences and mappings."""
    nodes = []
    while parts:
        part = parts.pop()
        if type(part) is tuple:
            parts += part
        elif type(part) in _SCALARS:
            pass
        elif _child_fields(type(part)) is not None:  # type: ignore[arg-type]
            nodes.append(part)
        elif isinstance(part, tuple | list):
            parts.extend(part)
        elif isinstance(part, Mapping):
            parts.extend(part.values())
    return nodes


@cache
def _child_fields(kind: type) -> tuple[str, ...] | None:
    """The fields that may hold nodes; None if `kind` is not a node."""
    if not is_dataclass(kind) or kind.__module__ == "interpreter.ir.types":
        return None
    if kind is Variable:
        return ()
    return tuple(f.name for f in fields(kind) if f.name not in _LEAF_FIELDS)
