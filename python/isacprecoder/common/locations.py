"""Where the Companion files are: inside the package once installed, beside it in a checkout."""

from pathlib import Path


def data_folder(name: str) -> Path:
    package = Path(__file__).resolve().parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name
