"""One radar interval: what was sent, and the weights that every map and fit shares."""

import numpy as np
from scipy import signal

from .. import checks
from ..config import Config
from ..waveform import ofdm
from ..waveform.array import phase_vectors

# Each window, and how many cells apart its noise is independent.
WINDOWS = {"rectangular": 1, "hamming": 2, "hann": 2, "blackman": 3}


class Interval:
    """`sent` is (antennas, symbols, active), as it left the antennas."""

    def __init__(self, config: Config, sent: np.ndarray, window: str, remove_static: bool) -> None:
        self.config = config
        self.sent = sent
        self.symbols = sent.shape[1]
        self.band_index = config.active_frequencies - config.active_frequencies.min()
        self.range_cells = int(self.band_index.max()) + 1
        self.time_window = _window(window, self.symbols)
        self.weights = np.outer(self.time_window, _window(window, self.range_cells)[self.band_index])
        rows = sent.reshape(config.antennas, -1)
        weighted = rows * self.weights.ravel()
        self.covariance = (weighted @ rows.conj().T).astype(complex)
        self._noise_covariance = (weighted @ weighted.conj().T).astype(complex)
        self._static = self._static_projection() if remove_static else None

    def combine(self, beams: np.ndarray) -> np.ndarray:
        """(beams, antennas) -> (beams, symbols, active)."""
        return np.tensordot(beams.astype(np.complex64), self.sent, 1)

    def energy(self, phase_steps: np.ndarray) -> np.ndarray:
        """What a unit target in each direction puts into its map cell, on one receive antenna."""
        return self._toward(self.covariance, phase_steps)

    def noise_gain(self, phase_steps: np.ndarray) -> np.ndarray:
        """The power that unit noise on one receive antenna puts into each direction's map."""
        return self._toward(self._noise_covariance, phase_steps)

    def moving_part(self, signals: np.ndarray) -> np.ndarray:
        """(any, symbols, active), less all that a channel that does not change could have made."""
        if self._static is None:
            return signals
        basis, solver = self._static
        return signals - (basis @ (solver @ signals.T)).T.astype(np.complex64)

    def _static_projection(self) -> tuple[np.ndarray, np.ndarray]:
        # The constant row takes the receiver's DC offset, and far clutter's echo of the reference.
        rows = np.concatenate([self.sent, np.ones_like(self.sent[:1])])
        basis = np.ascontiguousarray(rows.T, complex)
        adjoint = basis.conj().transpose(0, 2, 1) * self.time_window
        return basis, np.linalg.pinv(adjoint @ basis, 1e-11, hermitian=True) @ adjoint

    def _toward(self, covariance: np.ndarray, phase_steps: np.ndarray) -> np.ndarray:
        vectors = phase_vectors(phase_steps, len(covariance))
        floor = 1e-6 * covariance.trace().real  # an exact null of the beam must not divide by zero
        return ((vectors @ covariance) * vectors.conj()).sum(axis=-1).real + floor


def normalised_spectra(config: Config, name: str, samples: np.ndarray) -> tuple[np.ndarray, float]:
    """(antennas, symbols, active) at about unit scale, and that scale. A symbol with NaN in it is blanked."""
    finite = np.isfinite(samples).all(axis=(1, 2))
    if not finite.any():
        raise ValueError(f"{name} holds NaN or infinity in every symbol")
    samples = samples if finite.all() else np.where(finite[:, None, None], samples, 0)
    scale = float(np.abs(samples).max()) or 1.0
    return ofdm.demodulate(
        config, np.ascontiguousarray(samples.transpose(1, 0, 2) / scale, np.complex64)
    ), scale


def _window(name: str, size: int) -> np.ndarray:
    """Sampled at the middle of each step, so that no weight is zero."""
    name = checks.choice("window", name, WINDOWS)
    return signal.get_window(name, 2 * size)[1::2].astype(np.float32)
