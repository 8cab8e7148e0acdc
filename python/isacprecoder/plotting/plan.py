"""The scene from above, as lines in metres, for any plotting library. x is across and y is broadside."""

import dataclasses
from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..waveform.array import phase_step, steering
from ..waveform.ofdm import power
from ..waveform.reference.beams import Beams

ANGLES_DEG = np.linspace(-90, 90, 361)
SPOKES_DEG = (-60, -30, 0, 30, 60)
COLOURS = ("#d62728", "#9467bd", "#ff7f0e", "#8c564b", "#e377c2", "#17becf")  # of tracks, in turn
BEAM_COLOUR, USER_COLOUR = "#1f77b4", "#2ca02c"
_TRAIL_POINTS = 400
_Point = tuple[float, float, float]  # time, range and angle


def to_plane(range_m: ArrayLike, angle_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    angle = np.radians(angle_deg)
    return np.multiply(range_m, np.sin(angle)), np.multiply(range_m, np.cos(angle))


def lobes(config: Config, pattern: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray]:
    """An outline for the power at each of ANGLES_DEG. All of it in one beam would reach `reach_m`."""
    radii = reach_m * np.sqrt(np.maximum(pattern, 0)) / config.antennas
    return to_plane(np.r_[0, radii, 0], np.r_[0, ANGLES_DEG, 0])


def asked_pattern(config: Config, beams: Beams) -> np.ndarray:
    return beams.pattern(config, phase_step(config, ANGLES_DEG))


def bearing_deg(config: Config, channel: np.ndarray) -> float:
    """The direction of a user's strongest path, from its (subcarriers, antennas) channel."""
    return float(ANGLES_DEG[np.argmax(power(channel @ steering(config, ANGLES_DEG).conj().T).sum(axis=0))])


def rings_m(reach_m: float) -> np.ndarray:
    """Two to five round ranges, up to about `reach_m`."""
    decade = 10 ** np.floor(np.log10(reach_m / 2))
    step = next(decade * each for each in (1, 2, 5) if reach_m / (decade * each) <= 5)
    return step * np.arange(1, int(1.01 * reach_m / step) + 1)


@dataclasses.dataclass(frozen=True)
class Trail:
    id: int
    x: np.ndarray
    y: np.ndarray
    label: str
    coasting: bool

    @property
    def colour(self) -> str:
        return COLOURS[(self.id - 1) % len(COLOURS)]


class Trails:
    """Where each live track has been in the last `trail_s`."""

    def __init__(self, trail_s: float) -> None:
        self._trail_s = trail_s
        self._live: dict[int, tuple[_Point, str, bool, deque[_Point]]] = {}

    def add(self, time_s: float, tracks: Iterable[Mapping[str, Any]]) -> None:
        """Take one CPI's `tracks`, as in the message."""
        live = {}
        for track in tracks:
            name, now = int(track["id"]), (float(time_s), float(track["range_m"]), float(track["angle_deg"]))
            past = self._live[name][-1] if name in self._live else deque([now], _TRAIL_POINTS)
            if time_s - past[-1][0] >= self._trail_s / _TRAIL_POINTS:
                past.append(now)
            while past[0][0] < time_s - self._trail_s:
                past.popleft()
            label = f"{name}: {now[1]:.0f} m, {round(track['velocity_mps']):+} m/s"
            live[name] = now, label, track["misses"] > 0, past
        self._live = live

    def trails(self) -> list[Trail]:
        """Each ends where its track is now. Another thread may be adding."""
        return [
            Trail(name, *to_plane(*np.transpose([*past.copy(), now])[1:]), label, coasting)
            for name, (now, label, coasting, past) in self._live.items()
        ]
