"""What stands on the ground, as a moving station sees it: patterns that lib/clutter/notch.h projects out."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from .grid import Grid, centred, steering

_DEPTH = 1e-6
_SPEED_ERROR = 0.02


class StationVelocity(NamedTuple):
    ahead_mps: float = 0.0  # along broadside
    sideways_mps: float = 0.0  # toward positive angles


def as_station_velocity(value: ArrayLike, config: Config) -> StationVelocity:
    parts = np.ravel(np.asarray(value, object))
    if len(parts) not in (1, 2):
        raise ValueError(f"station_velocity_mps must be a speed ahead, or (ahead, sideways), not {value!r}")
    most = config.max_velocity_mps
    return StationVelocity(*(checks.real("station_velocity_mps", each, -most, most) for each in parts))


def ground_of(grid: Grid, velocity: StationVelocity) -> tuple[Any, ...]:
    """The arguments of the engine's `Ground`. Direction sets Doppler, so a few patterns do."""
    config, window = grid.config, grid.time_window
    ahead, sideways = (-np.pi * each / config.max_velocity_mps for each in velocity)
    cells = float(np.hypot(*velocity)) / config.velocity_resolution_mps(grid.symbols)
    angles = np.linspace(-np.pi / 2, np.pi / 2, count := min(int(3 * config.antennas + 5 * cells) + 16, 400))
    dopplers = (ahead * np.cos(angles) + sideways * np.sin(angles)) * (
        1 + _SPEED_ERROR * (-1) ** np.arange(count)
    )
    leaving = steering(grid.frequency_per_sine * np.sin(angles), grid.transmit_places)
    tones = steering(-dopplers, centred(grid.symbols)) * np.sqrt(window)
    members = (leaving[..., None] * tones[:, None]).reshape(count, -1)

    # Their principal components under the window.
    strengths, mixes = np.linalg.eigh(members @ members.conj().T)
    kept = np.flatnonzero(strengths > _DEPTH * strengths[-1])[::-1]
    parts = (mixes[:, kept] / np.sqrt(strengths[kept])).conj().T @ members
    patterns = parts.reshape(len(kept), config.antennas, -1) / np.sqrt(window)
    return ahead, sideways, _SPEED_ERROR, patterns.swapaxes(0, 1)
