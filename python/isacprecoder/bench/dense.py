"""The paper's update as it is written: one dense matrix over all antennas and samples."""

import numpy as np

from ..waveform import ofdm
from ..waveform.paper import DEFAULT_PENALTY
from ..waveform.precoder import Precoder
from ..waveform.solver import admm


class DenseUpdate:
    """The inverse is computed once, which flatters it: the paper counts an inversion in every iteration."""

    def __init__(self, precoder: Precoder) -> None:
        self._config = config = precoder.config
        self._wanted, self._roots = precoder.wanted, np.sqrt(precoder.weights)[:, None]
        channel = (self._roots * precoder.channel / precoder.gains[:, None])[config.active_subcarriers]
        transform = ofdm.demodulate(config, np.eye(config.fft_size, dtype=complex))
        matrix = np.einsum("nul,tn->unlt", channel, transform).reshape(config.users * config.active_count, -1)
        self._to_samples = admm.data_weight(config) * config.fft_size / config.active_count * matrix.conj().T
        diagonal = (1 - config.rho + DEFAULT_PENALTY) * np.eye(matrix.shape[1])
        self._inverse = np.linalg.inv(self._to_samples @ matrix + diagonal)
        self._radar = ofdm.modulate(config, precoder.reference[:, config.active_subcarriers])

    def solve(self, symbols: np.ndarray, iterations: int) -> np.ndarray:
        """One symbol's (users, active) -> (antennas, fft_size)."""
        config, samples = self._config, self._radar
        wanted = self._roots * self._wanted(symbols)
        fixed = (self._to_samples @ wanted.ravel()).reshape(samples.shape) + (1 - config.rho) * self._radar
        peak_dual = power_dual = np.zeros_like(samples)
        for _ in range(iterations):
            clipped, scaled = samples - peak_dual, samples - power_dual
            clipped *= np.sqrt(config.papr_limit / np.maximum(ofdm.power(clipped), config.papr_limit))
            scaled /= np.sqrt(ofdm.power(scaled).mean(axis=1, keepdims=True))
            right = fixed + DEFAULT_PENALTY / 2 * (clipped + peak_dual + scaled + power_dual)
            samples = (self._inverse @ right.ravel()).reshape(samples.shape)
            peak_dual, power_dual = peak_dual + clipped - samples, power_dual + scaled - samples
        return samples
