"""The cost that the radar reference minimises, with its analytic gradient."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft

from ... import native
from ...config import Config
from .. import ofdm
from ..array import ideal_pattern, phase_step, steering
from ..ofdm import power
from ..output import default_window, window_rise

# Each term returns its value and its derivative by the conjugate of its argument.
Term = tuple[float, np.ndarray]


def ripple_weight(config: Config) -> float:
    """Format 2 also flattens each antenna's spectrum, unless a long prefix would ripple it anyway."""
    weight = 30 * (1 - config.cyclic_prefix / config.subcarriers) ** 3
    return weight if config.frame_format > 1 and weight > 0.4 else 0.0


class ReferenceCost:
    """Sidelobes in a delay-Doppler zone, plus beam-pattern error, plus any excess over a peak limit.

    `pattern` gives the power wanted at each phase step; by default, flat beams on the config's targets.
    """

    def __init__(
        self,
        config: Config,
        dopplers_hz: np.ndarray,
        pattern_weight: float,
        pattern: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self._config = config
        self._pattern_weight = pattern_weight
        self._toward_targets = steering(config, config.target_angles_deg)

        steps = np.linspace(-np.pi, np.pi, max(180, 16 * config.antennas), endpoint=False)
        self._ideal = (pattern or partial(ideal_pattern, config))(steps)
        self._height = self._ideal.max()
        if pattern:  # or the sidelobes of a weak beam would hardly count
            levels = pattern(phase_step(config, config.target_angles_deg)) / self._height
            self._toward_targets *= np.maximum(levels, 0.01)[:, None] ** -0.25
        # The pattern is a Fourier series whose terms are the sums along the covariance's diagonals.
        index = np.arange(config.antennas)
        self._diagonal = index[:, None] - index + config.antennas - 1
        self._series = np.exp(1j * np.outer(steps, np.arange(1 - config.antennas, config.antennas)))

        time_s = np.arange(config.symbol_samples) / config.sample_rate_hz
        self._shifts = np.exp(2j * np.pi * np.outer(dopplers_hz, time_s))[:, None, :]
        self._size = fft.next_fast_len(config.symbol_samples + config.prefix_samples)
        lag = np.minimum(np.arange(self._size), self._size - np.arange(self._size))
        self._zone = (lag >= config.oversampling) & (lag <= config.prefix_samples)

        self._ripple_weight = ripple_weight(config)
        length, window = config.symbol_samples, default_window(config)
        rise = window_rise(config, window)
        # With and without the window, or the design would tune itself to one of them.
        tapers = np.array([np.r_[np.ones(length), 0 * rise], np.r_[rise, np.ones(length - window), 1 - rise]])
        energies = (tapers**2).sum(axis=1, keepdims=True) * config.fft_size / config.active_count
        self._tapers = (tapers / np.sqrt(energies))[:, None]
        self._pulse = (np.arange(length + window) - config.prefix_samples) % config.fft_size
        self._density_size = fft.next_fast_len(2 * length)

    def free(self, spectrum: np.ndarray) -> Term:
        """With no limits, as in the paper. `spectrum` is (antennas, active)."""
        sidelobes, sidelobe_slope = self._sidelobes(spectrum)
        pattern, pattern_slope = self._pattern(spectrum)
        weight = self._pattern_weight
        return sidelobes + weight * pattern, sidelobe_slope + weight * pattern_slope

    def limited(self, spectrum: np.ndarray, peak: float, peak_weight: float) -> Term:
        """With each antenna scaled to unit power, and samples above `peak` penalised."""
        rms = np.sqrt(power(spectrum).mean(axis=1, keepdims=True))
        unit = spectrum / rms
        value, slope = self.free(unit)
        samples = ofdm.modulate(self._config, unit)
        excess = np.maximum(power(samples) - peak, 0)
        value += peak_weight * np.mean(excess**2)
        slope += self._to_spectrum(samples * (excess * (2 * peak_weight / excess.size)))
        if self._ripple_weight:
            ripple, ripple_slope = self._ripple(samples)
            value += self._ripple_weight * ripple
            slope += self._ripple_weight * ripple_slope
        radial = (unit.conj() * slope).real.mean(axis=1, keepdims=True)
        return value, (slope - radial * unit) / rms

    def quick_limited(
        self, peak: float, peak_weight: float, build: str = "auto"
    ) -> Callable[[np.ndarray], Term]:
        """`limited`, in single precision by this build of the kernel, which knows no Doppler."""
        config = self._config
        if (self._shifts != 1).any():
            return partial(self.limited, peak=peak, peak_weight=peak_weight)
        return partial(
            native.engines(build).reference_cost,
            native.fft_plan(config.fft_size, config.active_bins),
            native.fft_plan(self._size),
            native.fft_plan(self._density_size),
            config.prefix_samples,
            np.ascontiguousarray(self._toward_targets, np.complex64),
            self._zone.astype(np.float32),
            self._series.astype(np.complex64),
            self._ideal.astype(np.float32),
            np.ascontiguousarray(self._tapers[:, 0], np.float32),
            float(self._height),
            float(self._pattern_weight),
            self._ripple_weight,
            float(peak),
            float(peak_weight),
        )

    def _to_spectrum(self, slope: np.ndarray) -> np.ndarray:
        """The adjoint of `ofdm.modulate`."""
        return ofdm.demodulate(self._config, slope) * (self._config.fft_size / self._config.active_count)

    def _ripple(self, samples: np.ndarray) -> Term:
        """Power density, as an analyser sees it, over a lone subcarrier's peak. The slope is by spectrum."""
        config, length = self._config, len(self._pulse)
        density = fft.fft(samples[:, self._pulse] * self._tapers, self._density_size)
        excess = np.maximum(power(density) - config.symbol_samples / config.fft_size, 0)
        slope = (fft.ifft(density * excess, norm="forward")[..., :length] * self._tapers).sum(axis=0)
        periods = np.zeros((len(samples), 3 * config.fft_size), complex)  # prefix, body and window
        periods[:, config.fft_size - config.prefix_samples :][:, :length] = slope * (2 / excess.size)
        return float(np.mean(excess**2)), self._to_spectrum(periods.reshape(len(samples), 3, -1).sum(axis=1))

    def _pattern(self, spectrum: np.ndarray) -> Term:
        covariance = spectrum @ spectrum.conj().T / spectrum.shape[1]
        diagonal = self._diagonal.ravel()
        sums = np.bincount(diagonal, covariance.real.ravel()) + 1j * np.bincount(
            diagonal, covariance.imag.ravel()
        )
        error = ((self._series @ sums).real - self._ideal) / self._height
        weights = (error @ self._series).conj() * (2 / (len(error) * self._height * spectrum.shape[1]))
        return float(np.mean(error**2)), weights[self._diagonal] @ spectrum

    def _sidelobes(self, spectrum: np.ndarray) -> Term:
        config = self._config
        signal = ofdm.add_prefix(config, ofdm.modulate(config, self._toward_targets @ spectrum))
        plain, shifted = fft.fft(signal, self._size), fft.fft(signal * self._shifts, self._size)
        sidelobes = fft.ifft(shifted * plain.conj()) * self._zone
        scale = 1 / ((config.symbol_samples * self._height) ** 2 * len(signal) * len(self._shifts))

        weights = fft.fft(sidelobes)
        slope = fft.ifft(weights * plain)[..., : config.symbol_samples] * self._shifts.conj()
        slope = (slope + fft.ifft(weights.conj() * shifted)[..., : config.symbol_samples]).sum(axis=0)
        body = slope[:, config.prefix_samples :]
        body[:, config.fft_size - config.prefix_samples :] += slope[:, : config.prefix_samples]
        return scale * power(sidelobes).sum(), scale * self._toward_targets.conj().T @ self._to_spectrum(body)
