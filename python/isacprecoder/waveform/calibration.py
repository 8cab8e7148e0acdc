"""Each transmit chain's gain, phase and delay, and how to undo them without raising a peak."""

from dataclasses import dataclass

import numpy as np

from .. import checks
from ..config import MAX_ANTENNAS, Config

_PER_ANTENNA = {"gain_db": 60, "phase_deg": 720, "delay_ns": 1e6}


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What the hardware does, relative to antenna 0.

    `loop_delay_ns` runs from antenna 0's samples to the radar's, for a target at zero range.
    """

    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]
    delay_ns: tuple[float, ...]
    loop_delay_ns: float = 0.0

    def __post_init__(self) -> None:
        antennas = checks.integer("the number of gains", len(checks.as_list(self.gain_db)), 1, MAX_ANTENNAS)
        for name, bound in _PER_ANTENNA.items():
            values = tuple(
                checks.real(name, each, -bound, bound) for each in checks.as_list(getattr(self, name))
            )
            if len(values) != antennas:
                raise ValueError(f"{name} has {len(values)} values, but gain_db has {antennas}")
            object.__setattr__(self, name, values)
        object.__setattr__(
            self, "loop_delay_ns", checks.real("loop_delay_ns", self.loop_delay_ns, -1e10, 1e10)
        )

    def response(self, config: Config) -> np.ndarray:
        """(antennas, active): from samples to the air."""
        if len(self.gain_db) != config.antennas:
            raise ValueError(f"the calibration is for {len(self.gain_db)} antennas, not {config.antennas}")
        frequencies_hz = config.active_frequencies * config.subcarrier_spacing_hz
        phases = np.radians(self.phase_deg)[:, None] - 2e-9 * np.pi * np.outer(self.delay_ns, frequencies_hz)
        return 10 ** (np.array(self.gain_db)[:, None] / 20) * np.exp(1j * phases)


def calibrated(
    config: Config, reference: np.ndarray, calibration: Calibration | None
) -> tuple[np.ndarray, np.ndarray]:
    """The reference that leaves the antennas as `reference`, and scales that level the chains.

    A fractional delay after the solver would regrow peaks, so phase and delay go in before it.
    The users' channel estimates already include the hardware.
    """
    if calibration is None:
        return reference, np.ones(config.antennas)
    result = reference.astype(complex)
    result[:, config.active_subcarriers] *= np.exp(-1j * np.angle(calibration.response(config)))
    return result, 10 ** ((min(calibration.gain_db) - np.array(calibration.gain_db)) / 20)
