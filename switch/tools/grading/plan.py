"""Which test runs against which program."""

from collections.abc import Iterator, Sequence
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

from interpreter.diagnostics import InputError, Span

_PROGRAM_SUFFIXES = (".p4", ".json")


class Job(NamedTuple):
    """Without a program, the test takes its topology's or else the one of its own name."""

    program: str | None
    test: str


def plan_jobs(words: Sequence[str]) -> list[Job]:
    """Programs, followed by the tests that each of them takes; and so on, group after group."""
    if len(words) == 2 and not _is_test(words[0]) and _may_be_test(words[1]):
        return [Job(words[0], words[1])]
    jobs: list[Job] = []
    programs: list[str] = []
    for are_tests, group in groupby(words, _is_test):
        names = list(group)
        if are_tests:
            jobs += _pair(programs, [test for word in names for test in _tests_in(word)])
        programs = [] if are_tests else names
    jobs += [Job(program, beside(program, ".stf")) for program in programs]
    return list(dict.fromkeys(jobs))


def beside(path: str, suffix: str) -> str:
    return str(Path(path).parent / f"{Path(path).stem}{suffix}")


def _is_test(word: str) -> bool:
    return word.lower().endswith(".stf") or Path(word).is_dir()


def _may_be_test(word: str) -> bool:
    """In `PROGRAM TEST`, the test may have any name."""
    return not word.lower().endswith(_PROGRAM_SUFFIXES) and not Path(word).is_dir()


def _tests_in(word: str) -> list[str]:
    if not Path(word).is_dir():
        return [word]
    if tests := sorted(str(path) for path in Path(word).rglob("*") if _is_stf_file(path)):
        return tests
    raise InputError("the folder holds no .stf file", Span(word))


def _is_stf_file(path: Path) -> bool:
    """macOS leaves a `._NAME` beside each file in an archive."""
    return path.suffix.lower() == ".stf" and not path.name.startswith(".") and path.is_file()


def _pair(programs: list[str], tests: list[str]) -> Iterator[Job]:
    own = {beside(program, ".stf"): program for program in programs}
    if len(own) == len(programs) > 1 and own.keys() == {str(Path(test)) for test in tests}:
        return (Job(program, test) for test, program in own.items())
    chosen: Sequence[str | None] = programs or (None,)
    return (Job(*pair) for pair in product(chosen, tests))
