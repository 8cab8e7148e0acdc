"""Ray files: a user's paths in each snapshot, as a ray tracer found them. docs/scenes.md gives the keys."""

import dataclasses
from pathlib import Path

import numpy as np

from ..common import checks
from ..common.storage import PathLike, check_format_version
from .arrays import open_arrays
from .containers import Stored, check_size

FORMAT_VERSION = 1
_MAX_PATHS = 1024
_LIMITS = {  # which also catch nanoseconds and degrees
    "delay_s": (0, 1e-3),
    "doppler_hz": (-1e6, 1e6),
    "azimuth_rad": (-6.2832, 6.2832),
    "zenith_rad": (0, 3.1416),
}


@dataclasses.dataclass(frozen=True, eq=False)
class Trace:
    """One user's. A path that is missing from a snapshot has no gain."""

    carrier_hz: float
    times_s: np.ndarray  # (snapshots,), from 0
    gains: np.ndarray  # these four are (snapshots, paths)
    delays_s: np.ndarray
    doppler_hz: np.ndarray
    sines: np.ndarray  # of the angle from the array's broadside
    places: np.ndarray | None  # (snapshots,) of y + jx, at the range and sine that the array sees
    in_sight: np.ndarray  # (snapshots,)
    repeat: bool = False

    def clock_s(self, times_s: np.ndarray) -> np.ndarray:
        """The file's own time."""
        return times_s % self.times_s[-1] if self.repeat and self.times_s[-1] else times_s

    def nearest(self, clock_s: np.ndarray) -> np.ndarray:
        return np.searchsorted((self.times_s[1:] + self.times_s[:-1]) / 2, clock_s)


def load_trace(path: PathLike, user: int = 0) -> Trace:
    try:
        with open_arrays(Path(path)) as entries:
            return _trace(_Arrays({name.rpartition(".")[2]: each for name, each in entries.items()}), user)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


class _Arrays(dict[str, Stored | str]):
    def read(
        self, key: str, shape: tuple[int, ...] | None = None, default: float | None = None
    ) -> np.ndarray:
        """Axes of size 1 may be there or not, since MATLAB adds and drops them."""
        if key not in self and default is not None:
            return np.full(shape or (), default)
        if not isinstance(stored := self.get(key), Stored):
            raise ValueError(f"{key} holds {stored}" if stored else f"it is not a ray file: it has no {key}")
        check_size(stored.shape, "keep fewer paths or snapshots")
        if stored.is_complex != (key == "gain"):
            raise ValueError(f"{key} must be {'real' if stored.is_complex else 'complex'}")
        if shape is not None and [n for n in stored.shape if n != 1] != [n for n in shape if n != 1]:
            raise ValueError(f"{key} has shape {stored.shape}, but must be {shape}")
        return stored.read(None).reshape(stored.shape if shape is None else shape)

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        return checks.real(key, float(self.read(key, (), default)), low, high)


def _trace(arrays: _Arrays, user: int) -> Trace:
    check_format_version("it", arrays.number("format_version", 1, 1e9, 1), FORMAT_VERSION)
    gains, times_s = arrays.read("gain"), arrays.read("time_s").ravel().astype(float)
    gains = gains.reshape(1, *gains.shape) if gains.ndim == 2 else gains
    if gains.ndim != 3 or gains.shape[1] != len(times_s) or not gains.size:
        raise ValueError(
            f"gain has shape {gains.shape}, but must be (users, {len(times_s)} snapshots, paths)"
        )
    if not (np.isfinite(times_s).all() and (np.diff(times_s) > 0).all()):
        raise ValueError("time_s must rise from each snapshot to the next")
    checks.integer("the number of paths", gains.shape[2], 1, _MAX_PATHS)
    checks.integer("ray_user", user, 0, len(gains) - 1)

    level = {"zenith_rad": np.pi / 2}
    found = {key: arrays.read(key, gains.shape, level.get(key))[user].astype(float) for key in _LIMITS}
    there = (gains[user] != 0) & ~(found["delay_s"] < 0)
    if not there.any() or not np.isfinite(gains[user][there]).all():
        raise ValueError(f"the gains of user {user} must be finite, and not all zero")
    for key, limits in _LIMITS.items():
        for extreme in found[key][there].min(), found[key][there].max():
            checks.real(key, extreme, *limits)
    gain, delay_s, doppler_hz, azimuth, zenith = (
        np.where(there, each, 0)[:, there.any(axis=0)] for each in (gains[user], *found.values())
    )
    boresight = arrays.number("boresight_rad", *_LIMITS["azimuth_rad"], 0)

    places = None
    if "position_m" in arrays:
        away = arrays.read("position_m", (*gains.shape[:2], 3))[user] - arrays.read("station_m", (3,)).astype(
            float
        )
        if not np.isfinite(away).all():
            raise ValueError("position_m and station_m must be finite")
        level_m = (away[:, 0] + 1j * away[:, 1]) * np.exp(-1j * boresight)
        places = np.hypot(level_m.real, away[:, 2]) + 1j * level_m.imag
    return Trace(
        arrays.number("carrier_hz", 1e6, 1e13),
        times_s - times_s[0],
        gain,
        delay_s,
        doppler_hz,
        np.sin(zenith) * np.sin(azimuth - boresight),
        places,
        arrays.read("line_of_sight", gains.shape[:2], 1)[user] != 0,
    )
