"""Lends a lab's Python the packages that it lacks, and never hides one that it has.

This runs when that Python starts, so it imports little, and keeps to the syntax of Python 3.7.
"""

from __future__ import annotations

import os
import sys
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from types import ModuleType, TracebackType

# Labs have modules of these names too, such as the tutorials' switch.py.
_PETREL_PACKAGES = ("switch", "interpreter")
_MODULES_OF_PYTHON_2 = (
    "BaseHTTPServer ConfigParser Queue SimpleHTTPServer SocketServer StringIO Tkinter cPickle "
    "cStringIO commands httplib thread urllib2 urlparse xmlrpclib"
)
_NAMES_OF_PYTHON_2 = "basestring execfile long raw_input unichr unicode xrange"
_SYNTAX_OF_PYTHON_2 = (
    "Missing parentheses in call to",
    "multiple exception types must be parenthesized",
    "leading zeros in decimal integer literals",
)
PYTHON_2_ADVICE = "Petrel's labs run on Python 3; convert the lab's scripts, as with `2to3 -w .`"
MININET_ADVICE = (
    "this lab needs Mininet; install it, as with `sudo apt install mininet`, "
    "or run the lab's topology with `petrel lab`, which needs none"
)


def lend(modules: Sequence[str]) -> None:
    """`modules` are folders of stand-ins."""
    sys.meta_path.insert(0, _FirstChoice(modules))
    sys.meta_path.append(_LastResort(modules))


def is_lending() -> bool:
    return any(isinstance(finder, _LastResort) for finder in sys.meta_path)


class _FirstChoice:
    def __init__(self, modules: Sequence[str]) -> None:
        self._modules = list(modules)

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name == "p4":
            working = [f for f in sys.path if _holds_working_p4(f)]
            return PathFinder.find_spec(name, working[:1] or self._modules)
        if name in _PETREL_PACKAGES:
            return PathFinder.find_spec(name, [f for f in sys.path if _holds_namesake(f, name)])
        return None


class _LastResort:
    def __init__(self, modules: Sequence[str]) -> None:
        self._modules = list(modules)

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        package = name.split(".")[:-1]
        if package[:1] == ["p4"]:  # a lab's own often lacks p4.tmp
            return PathFinder.find_spec(name, [os.path.join(f, *package) for f in self._modules])
        if package:
            return None
        # Scripts join PYTHONPATH to a folder of their own, and ptf takes that as one folder.
        joined = [f for entry in sys.path if os.pathsep in str(entry) for f in entry.split(":")]
        return PathFinder.find_spec(name, [*joined, *self._modules])


def _holds_working_p4(folder: str) -> bool:
    """protobuf 4 refuses what protoc made before 3.19. Trying it would spoil protobuf's pool."""
    try:
        with open(os.path.join(folder, "p4", "v1", "p4runtime_pb2.py"), "rb") as file:
            is_old = b"_descriptor.Descriptor(" in file.read()
    except OSError:
        return _holds(folder, "p4")
    return not is_old or import_module("google.protobuf").__version__.startswith("3.")


def _holds(folder: str, name: str) -> bool:
    """A bare folder of that name, such as one of P4 programs, does not count."""
    return getattr(PathFinder.find_spec(name, [folder]), "origin", None) is not None


def _holds_namesake(folder: str, name: str) -> bool:
    return _holds(folder, name) and not _holds(folder, "p4runtime_server")


def import_from_petrel(name: str) -> ModuleType:
    """Import one of Petrel's modules, even if the lab has taken the name of its package."""
    path = sys.path[:]
    taken = [top for top in _PETREL_PACKAGES if any(_holds_namesake(f, top) for f in path)]
    theirs = {top: sys.modules.pop(top) for top in taken if top in sys.modules}
    sys.path[:] = [f for f in path if not any(_holds_namesake(f, top) for top in taken)]
    try:
        return import_module(name)
    finally:
        sys.path[:] = path
        for top in taken:
            sys.modules.pop(top, None)
        sys.modules.update(theirs)


def explain_failures() -> None:
    """Replace the traceback with one line, where the cause is not a fault of the script."""
    usual = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        line = _one_line(error, trace)
        if line:
            print(line, file=sys.stderr)
        else:
            usual(kind, error, trace)

    sys.excepthook = hook


def _one_line(error: BaseException, trace: TracebackType | None) -> str | None:
    while trace and trace.tb_next:
        trace = trace.tb_next
    place = f"{trace.tb_frame.f_code.co_filename}:{trace.tb_lineno}" if trace else "petrel"
    name = getattr(error, "name", None)
    if isinstance(error, ModuleNotFoundError) and name == "mininet":
        return f"{place}: error: {MININET_ADVICE}"
    if isinstance(error, SyntaxError):
        place = f"{error.filename}:{error.lineno}"
        is_print = (error.text or "").lstrip().startswith(("print ", 'print"', "print'"))
        is_old_print = is_print and "invalid syntax" in error.msg
        is_python_2 = is_old_print or error.msg.startswith(_SYNTAX_OF_PYTHON_2)
        sign = "its syntax" if is_python_2 else None
    elif isinstance(error, ModuleNotFoundError):
        sign = f"it imports {name}" if name in _MODULES_OF_PYTHON_2.split() else None
    else:
        is_python_2 = isinstance(error, NameError) and name in _NAMES_OF_PYTHON_2.split()
        sign = f"it uses {name}" if is_python_2 else None
    return sign and f"{place}: error: this is Python 2 ({sign}). {PYTHON_2_ADVICE}"
