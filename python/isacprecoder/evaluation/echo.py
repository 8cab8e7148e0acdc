"""One steady point target within the prefix, and the Cramér–Rao bound on where it is."""

import numpy as np

from ..config import Config
from ..waveform.array import receive_steering, steering


class PointEcho:
    """Of unit gain, for `spectra` (n, antennas, active) and a `target` (range_m, velocity_mps, angle_deg).

    Attributes:
        spectra: What the radar's antennas hear, (n, receive antennas, active).
    """

    def __init__(
        self, config: Config, spectra: np.ndarray, target: np.ndarray, receive_antennas: int
    ) -> None:
        range_m, velocity_mps, angle_deg = target
        # Each phase's slope, in radians for a metre, a metre a second and a degree.
        self._per_m = -2 * np.pi * config.active_frequencies / config.unambiguous_range_m
        self._per_mps = -np.pi * np.arange(len(spectra))[:, None, None] / config.max_velocity_mps
        per_deg = 2 * np.pi * np.cos(np.radians(angle_deg)) * np.pi / 180
        leaving = per_deg * config.element_spacing_wavelengths * np.arange(config.antennas)
        self._arriving = per_deg * config.receive_spacing * np.arange(receive_antennas)[:, None]

        toward = steering(config, angle_deg)
        path = np.exp(1j * self._per_m * range_m) * np.exp(1j * self._per_mps * velocity_mps)
        path = path * receive_steering(config, angle_deg, receive_antennas)[:, None]
        self.spectra = path * (toward @ spectra)[:, None]
        self._turning = path * ((leaving * toward) @ spectra)[:, None]

    def least_variances(self, noise_variance: float) -> np.ndarray:
        """Of range, velocity and angle, when the complex gain is unknown too. Vast where nothing tells."""
        echo = self.spectra
        slopes = np.stack([self._per_m * echo, self._per_mps * echo, self._arriving * echo + self._turning])
        slopes, echo = slopes.reshape(3, -1), echo.ravel()
        shared = slopes @ echo.conj()  # what a change of the gain would explain as well
        gram = slopes @ slopes.conj().T
        information = (gram - np.outer(shared, shared.conj()) / (np.vdot(echo, echo).real + 1e-300)).real
        information += np.diag(1e-12 * gram.diagonal().real + 1e-100)
        return noise_variance / 2 * np.linalg.inv(information).diagonal()
