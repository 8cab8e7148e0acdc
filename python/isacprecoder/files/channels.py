"""Measured channels, in whatever axis order they were saved."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..common import checks
from ..common.storage import PathLike
from ..config import Config
from .arrays import open_array
from .axes import AXES, COMPLEX, Names, complex_axis_hint, guess_axes, parse_axes
from .containers import Stored, check_size

_log = logging.getLogger(__name__)


def load_channel(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    centred: bool = False,
    config: Config | None = None,
    snapshot: int | None = None,
) -> np.ndarray:
    """Read a channel's frequency response from a NumPy, MATLAB or HDF5 file.

    Args:
        path: A `.npy`, `.npz`, `.mat` or `.h5` file. The format is told from its content.
        variable: Which array to take, by name or by a path such as `data.H`, `runs(2).H` or `run1/H`.
            None takes the only one that could be a channel. Pairs like `H_real` and `H_imag` are joined.
        axes: The file's axes in order, like `"users,antennas,subcarriers"`. The other names are
            `snapshots`, and `complex` for an axis that holds the real and imaginary parts. Those left out
            have size 1. None takes our own order if it fits, or else the only order that fits `config`.
        centred: Whether the file has DC in the middle rather than first.
        config: The sizes to expect. With it the file may hold a flat channel or the active subcarriers
            alone, and NaN on the null ones.
        snapshot: The only snapshot to read, counted from 0. None reads them all.

    Returns:
        Complex gains, (snapshots, subcarriers, users, antennas), with subcarriers in FFT order.

    Raises:
        ValueError: With the file's name and the cause.
    """
    try:
        with open_array(Path(path), variable) as stored:
            names = _name_axes(stored, axes, config)
            array = _in_our_order(_read(stored, names, snapshot), names)
        channel = _on_every_subcarrier(array, centred, config)
        _check_values(channel, path, centred, config)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    if not stored.is_complex and COMPLEX not in names:
        hint = complex_axis_hint(stored.shape, config)
        _log.warning("%s holds real numbers, taken as %s: %s", path, ",".join(filter(None, names)), hint)
    return channel


def _name_axes(stored: Stored, axes: str | Sequence[str] | None, config: Config | None) -> Names:
    if 0 in stored.shape:
        raise ValueError(f"the array is empty: its shape is {stored.shape}")
    if axes is not None:
        names = parse_axes(axes, stored.shape, config)
        if COMPLEX in names and stored.is_complex:
            raise ValueError("the array is complex already, so it has no complex axis")
        return names
    try:
        return guess_axes(stored.shape, config)
    except ValueError as error:
        if stored.is_complex:
            raise
        raise ValueError(f"{error}. It is real: {complex_axis_hint(stored.shape, config)}") from None


def _read(stored: Stored, names: Names, snapshot: int | None) -> np.ndarray:
    shape, cut = list(stored.shape), None
    if snapshot is not None:
        index = checks.integer(
            "snapshot", snapshot, 0, dict(zip(names, shape, strict=True)).get(AXES[0], 1) - 1
        )
        if AXES[0] in names:
            cut = names.index(AXES[0]), index
            shape[cut[0]] = 1
    check_size(tuple(shape), "take one snapshot, or save fewer")
    return stored.read(cut)


def _in_our_order(array: np.ndarray, names: Names) -> np.ndarray:
    sizes = dict(zip(names, array.shape, strict=True))
    order = [names.index(axis) for axis in (COMPLEX, *AXES) if axis in names]
    unnamed = [axis for axis, name in enumerate(names) if not name]
    parts = array.transpose(order + unnamed).reshape([sizes.get(axis, 1) for axis in (COMPLEX, *AXES)])
    channel = np.array(parts[0], np.complex128, order="C")
    if COMPLEX in names:
        channel.imag = parts[1]
    return channel


def _on_every_subcarrier(array: np.ndarray, centred: bool, config: Config | None) -> np.ndarray:
    if config is None or array.shape[1] == config.subcarriers:
        return np.fft.ifftshift(array, axes=1) if centred else array
    shape = len(array), config.subcarriers, *array.shape[2:]
    check_size(shape, "take one snapshot, or save fewer")
    if array.shape[1] == 1:
        return np.broadcast_to(array, shape).copy()
    channel = np.zeros(shape, complex)
    order = np.argsort(config.active_frequencies) if centred else slice(None)
    channel[:, config.active_subcarriers[order]] = array
    return channel


def _check_values(channel: np.ndarray, path: PathLike, centred: bool, config: Config | None) -> None:
    """It also zeroes what is not finite on the null subcarriers."""
    nulls = set(config.null_subcarriers if config else ())
    finite = np.isfinite(channel)
    spoilt = set(np.flatnonzero(~finite.all(axis=(0, 2, 3))).tolist())
    channel[~finite] = 0
    blank = set(np.flatnonzero(~channel.any(axis=(0, 2, 3))).tolist())
    count = channel.shape[1]
    shift = count // 2 if centred else -(count // 2)
    hint = ""
    if blank - nulls and {(index + shift) % count for index in blank} <= nulls:
        hint = f"its gaps would be the null subcarriers {'without' if centred else 'with'} `centred`"
    if spoilt - nulls:
        where = str(sorted(spoilt - nulls)[:8]).strip("[]") + ", ..." * (len(spoilt - nulls) > 8)
        remedy = hint or "if those are unused, list them in the config's null_subcarriers"
        raise ValueError(f"the channel holds NaN or infinity on subcarriers {where}: {remedy}")
    if len(blank) == count:
        raise ValueError("the channel is all zero")
    if hint:
        _log.warning("%s is zero on active subcarriers: %s", path, hint)
