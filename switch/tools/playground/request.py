"""The playground's one request function, for the local server and for Pyodide alike.

Requests and answers are JSON. A request names its `op`, and carries everything that it needs:
nothing is kept between two, and no file of the host is read on a request's behalf.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Callable, Iterable
from functools import lru_cache

from interpreter.diagnostics import Diagnostic, InputError
from interpreter.load import LoadedProgram, load_text
from interpreter.pipeline import Pipeline
from interpreter.reference.trace import Json
from interpreter.runtime.clock import ManualClock
from interpreter.runtime.options import TargetOptions
from interpreter.syntax import EXTENSIONS, SourceOptions
from interpreter.textfile import normalise_text
from switch.control.entries import apply_entries
from switch.tools.explain.packets import trace_packet
from switch.tools.packets import parse_packet
from switch.tools.playground.diagram import describe_parsers, describe_tables
from switch.tools.playground.fields import describe_outputs, parsed_headers, set_field
from switch.tools.playground.samples import load_samples
from switch.tools.stf import run_stf

MAX_REQUEST_BYTES = 2 << 20
PROGRAM, ENTRIES, TEST = "program.p4", "entries", "test.stf"


def answer(request_text: str) -> str:
    """Never raises. Every answer has `diagnostics`; a refused request has nothing else."""
    try:
        request = _parse(request_text)
        reply = {"diagnostics": [], **_OPERATIONS[request["op"]](request)}
    except InputError as error:
        reply = {"diagnostics": describe_diagnostics(error.diagnostics)}
    except Exception as error:
        logging.getLogger("petrel.web").exception("a request failed")
        reply = refusal(f"internal error, a bug in Petrel: {error!r}")
    return json.dumps(reply)


def refusal(message: str) -> Json:
    return {"diagnostics": describe_diagnostics(InputError(message).diagnostics)}


def describe_diagnostics(diagnostics: Iterable[Diagnostic]) -> list[Json]:
    return [
        {
            **found.to_json(),
            "length": found.span.length,
            "notes": [note.message for note in found.notes],
        }
        for found in diagnostics
    ]


def _parse(text: str) -> Json:
    if len(text) > MAX_REQUEST_BYTES:
        raise InputError(f"the request is larger than the limit of {MAX_REQUEST_BYTES >> 20} MiB")
    try:
        request = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("the request is not JSON") from None
    if not isinstance(request, dict) or str(request.get("op")) not in _OPERATIONS:
        raise InputError(f"a request's op is one of {', '.join(_OPERATIONS)}")
    return request


def _check(request: Json) -> Json:
    return {"diagnostics": describe_diagnostics(_program(request).warnings)}


def _fields(request: Json) -> Json:
    """The packet as the program's parser sees it, after `edit` if there is one."""
    loaded, port = _program(request), _port(request)
    data = parse_packet(_text(request, "packet"), loaded.program)
    if isinstance(edit := request.get("edit"), dict):
        headers = parsed_headers(*_pipeline(loaded, request), port, data)
        data = set_field(
            data, headers, _text(edit, "header"), _text(edit, "field"), _text(edit, "value")
        )
    return {
        "packet": data.hex(),
        "headers": parsed_headers(*_pipeline(loaded, request), port, data),
    }


def _run(request: Json) -> Json:
    pipeline, clock = _pipeline(_program(request), request)
    trace = trace_packet(
        pipeline, clock, _port(request), parse_packet(_text(request, "packet"), pipeline.program)
    )
    return {
        "diagnostics": describe_diagnostics(pipeline.loaded.warnings),
        "trace": trace,
        "outputs": describe_outputs(trace),
        "parsers": describe_parsers(pipeline.program),
        "tables": describe_tables(pipeline.state, trace),
    }


def _test(request: Json) -> Json:
    report = run_stf(_program(request), _text(request, "test"), TEST)
    problems = [*(failure.diagnostic for failure in report.failures), *report.warnings]
    return {
        "passed": report.passed,
        "report": report.render(),
        "diagnostics": describe_diagnostics(problems),
    }


def _program(request: Json) -> LoadedProgram:
    return _compile(_text(request, "program"), bool(request.get("unions")))


@lru_cache(maxsize=2)
def _compile(text: str, with_extensions: bool) -> LoadedProgram:
    extensions = frozenset(EXTENSIONS if with_extensions else ())
    return load_text(text, PROGRAM, SourceOptions(host_files=False, extensions=extensions))


def _pipeline(loaded: LoadedProgram, request: Json) -> tuple[Pipeline, ManualClock]:
    clock = ManualClock()
    pipeline = Pipeline(loaded, options=TargetOptions(seed=0, clock=clock))
    apply_entries(pipeline.state, _text(request, "entries"), ENTRIES)
    return pipeline, clock


def _text(request: Json, key: str) -> str:
    if not isinstance(value := request.get(key, ""), str):
        raise InputError(f"a request's '{key}' must be text")
    return normalise_text(value)


def _port(request: Json) -> int:
    word = _text(request, "port").strip() or "0"
    if not (word.isascii() and word.isdigit() and len(word) <= 10):
        raise InputError(f"the port must be a number, not '{word[:20]}'")
    return int(word)


_OPERATIONS: dict[str, Callable[[Json], Json]] = {
    "examples": lambda _: {"examples": load_samples()},
    "check": _check,
    "fields": _fields,
    "run": _run,
    "test": _test,
}
