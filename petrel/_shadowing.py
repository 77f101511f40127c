"""Our private packages have common names, so a user's own `switch.py` can hide one."""

from importlib.util import find_spec
from pathlib import Path

# Each may import those after it.
PACKAGES = ("switch", "p4runtime_server", "interpreter")


def refuse_shadowed(module: str) -> None:
    """Raise ImportError if importing our `module` would run a file that is not ours."""
    root = Path(__file__).resolve().parents[1]
    for name in PACKAGES[PACKAGES.index(module.partition(".")[0]) :]:
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin).resolve()
        if found != root / name / "__init__.py":
            culprit = found.parent if found.name == "__init__.py" else found
            raise ImportError(
                f"{culprit} hides Petrel's own package '{name}': rename it, "
                f"for example to my_{culprit.name}",
                name=name,
                path=str(culprit),
            )
