"""Where the Companion files are: inside the package once installed, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def checkout() -> Path | None:
    """None once installed."""
    return None if (_PACKAGE / "grc").is_dir() else _PACKAGE.parents[1]


def data_folder(name: str) -> Path:
    return (checkout() or _PACKAGE) / name
