"""Where the example labs are."""

from pathlib import Path


def examples_directory() -> Path:
    """`switch/configs` in an installed wheel, `configs` in a checkout."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "configs"
    return installed if installed.is_dir() else package.parent / "configs"
