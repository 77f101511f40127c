"""The former names of `transactions`."""

from interpreter.state.transactions import Change, Observer, TrackedMap
from interpreter.state.transactions import Transactions as Ledger

__all__ = ["Change", "Ledger", "Observer", "TrackedMap"]
