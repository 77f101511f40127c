"""Visiting everything that a part of the program can reach."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from typing import TypeVar

from interpreter.ir.expressions import Variable

T = TypeVar("T")

_LEAF_FIELDS = frozenset({"annotations", "constants", "errors", "name", "span", "type", "types"})


def walk(root: object) -> Iterator[object]:
    """Each node under `root` once, in source order, through calls, tables and instances."""
    seen: set[int] = set()
    pending = [root]
    while pending:
        node = pending.pop()
        if isinstance(node, tuple | list):
            pending.extend(reversed(node))
        elif isinstance(node, Mapping):
            pending.extend(reversed(list(node.values())))
        elif (names := _child_fields(type(node))) is not None and id(node) not in seen:  # type: ignore[arg-type]
            seen.add(id(node))
            yield node
            pending.extend(getattr(node, name) for name in names)


def children(node: object) -> list[object]:
    """The nodes directly under `node`, in source order."""
    found = []
    pending = [getattr(node, name) for name in _child_fields(type(node)) or ()]  # type: ignore[arg-type]
    while pending:
        child = pending.pop()
        if isinstance(child, tuple | list):
            pending.extend(reversed(child))
        elif isinstance(child, Mapping):
            pending.extend(reversed(list(child.values())))
        elif _child_fields(type(child)) is not None:  # type: ignore[arg-type]
            found.append(child)
    return found


def find_all(root: object, kind: type[T]) -> list[T]:
    return [node for node in walk(root) if isinstance(node, kind)]


@cache
def _child_fields(kind: type) -> tuple[str, ...] | None:
    """The fields that may hold nodes, last first; None if `kind` is not a node."""
    if not is_dataclass(kind) or kind.__module__ == "interpreter.ir.types":
        return None
    if kind is Variable:
        return ()
    return tuple(f.name for f in reversed(fields(kind)) if f.name not in _LEAF_FIELDS)
