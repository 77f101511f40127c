"""The daemon's log."""

from __future__ import annotations

import logging
import sys
from contextlib import suppress

from interpreter.diagnostics import InputError, Span
from switch.daemon.settings import Settings

_OUR_PACKAGES = ("interpreter", "p4runtime_server", "switch", "petrel")


def configure_logging(settings: Settings) -> None:
    """Libraries log their warnings only, whatever the level."""
    handler = _handler(settings)
    layout = f"%(asctime)s.%(msecs)03d {settings.switch_name} %(levelname)s %(message)s"
    handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.raiseExceptions = False  # a closed pipe or a full disk must not flood standard error
    for package in _OUR_PACKAGES:
        logging.getLogger(package).setLevel(settings.log_level.upper())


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
