"""Other transmitters in the band, and the last symbol's tail.

Tones and that tail are cancelled; what is left of others gets less weight.
"""

import functools

import numpy as np
from scipy import fft

from ...config import Config
from ...waveform import ofdm
from ...waveform.ofdm import phasors, power
from ...waveform.output import default_window
from ..cpi import Cpi
from ..grid import centred
from ..twins import Spread

_MOST_TONES = 8
_SUBCARRIERS_PER_TONE = 10  # each takes two of their dimensions
_POINTS_PER_SUBCARRIER = 32
_TONE_SHARE = 0.6  # of what stands over the noise at one Doppler shift; an echo is spread over the band
_TONE_OVER_NOISE = 30
_LOUD_TONE = 2.0  # a subcarrier this far over the floor is tried as a tone
_LOUD = 4.0  # a subcarrier or symbol this far over the floor is trusted less
_LOUD_TAIL = 1.3
_TAIL_SYMBOLS = 32  # from which it is judged
_RETRUST = 2.0  # a smaller change in trust is not worth fitting every echo again


class Interference:
    """Of one CPI. Each method looks at `view`, the moving part of the CPI's residual.

    `response` is (receive antennas, active): the receive chains, which the echo was divided by.
    """

    def __init__(self, cpi: Cpi, response: np.ndarray) -> None:
        self.tones: list[float] = []  # in subcarrier spacings
        self._cpi, self._response = cpi, response
        self._tails = 0  # how many of `_tail_patterns` are cancelled
        self._time_trust = cpi.heard
        self._band_trust = cpi.grid.flat_band

    @property
    def cancels(self) -> bool:
        return bool(self.tones or self._tails)

    def find(self, view: np.ndarray) -> bool:
        """Whether there is something new to cancel, or the CPI's weights have changed."""
        cpi = self._cpi
        by_subcarrier, by_symbol, _ = self._spread(view)
        even = self._is_even(by_subcarrier, _LOUD_TONE) and self._is_even(by_symbol, _LOUD)
        if even and self._time_trust is cpi.heard:
            return False
        if by_subcarrier.max() > _LOUD_TONE * _floor(by_subcarrier):
            slow = view[:, by_subcarrier.argmax()] * cpi.weights[0]
            spectrum = power(fft.ifft(slow, 2 * slow.shape[1])).sum(axis=0)
            if self.find_tone(view, 2 * np.pi * spectrum.argmax() / len(spectrum)):
                return True
        band_trust = _trust(by_subcarrier, _floor(by_subcarrier), len(view) * len(by_symbol))
        time_trust = _trust(by_symbol, _floor(by_symbol[cpi.heard > 0]), len(view) * len(by_subcarrier))
        time_trust *= cpi.heard
        if _alike(band_trust, self._band_trust) and _alike(time_trust, self._time_trust):
            return False
        self._time_trust, self._band_trust = time_trust, band_trust
        cpi.reweigh(time_trust, band_trust)
        return True

    def find_tone(self, view: np.ndarray, doppler: float) -> bool:
        """Whether what turns at this rate from symbol to symbol is a new tone."""
        grid, time_weights = self._cpi.grid, self._cpi.weights[0]
        config = grid.config
        if len(self.tones) >= min(_MOST_TONES, config.active_count // _SUBCARRIERS_PER_TONE):
            return False
        line = view @ (time_weights * phasors(doppler * np.arange(grid.symbols))) * self._response
        noise = _floor(self._spread(view).by_subcarrier) / float(self._time_trust.sum() * len(view))
        noise *= float(time_weights @ time_weights) * float(power(self._response).mean())
        scores = _tone_scores(config, line)
        best = int(scores.argmax())
        over_noise = float(power(line).sum()) - line.size * noise
        if not scores[best] > max(_TONE_SHARE * over_noise, (_TONE_OVER_NOISE + 2 * len(view)) * noise):
            return False
        before, peak, after = scores.take([best - 1, best, best + 1], mode="wrap")
        offset = 0.5 * (after - before) / (2 * peak - before - after + 1e-30)
        self.tones.append((best + offset) / _POINTS_PER_SUBCARRIER)
        self._make_patterns()
        return True

    def find_tail(self, view: np.ndarray) -> bool:
        """Still clutter near the prefix's end brings the fade between symbols into the FFT window.

        That lasts a few samples, however many scatterers there are. So it is judged against the next few.
        """
        if not (patterns := _tail_patterns(self._cpi.grid.config)[:, self._tails :]).size:
            return False
        some = view[..., :: max(view.shape[2] // _TAIL_SYMBOLS, 1)] * self._response[..., None].astype(
            np.complex64
        )
        first, later = power(patterns.conj()[:, None] @ some).mean(axis=(1, 3))
        (loud,) = (first > later.mean() * (_LOUD_TAIL + 6 / some[:, 0].size ** 0.5)).nonzero()
        if not len(loud) or loud[0] > 1:
            return False
        self._tails += min(int(loud[-1]) + 2, len(first))
        self._make_patterns()
        return True

    def _make_patterns(self) -> None:
        """Each tone's over the subcarriers, and its slope, for drift and modulation; then the tail's."""
        config = self._cpi.grid.config
        sample = centred(config.fft_size) / config.fft_size
        waves = np.exp(2j * np.pi * np.outer(self.tones, sample))
        tones = ofdm.demodulate(config, np.concatenate([waves, waves * sample]))
        patterns = np.concatenate([tones, _tail_patterns(config)[0, : self._tails]]).T
        self._patterns = np.linalg.qr(patterns / self._response[..., None])[0].astype(np.complex64)

    def cancel(self, view: np.ndarray) -> bool:
        """Takes them out of the CPI's residual, symbol by symbol. Whether that changed it much."""
        amounts = self._patterns.conj().swapaxes(1, 2) @ view
        floor = _floor(self._spread(view).by_subcarrier)
        self._cpi.residual -= self._patterns @ amounts
        return bool((power(amounts) @ self._time_trust).sum() > 0.1 * floor)

    def _is_even(self, energies: np.ndarray, ratio: float) -> bool:
        least, most = self._cpi.kernels.extremes(energies)
        return most <= ratio * least

    def _spread(self, view: np.ndarray) -> Spread:
        return self._cpi.kernels.spread(view, self._time_trust, self._band_trust)


@functools.lru_cache(maxsize=4)
def _tail_patterns(config: Config) -> np.ndarray:
    """(2, patterns, active): for the first samples of a window, earliest first; and for the next ones."""
    width = min(default_window(config), config.fft_size // 4)
    if not width:
        return np.zeros((2, 0, config.active_count), np.complex64)
    impulses = np.eye(width, config.fft_size) * np.linspace(1, 0, width, endpoint=False)[:, None] ** 3
    _, sizes, patterns = np.linalg.svd(ofdm.demodulate(config, impulses), full_matrices=False)
    patterns = patterns[sizes > 3e-3 * sizes[0]]
    shift = np.exp(-2j * np.pi * config.active_frequencies * width / config.fft_size)
    return np.stack([patterns, patterns * shift]).astype(np.complex64)


def _tone_scores(config: Config, spectra: np.ndarray) -> np.ndarray:
    """How much of (any, active) a tone explains, at each frequency that the samples can hold."""
    matched = fft.fft(ofdm.modulate(config, spectra), _POINTS_PER_SUBCARRIER * config.fft_size)
    return power(matched).sum(axis=0) / _tone_energies(config)


@functools.lru_cache(maxsize=4)
def _tone_energies(config: Config) -> np.ndarray:
    """What `_tone_scores` must divide by: a tone outside the band leaves only its tails in it."""
    size, points = config.fft_size, _POINTS_PER_SUBCARRIER * config.fft_size
    active = np.zeros(points)
    active[_POINTS_PER_SUBCARRIER * config.active_bins] = 1
    tails = power(fft.fft(np.ones(size), points))
    return (fft.irfft(fft.rfft(active) * fft.rfft(tails), points) + 1e-6 * size**2) / config.active_count


def _floor(energies: np.ndarray) -> float:
    """The lower quartile, so that interference may fill up to three quarters of the time or band."""
    return float(np.partition(energies, len(energies) // 4)[len(energies) // 4]) + 1e-30


def _trust(energies: np.ndarray, floor: float, cells: int) -> np.ndarray:
    """The inverse of the noise, where that stands out more than chance allows in so many `cells`."""
    loud = energies > floor * max(_LOUD, 1 + 16 / cells**0.5)
    return np.divide(floor, energies, out=np.ones_like(energies), where=loud)


def _alike(one: np.ndarray, other: np.ndarray) -> bool:
    return bool((np.maximum(one, other) <= _RETRUST * np.minimum(one, other)).all())
