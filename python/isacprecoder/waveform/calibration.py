"""Each radio chain's gain, phase and delay, and how to undo them without raising a peak."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..common import checks
from ..config import MAX_ANTENNAS, Config

_BOUNDS = {"gain_db": 60, "phase_deg": 720, "delay_ns": 1e6}


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What the hardware does, relative to transmit antenna 0 and to the radar's antenna 0.

    Attributes:
        gain_db: Of each transmit chain, (antennas,).
        phase_deg: Of each transmit chain at the carrier, (antennas,).
        delay_ns: Of each transmit chain, (antennas,).
        loop_delay_ns: From transmit antenna 0's samples to those of the radar's antenna 0, for a target
            at zero range.
        receive_gain_db: Of each of the radar's receive chains, (receive antennas,). All three receive
            fields are empty where those chains were not measured, and the chains then count as alike.
        receive_phase_deg: Of each receive chain at the carrier, (receive antennas,).
        receive_delay_ns: Of each receive chain, (receive antennas,).
    """

    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]
    delay_ns: tuple[float, ...]
    loop_delay_ns: float = 0.0
    receive_gain_db: tuple[float, ...] = ()
    receive_phase_deg: tuple[float, ...] = ()
    receive_delay_ns: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        for side, fewest in (("", 1), ("receive_", 0)):
            count = len(checks.as_list(getattr(self, f"{side}gain_db")))
            checks.integer(f"the number of values in {side}gain_db", count, fewest, MAX_ANTENNAS)
            for quantity, bound in _BOUNDS.items():
                name = side + quantity
                values = tuple(
                    checks.real(name, each, -bound, bound) for each in checks.as_list(getattr(self, name))
                )
                if len(values) != count:
                    raise ValueError(f"{name} has {len(values)} values, but {side}gain_db has {count}")
                object.__setattr__(self, name, values)
        object.__setattr__(
            self, "loop_delay_ns", checks.real("loop_delay_ns", self.loop_delay_ns, -1e10, 1e10)
        )

    def response(self, config: Config) -> np.ndarray:
        """The transmit chains, from samples to the air.

        Args:
            config: Gives the subcarriers, and must have this calibration's number of antennas.

        Returns:
            Complex gains, (antennas, active subcarriers).
        """
        if len(self.gain_db) != config.antennas:
            raise ValueError(f"the calibration is for {len(self.gain_db)} antennas, not {config.antennas}")
        return _response(config, self.gain_db, self.phase_deg, self.delay_ns)

    def receive_response(self, config: Config, antennas: int) -> np.ndarray:
        """The radar's receive chains, from the air to samples.

        Args:
            config: Gives the subcarriers.
            antennas: How many the radar has.

        Returns:
            Complex gains, (antennas, active subcarriers); all ones if the chains were not measured.
        """
        if not self.receive_gain_db:
            return np.ones((antennas, config.active_count), complex)
        if len(self.receive_gain_db) != antennas:
            raise ValueError(
                f"the calibration is for {len(self.receive_gain_db)} receive antennas, not {antennas}"
            )
        return _response(config, self.receive_gain_db, self.receive_phase_deg, self.receive_delay_ns)


def _response(
    config: Config, gain_db: Sequence[float], phase_deg: Sequence[float], delay_ns: Sequence[float]
) -> np.ndarray:
    frequencies_hz = config.active_frequencies * config.subcarrier_spacing_hz
    phases = np.radians(phase_deg)[:, None] - 2e-9 * np.pi * np.outer(delay_ns, frequencies_hz)
    return 10 ** (np.array(gain_db)[:, None] / 20) * np.exp(1j * phases)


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
