"""Running lines: strictly for files and tests, forgivingly for a person or a bmv2 script."""

from interpreter.diagnostics import NOWHERE, InputError, Span, did_you_mean
from interpreter.state import State
from switch.control.cli.commands import (  # noqa: F401 (they register themselves)
    dumps,
    externs,
    multicast,
    profiles,
    queues,
    switch,
    tables,
)
from switch.control.cli.errors import CommandError
from switch.control.cli.registry import COMMANDS, Session

__all__ = ["COMMANDS", "apply_commands", "run_command", "run_forgivingly"]

_COMMENT_MARKS = ("#", "//")


def apply_commands(state: State, text: str, name: str) -> None:
    """Run a file of commands: all of them or, if one is refused, none."""
    session = Session(state, batch=True)
    with state.transaction():
        for number, line in enumerate(text.split("\n"), 1):
            try:
                _run(session, _words_of(line))
            except InputError as error:
                start = len(line) - len(line.lstrip())
                span = Span(name, number, start + 1, len(line.strip()), line)
                raise InputError(error.message, span) from None
            session.output.clear()


def run_command(state: State, line: str, span: Span = NOWHERE) -> str:
    """Run one command, and give what it prints."""
    session = Session(state)
    try:
        _run(session, _words_of(line))
    except InputError as error:
        raise InputError(error.message, span) from None
    return "".join(f"{printed}\n" for printed in session.output)


def run_forgivingly(session: Session, line: str) -> bool:
    """Print a refusal as bmv2 does, with the reason as a note. Tells whether all went well."""
    try:
        _run(session, _words_of(line))
    except CommandError as error:
        session.say(error.line)
        if error.message not in error.line:
            session.notes.append(error.message)
    except InputError as error:
        session.say(f"Error: {error.message}")
    else:
        return True
    return False


def _words_of(line: str) -> list[str]:
    """The words before any comment."""
    words = line.split()
    if "#" in line or "//" in line:
        for position, word in enumerate(words):
            if word.startswith(_COMMENT_MARKS):
                return words[:position]
    return words


def _run(session: Session, words: list[str]) -> None:
    if not words:
        return
    name, *arguments = words
    command = COMMANDS.get(name)
    if command is None:
        problem = f"unknown command '{name}'{did_you_mean(name, COMMANDS)}"
        raise CommandError(problem, f"*** Unknown syntax: {' '.join(words)}")
    if len(arguments) < command.fewest or len(arguments) > command.most:
        raise CommandError(f"wrong number of arguments; write: {command.usage}")
    if command.in_transaction and not session.batch:
        with session.state.transaction():
            command.handler(session, *arguments)
    else:
        command.handler(session, *arguments)
