"""The daemon's log."""

from __future__ import annotations

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from interpreter.diagnostics import InputError, Span
from switch.daemon.settings import Settings

_OUR_PACKAGES = ("interpreter", "p4runtime_server", "switch", "petrel")
_switch_name: ContextVar[str] = ContextVar("switch_name")


def configure_logging(settings: Settings, name: str) -> None:
    """Each line bears `name`, or its switch's. Libraries log their warnings only."""

    def add_name(record: logging.LogRecord) -> bool:
        record.switch = getattr(record, "switch", None) or _switch_name.get(name)
        return True

    handler = _handler(settings)
    handler.addFilter(add_name)
    layout = "%(asctime)s.%(msecs)03d %(switch)s %(levelname)s %(message)s"
    handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.raiseExceptions = False  # a closed pipe or a full disk must not flood standard error
    for package in _OUR_PACKAGES:
        logging.getLogger(package).setLevel(settings.log_level.upper())


@contextmanager
def logging_as(switch_name: str) -> Iterator[None]:
    """What this thread logs meanwhile concerns that switch, of the several in this process."""
    token = _switch_name.set(switch_name)
    try:
        yield
    finally:
        _switch_name.reset(token)


def announce(line: str) -> None:
    """Print to standard output, even if nobody reads it any more."""
    with suppress(OSError):
        print(line, flush=True)


def _handler(settings: Settings) -> logging.Handler:
    if settings.log_file is None:
        return logging.StreamHandler(sys.stdout if settings.log_to_stdout else sys.stderr)
    from logging.handlers import RotatingFileHandler

    try:
        return RotatingFileHandler(
            settings.log_file,
            maxBytes=settings.log_file_bytes,
            backupCount=settings.log_file_count,
            encoding="utf-8",
            errors="backslashreplace",
        )
    except OSError as error:
        problem = f"cannot write the log: {error.strerror}"
        raise InputError(problem, Span(settings.log_file)) from None
