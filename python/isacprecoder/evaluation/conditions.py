"""What every method meets."""

import dataclasses
import enum
from typing import Any

import numpy as np

from ..coding.modulation import BITS_PER_SYMBOL
from ..common import checks
from ..config import MAX_ANTENNAS, Config

MEASURES = ("link", "goodput", "amplifier", "radar")
LEVELS = ("true_peak", "mean_power")
_RADAR_SETTINGS = ("false_alarm_rate", "cfar", "window")
_OPTIONAL = ("frames", "amplifier_backoff_db", "target")
_MOST_SNRS = 256
_MOST_SAMPLES = 1 << 24  # in a trial's symbols, which are interpolated in memory


class Draw(enum.IntEnum):
    """Each has a generator of its own, so leaving one measure out changes no other."""

    CHANNEL, DATA, NOISE, PACKETS, ECHOES = range(5)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Conditions:
    """`evaluate` describes the fields."""

    config: Config
    snr_db: tuple[float, ...]
    equal: str
    measures: tuple[str, ...]
    modulation: str
    symbols: int
    frames: int | None
    amplifier_backoff_db: float | None
    amplifier_smoothness: float
    receive_antennas: int
    echoes: int
    target: tuple[float, ...] | None
    radar: dict[str, Any]
    seed: int

    def __post_init__(self) -> None:
        def clean(name: str, check: Any, *limits: Any) -> None:
            if (value := getattr(self, name)) is not None or name not in _OPTIONAL:
                object.__setattr__(self, name, check(name, value, *limits))

        config = self.config
        if not isinstance(config, Config):
            raise ValueError(f"config must be an isacprecoder.Config, not {type(config).__name__}")
        clean("snr_db", _sweep)
        clean("equal", checks.choice, LEVELS)
        clean("measures", _measures)
        clean("modulation", checks.choice, BITS_PER_SYMBOL)
        clean("symbols", checks.integer, 32, max(64, _MOST_SAMPLES // (config.antennas * config.fft_size)))
        clean("frames", checks.integer, 1, 1000)
        clean("amplifier_backoff_db", checks.real, -30, 100)
        clean("amplifier_smoothness", checks.real, 0.1, 10)
        clean("receive_antennas", checks.integer, 1, MAX_ANTENNAS)
        clean("echoes", checks.integer, 1, 10_000)
        clean("target", _target, config)
        clean("seed", checks.integer)
        for key in self.radar:
            checks.choice("a key of radar", key, _RADAR_SETTINGS)
        if "false_alarm_rate" in self.radar:
            self.radar["false_alarm_rate"] = checks.real(
                "false_alarm_rate", self.radar["false_alarm_rate"], 1e-30, 0.1
            )

    def rng(self, trial: int, draw: Draw) -> np.random.Generator:
        return np.random.default_rng([self.seed, trial, draw])

    def to_dict(self) -> dict[str, Any]:
        return {**vars(self), "config": dataclasses.asdict(self.config)}


def _sweep(name: str, value: Any) -> tuple[float, ...]:
    values = checks.as_list(value)
    checks.integer(f"the number of values in {name}", len(values), 1, _MOST_SNRS)
    return tuple(dict.fromkeys(checks.real(name, each, -60, 100) for each in values))


def _measures(name: str, value: Any) -> tuple[str, ...]:
    if not (chosen := {checks.choice(name, each, MEASURES) for each in checks.as_list(value)}):
        raise ValueError(f"{name} must hold at least one of {', '.join(MEASURES)}")
    return tuple(each for each in MEASURES if each in chosen)


def _target(name: str, value: Any, config: Config) -> tuple[float, ...]:
    if len(values := checks.as_list(value)) != 3:
        raise ValueError(f"{name} must be (range_m, velocity_mps, angle_deg)")
    return (
        checks.real("the target's range_m", values[0], 0, config.max_range_m),
        checks.real(
            "the target's velocity_mps", values[1], -config.max_velocity_mps, config.max_velocity_mps
        ),
        checks.real("the target's angle_deg", values[2], -90, 90),
    )
