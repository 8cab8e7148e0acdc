"""Choosing one numeric array among those in a file."""

import logging
import math
import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from .containers import Cut, Stored, list_arrays

_DAMAGE = (EOFError, OSError, zipfile.BadZipFile, zlib.error, tokenize.TokenError, SyntaxError, RuntimeError)
_PART_WORDS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"), ("i", "q"))
_MOST_LISTED = 12
_log = logging.getLogger(__name__)


@contextmanager
def open_array(path: Path, variable: str | None) -> Iterator[Stored]:
    """The named array, or the only one that could be a channel. It can be read until the block ends."""
    with open_arrays(path) as entries:
        flags = {
            name: "booleans" for name, each in entries.items() if isinstance(each, Stored) and each.is_boolean
        }
        yield _choose(entries | flags, variable)


@contextmanager
def open_arrays(path: Path) -> Iterator[dict[str, Stored | str]]:
    """Each array by its name, or else what that entry holds."""
    path.open("rb").close()  # a missing or forbidden file is not a damaged one
    try:
        with ExitStack() as held_open:
            yield dict(list_arrays(path, held_open))
    except (*_DAMAGE, TypeError, IndexError, KeyError) as error:
        raise ValueError(f"the file is damaged or cut short ({error})") from None


def _choose(entries: dict[str, Stored | str], variable: str | None) -> Stored:
    arrays = {name: entry for name, entry in entries.items() if isinstance(entry, Stored)}
    others = [f"{name or 'it'} holds {entry}" for name, entry in entries.items() if isinstance(entry, str)]
    aliases = _join_parts(arrays)
    listing = f"the numeric ones are: {_listing(f'{name} {each.shape}' for name, each in arrays.items())}"
    listing += f" ({_listing(others)})" if others else ""
    if "" in entries and variable is not None:
        raise ValueError(f"a .npy file holds one unnamed array, so there is no variable {variable!r}")
    if "" in entries and others:
        raise ValueError(f"{others[0]}, and a channel must be numbers")

    if variable is None:
        found = _likeliest(arrays) if len(entries) > 1 else list(arrays)
    else:
        names = {**{name: name for name in arrays}, **aliases}
        wanted = _dotted(variable)
        found = [names[name] for name in names if _dotted(name) == wanted]
        found = found or sorted({names[name] for name in names if _dotted(name).endswith(f".{wanted}")})
        if not found:
            raise ValueError(f"there is no numeric variable {variable!r}; {listing}")
    if len(found) != 1:
        raise ValueError(f"name the variable that holds the channel; {listing}")
    if variable is None and len(arrays) > 1:
        _log.info("taking %s for the channel", found[0])
    return arrays[found[0]]


def _likeliest(arrays: dict[str, Stored]) -> list[str]:
    """Matrices before vectors, then complex before real. A lone number is some setting."""
    ranks = {
        name: (sum(size > 1 for size in each.shape) > 1, each.is_complex)
        for name, each in arrays.items()
        if math.prod(each.shape) > 1
    }
    best = max(ranks.values(), default=None)
    return [name for name, rank in ranks.items() if rank == best]


def _join_parts(arrays: dict[str, Stored]) -> dict[str, str]:
    """Replaces pairs like H_real and H_imag by one complex array, H. Returns each part's new name."""
    aliases: dict[str, str] = {}
    reals = {name.lower(): name for name, each in arrays.items() if not each.is_complex}
    for name in reals.values():
        for partner, joined in _partners(name):
            other = reals.get(partner.lower(), "")
            if name in arrays and other in arrays and arrays[name].shape == arrays[other].shape:
                joined = joined if joined and joined not in arrays else f"{name}+{other}"
                real, imaginary = arrays.pop(name), arrays.pop(other)
                arrays[joined] = Stored(real.shape, True, partial(_read_parts, real, imaginary))
                aliases.update({name: joined, other: joined})
    return aliases


def _partners(name: str) -> Iterator[tuple[str, str]]:
    """If this were a real part: what the imaginary part might be called, and the name without either."""
    for real, imaginary in _PART_WORDS:
        for word in re.finditer(real, name, re.IGNORECASE):
            before, after = name[: word.start()], name[word.end() :]
            if not before[-1:].isalpha() or not after[:1].isalpha():
                yield (
                    before + imaginary + after,
                    re.sub(r"([._/-])[._/-]", r"\1", before + after).strip("._/-"),
                )


def _read_parts(real: Stored, imaginary: Stored, cut: Cut) -> np.ndarray:
    return real.read(cut) + 1j * imaginary.read(cut)


def _dotted(name: str) -> str:
    """MATLAB writes data.H where HDF5 writes /data/H."""
    return name.strip().strip("/").replace("/", ".")


def _listing(items: Iterable[str]) -> str:
    listed = list(items)
    more = f", and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
    return ", ".join(listed[:_MOST_LISTED]) + more or "none"
