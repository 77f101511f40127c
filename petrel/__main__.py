import sys
from importlib import import_module
from pathlib import Path

# `python -m` puts the current folder first, where a lab's own switch.py would hide our package.
if Path(sys.path[0]).resolve() == Path.cwd() != Path(__file__).resolve().parents[1]:
    sys.path.append(sys.path.pop(0))

sys.exit(import_module("switch.main").main())
