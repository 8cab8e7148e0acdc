"""Keeping a calibration true: when to measure, where to look, and what to tell of the result."""

import math

from ..config import Config
from ..waveform.calibration import Calibration
from .chains import Measurement, distance, measure_chains
from .events import Event
from .recorder import LoopCapture

_LEAST_REACH_S = 0.04
_SLIP_S = 20e-6  # more than a retune moves the loop delay
_TRIES = 4  # a frame can fall into a fault, and each try searches twice as far as the last
_WITNESSES = 5  # measurements that must agree on a small change
_LEAP = 20  # as a `distance`: 40 degrees, or 0.4 of a range cell, is no passer-by


class Upkeep:
    """Turns recordings into calibrations.

    Attributes:
        calibration: The one in force, or None.
        busy: Whether it wants another recording at once.
    """

    def __init__(self, config: Config, angle_deg: float, path_m: float) -> None:
        self._config = config
        self._path = angle_deg, path_m
        self._lag: float | None = None
        self._failures = 0
        self._told = ""
        self._witnesses: list[Calibration] = []  # of a change
        self.calibration: Calibration | None = None
        self.busy = False

    def ask(self) -> None:
        """Someone waits for an answer, so the next result counts as new."""
        self._failures, self._told, self.busy = 0, "", True

    def plan(self) -> tuple[float | None, int]:
        """The arguments of `Recorder.arm`."""
        return self._lag, round(_LEAST_REACH_S * 2**self._failures * self._config.sample_rate_hz)

    def take(self, recording: LoopCapture) -> list[Event]:
        """What to tell of it. A failure leaves the last calibration in force."""
        try:
            found = measure_chains(self._config, recording, *self._path)
        except ValueError as error:
            return self._failed(str(error))
        old, rate_hz = self.calibration, self._config.sample_rate_hz
        steady = self._lag is not None and abs(found.lag - self._lag) / rate_hz < _SLIP_S
        self._lag, self._failures = found.lag, 0
        # Between an underflow and the restart, a USRP may send late. So a leap must be seen twice.
        self.busy = recording.timed and old is not None and not steady
        if self.busy:
            return []
        kind = "calibrated" if found.paths_alike else "delays-only"
        if old and self._told in ("calibrated", "delays-only") and not self._has_changed(old, found):
            return [] if self.busy else [Event("checked", "")]
        self._witnesses = []
        self.calibration, self._told = found.calibration, kind
        slips = self._slips(found.calibration.loop_delay_ns - old.loop_delay_ns) if old else []
        return [*([] if recording.timed else slips), Event(kind, _describe(found))]

    def _has_changed(self, old: Calibration, found: Measurement) -> bool:
        """Someone who walks by adds an echo to the calibration path, which differs in each measurement.

        So a small change must stand clear of the scatter of several, which are taken at once.
        """
        new, is_same_kind = found.calibration, found.paths_alike == (self._told == "calibrated")
        moved = distance(self._config, old, new)
        if moved > _LEAP and is_same_kind:
            return True
        earlier = self._witnesses
        scatter = max((distance(self._config, each, new) for each in earlier), default=0.0)
        self.busy = moved > 1 + 2 * scatter or not (is_same_kind or scatter > 1)
        self._witnesses = [*earlier, new] if self.busy else []
        if len(self._witnesses) < _WITNESSES:
            return False
        self.busy = False
        return True

    def _slips(self, moved_ns: float) -> list[Event]:
        """The stock Soapy sink reports no underflow, so this is the only sign of one.

        A move of whole frames is none: frames without data are alike, so the first search may pick any.
        """
        frame_s = self._config.frame_samples / self._config.sample_rate_hz
        if abs(math.remainder(1e-9 * moved_ns, frame_s)) < _SLIP_S:
            return []
        cause = "an underflow" if moved_ns > 0 else "an overflow"
        return [Event("slipped", f"slipped: the echo moved {1e-6 * moved_ns:+.2f} ms, as after {cause}")]

    def _failed(self, cause: str) -> list[Event]:
        searched, self._lag = self._lag is None, None
        self._failures = (self._failures + searched) % _TRIES
        self.busy = not searched or self._failures > 0
        told = "".join(letter for letter in cause if not letter.isdigit())
        if self.busy or told == self._told:
            return []
        self._told = told
        return [Event("not-calibrated", cause)]


def _describe(found: Measurement) -> str:
    calibration = found.calibration
    text = f"loop delay {calibration.loop_delay_ns:,.0f} ns, SNR {found.snr_db:.0f} dB"
    for side, phases, delays in (
        ("transmit", calibration.phase_deg, calibration.delay_ns),
        ("receive", calibration.receive_phase_deg, calibration.receive_delay_ns),
    ):
        chains = [
            f"{phase:+.0f} deg {delay:+.0f} ns" if found.paths_alike else f"{delay:+.0f} ns"
            for phase, delay in zip(phases[1:], delays[1:], strict=True)
        ]
        text += f"; {side} {', '.join(chains)}" if chains else ""
    if len(calibration.receive_delay_ns) == 1 < len(calibration.delay_ns):  # any path then fits the chains
        text += "; angles hold only if this was a calibration path, not self-interference"
    return text
