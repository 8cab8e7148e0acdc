"""What moves within a target, and so modulates its echo."""

import dataclasses
import math

import numpy as np

from ...common import checks
from ...waveform.ofdm import phasors
from .fields import clean

_FLUCTUATION_TONES = 16
_LIMB_SWINGS = np.array([1, -1, 0.6, -0.6])  # two legs and two arms


@dataclasses.dataclass(frozen=True)
class Rotor:
    """Straight blades that turn in the plane, and flash as each lies across the line of sight.

    Args:
        rate_hz: Turns per second.
        radius_m: Of a blade's tip.
        blades: How many there are.
        level_db: One blade's flash over the body's echo.
    """

    rate_hz: float = 50.0
    radius_m: float = 0.12
    blades: int = 2
    level_db: float = -10.0

    def __post_init__(self) -> None:
        clean(self, rate_hz=(0, 1e4), radius_m=(0, 100), level_db=(-200, 60))
        object.__setattr__(self, "blades", checks.integer("blades", self.blades, 1, 16))

    def echo(self, time_s: np.ndarray, wavelength_m: float) -> np.ndarray:
        """(times,), where the body's echo is 1."""
        turns = self.rate_hz * time_s + np.arange(self.blades)[:, None] / self.blades
        tip = 2 * self.radius_m / wavelength_m * np.sin(2 * np.pi * turns)  # its extra path, in wavelengths
        return 10 ** (self.level_db / 20) * (np.sinc(tip) * phasors(-np.pi * tip)).sum(axis=0)


@dataclasses.dataclass(frozen=True)
class Limbs:
    """Two legs and two arms, as points that swing along the line of sight.

    Args:
        rate_hz: Strides per second, each of two steps.
        swing_m: How far a foot goes to either side of the body.
        level_db: One limb's echo over the body's.
    """

    rate_hz: float = 1.0
    swing_m: float = 0.3
    level_db: float = -12.0

    def __post_init__(self) -> None:
        clean(self, rate_hz=(0, 1e3), swing_m=(0, 100), level_db=(-200, 60))

    def echo(self, time_s: np.ndarray, wavelength_m: float) -> np.ndarray:
        """(times,), where the body's echo is 1."""
        offsets_m = np.outer(self.swing_m * _LIMB_SWINGS, np.sin(2 * np.pi * self.rate_hz * time_s))
        # Each limb has a phase of its own, or a pair would cancel in step.
        phases = np.arange(1, len(_LIMB_SWINGS) + 1)[:, None] ** 2 - 4 * np.pi / wavelength_m * offsets_m
        return 10 ** (self.level_db / 20) * phasors(phases).sum(axis=0)


def fluctuation_tones(rng: np.random.Generator) -> np.ndarray:
    """(2, tones): frequencies of zero mean and unit RMS, and starting phases in turns."""
    frequencies = rng.standard_normal(_FLUCTUATION_TONES)
    return np.stack([(frequencies - frequencies.mean()) / frequencies.std(), rng.random(_FLUCTUATION_TONES)])


def fluctuation(spread_hz: float, tones: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    """(times,) of unit mean power, as Swerling's case 1."""
    turns = np.outer(spread_hz * time_s, tones[0]) + tones[1]
    return phasors(2 * np.pi * (turns - np.rint(turns))).sum(axis=1) / math.sqrt(tones.shape[1])
