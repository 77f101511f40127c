"""Refusals that have both our explanation and the line or code that bmv2's clients expect."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar

from interpreter.diagnostics import InputError
from interpreter.state import Refusal, StateError, find_named

P = ParamSpec("P")
T = TypeVar("T")


class CommandError(InputError):
    """`line` is what bmv2's CLI prints for this mistake."""

    def __init__(self, message: str, line: str | None = None) -> None:
        super().__init__(message)
        self.line = line or f"Error: {message}"


class OperationError(CommandError):
    """`code` is a member of the Thrift error enum for `family`."""

    def __init__(self, family: str, code: str, message: str) -> None:
        super().__init__(message, f"Invalid {family} operation ({code})")
        self.family, self.code = family, code


def refused_as(
    family: str, codes: Mapping[Refusal, str], otherwise: str = "ERROR"
) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Give the state's refusals bmv2's codes."""

    def decorate(operation: Callable[P, T]) -> Callable[P, T]:
        @wraps(operation)
        def translated(*arguments: P.args, **keywords: P.kwargs) -> T:
            try:
                return operation(*arguments, **keywords)
            except StateError as error:
                code = codes.get(error.reason, otherwise)
                raise OperationError(family, code, error.message) from None

        return translated

    return decorate


def named(collection: Mapping[str, T], name: str, kind: str) -> T:
    try:
        return find_named(collection, name, kind)
    except StateError as error:
        raise CommandError(error.message, f"Error: Invalid {kind} name ({name})") from None
