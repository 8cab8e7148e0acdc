"""A user's own functions: finding one by name, and calling it so that a failure says whose it is."""

import functools
import pkgutil
import runpy
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..common import checks

_PACKAGE = str(Path(__file__).parents[1])
_MOST_MAGNITUDE = 1e15  # its square must fit single precision


class FunctionError(ValueError):
    """Trying again would not help, so it ends a flowgraph."""


def find_function(place: str) -> Callable[..., Any]:
    """From `FILE.py:NAME` or `MODULE:NAME`. The file may import others beside it."""
    home, _, name = place.rpartition(":")
    path = Path(home).expanduser()
    if path.suffix == ".py" and not path.is_file():
        raise FunctionError(f"{place}: there is no file {path}")
    with blaming(f"loading {place}"):
        if path.suffix == ".py":
            if (folder := str(path.resolve().parent)) not in sys.path:
                sys.path.append(folder)
            found = runpy.run_path(str(path)).get(name)
        else:
            found = pkgutil.resolve_name(place)
    if not callable(found):
        raise FunctionError(f"{home} has no function named {name!r}")
    return found


def name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


@contextmanager
def blaming(culprit: str, advice: str = "") -> Iterator[None]:
    """Any exception becomes a FunctionError that gives the last line of the user's own code."""
    try:
        yield
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)[2:]  # past this function and its caller
        theirs = [each for each in frames if not each.filename.startswith((_PACKAGE, "<frozen"))]
        lines = [
            f" at {each.filename}:{each.lineno}" for each in theirs if each.filename == theirs[0].filename
        ]
        raise FunctionError(
            f"{culprit} raised {type(error).__name__}{''.join(lines[-1:])}: {error}{advice}"
        ) from error


def checked_result(culprit: str, value: Any, **axes: int) -> np.ndarray:
    """A finite array with the named axes."""
    wanted = ", ".join(f"{axis}={size}" for axis, size in axes.items())
    try:
        array = checks.shaped("its result", value, **axes)
    except (ValueError, TypeError, RuntimeError):  # the last two are from tensors that NumPy cannot read
        found = f"{type(value).__name__}"
        if hasattr(value, "shape") and hasattr(value, "dtype"):
            found = f"{value.dtype} of shape {tuple(value.shape)}"
        raise FunctionError(
            f"{culprit} returned {found}, but must return numbers of shape ({wanted})"
        ) from None
    if not np.abs(array).max(initial=0) < _MOST_MAGNITUDE:
        raise FunctionError(
            f"{culprit} returned NaN, infinity or values over {_MOST_MAGNITUDE:g}, "
            f"but must return finite numbers of shape ({wanted})"
        )
    return array
