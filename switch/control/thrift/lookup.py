"""Finding the object that a call names."""

from collections.abc import Mapping
from typing import TypeVar

from interpreter.state import State, StateError, Table, find_named
from switch.control.cli.errors import OperationError

T = TypeVar("T")


def find(collection: Mapping[str, T], name: str, kind: str, code: str) -> T:
    try:
        return find_named(collection, name, kind)
    except StateError as error:
        raise OperationError(kind, code, error.message) from None


class StateCalls:
    """A group of Thrift methods. They run in a transaction, without their context id."""

    def __init__(self, state: State) -> None:
        self._state = state

    def _table(self, name: str) -> Table:
        return find(self._state.tables, name, "table", "INVALID_TABLE_NAME")
