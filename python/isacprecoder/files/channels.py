"""Measured channels, in whatever axis order they were saved."""

import itertools
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import checks
from ..config import MAX_ANTENNAS, MAX_SUBCARRIERS, Config
from ..storage import PathLike
from .arrays import read_array

AXES = ("snapshots", "subcarriers", "users", "antennas")


def load_channel(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    centred: bool = False,
    config: Config | None = None,
) -> np.ndarray:
    """(snapshots, subcarriers, users, antennas), from a .npy, .npz or .mat file.

    `axes` names the file's axes in order, like "users,antennas,subcarriers"; those left out have size 1.
    Without it our own order is taken if it fits, or else the only order that fits `config`.
    `centred` says that the file has DC in the middle rather than first.
    """
    try:
        array = read_array(Path(path), variable)
        if array.size == 0:
            raise ValueError(f"the array is empty: its shape is {array.shape}")
        names = _guess_axes(array.shape, config) if axes is None else _parse_axes(axes, array.ndim)
        _check_sizes(dict(zip(names, array.shape, strict=False)), config)
        names += tuple(axis for axis in AXES if axis not in names)
        array = array.reshape(array.shape + (1,) * (len(AXES) - array.ndim))
        array = array.transpose([names.index(axis) for axis in AXES])
        channel = checks.complex_array("the channel", array, **dict.fromkeys(AXES))
        if not channel.any():
            raise ValueError("the channel is all zero")
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return np.fft.ifftshift(channel, axes=1) if centred else channel


def _parse_axes(axes: str | Sequence[str], dimensions: int) -> tuple[str, ...]:
    words = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    names = tuple(checks.choice("an axis", word.lower().removesuffix("s") + "s", AXES) for word in words)
    # MATLAB drops trailing axes of size 1, so there may be more names than axes.
    if len(set(names)) != len(names) or len(names) < dimensions or "subcarriers" not in names:
        raise ValueError(f"axes must name each of the array's {dimensions} axes once, subcarriers among them")
    return names


def _check_sizes(found: dict[str, int], config: Config | None) -> None:
    sizes = {axis: found.get(axis, 1) for axis in AXES[1:]}
    if config is None:
        checks.integer("subcarriers", sizes["subcarriers"], 1, MAX_SUBCARRIERS)
        checks.integer(
            "users", sizes["users"], 1, checks.integer("antennas", sizes["antennas"], 1, MAX_ANTENNAS)
        )
    for axis, size in sizes.items():
        if config is not None and size != getattr(config, axis):
            raise ValueError(f"it has {size} {axis}, but the config has {getattr(config, axis)}")


def _guess_axes(shape: tuple[int, ...], config: Config | None) -> tuple[str, ...]:
    if not 1 <= len(shape) <= len(AXES):
        raise ValueError(f"shape {shape} is not ([snapshots,] subcarriers, users, antennas)")

    def fits(names: tuple[str, ...]) -> bool:
        sizes = dict(zip(names, shape, strict=True))
        try:
            _check_sizes(sizes, config)
        except ValueError:
            return False
        # With no config to go by, more antennas than subcarriers suggests another order.
        return config is not None or sizes.get("subcarriers", 0) >= sizes.get("antennas", 1)

    pool = AXES[1:] if len(shape) == 3 and config is None else AXES
    choices = list(filter(fits, itertools.permutations(pool, len(shape))))
    ours = AXES[-len(shape) :]
    if len(shape) >= 3 and ours in choices:
        return ours
    if len(choices) == 1 and config is not None:
        return choices[0]
    if choices:
        listing = "; ".join(",".join(names) for names in choices)
        raise ValueError(f"shape {shape} is ambiguous: give its axes, as one of {listing}")
    if config is None:
        wanted = f"at most {MAX_SUBCARRIERS} subcarriers and {MAX_ANTENNAS} antennas"
    else:
        wanted = ", ".join(f"{getattr(config, axis)} {axis}" for axis in AXES[1:])
    raise ValueError(f"no order of the axes of shape {shape} gives {wanted}")
