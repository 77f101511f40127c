"""The base of each group of Thrift methods that work on the state."""

from interpreter.state import State


class StateCalls:
    """The methods run in a transaction, and are called without their context id."""

    def __init__(self, state: State) -> None:
        self._state = state
