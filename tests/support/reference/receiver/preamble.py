"""Finding the preamble A, A, B, -B, and the timing and carrier offset that it gives."""

import cmath
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.frame.layout import PREAMBLE_SYMBOLS, Layout
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.ofdm import phasors
from gnuradio.isacprecoder.waveform.output import default_window
from scipy import ndimage

MAX_OFFSET_SUBCARRIERS = 3.0
_LEAST_SMOOTHNESS = 0.45  # for its angle to give the mean delay
_LAGS = 4  # in subcarriers. However far apart two paths are, their channel is alike at one of these
_LEAST_STRUCTURE = 0.25
_LEAST_REPEAT = 0.6


class Lock(NamedTuple):
    start: int  # of the frame, by the channel's mean delay unless that would let symbols overlap
    offset_subcarriers: float


def window_lead(config: Config) -> int:
    """How far into the prefix the FFT window reaches: half its unfaded part, for paths on both sides."""
    return (config.prefix_samples - default_window(config)) // 2


class Synchroniser:
    def __init__(self, layout: Layout) -> None:
        self._config = config = layout.config
        self._known = layout.preamble.conj()
        self._unturn = layout.rotation.conj()
        self.early = window_lead(config)
        self._to_frame_time = phasors(2 * np.pi * self.early / config.fft_size * config.active_frequencies)
        self._rising = order = np.argsort(config.active_frequencies)
        gaps = np.diff(config.active_frequencies[order])
        self._gap = int(np.bincount(gaps).argmax())
        self._lower, self._upper = order[:-1][gaps == self._gap], order[1:][gaps == self._gap]

        # The repeats give the offset only modulo one turn a symbol; each alias is tried.
        alias_step = config.fft_size / config.symbol_samples
        reach = int(np.ceil(MAX_OFFSET_SUBCARRIERS / alias_step))
        self._aliases = np.arange(-reach, reach + 1) * alias_step
        self._ramp = -2 * np.pi * np.arange(config.fft_size) / config.fft_size
        self._alias_rotations = phasors(self._aliases[:, None, None] * self._ramp)
        self._threshold = min(0.5, 3.5 / np.sqrt(2 * config.symbol_samples))

    def candidates(self, samples: np.ndarray) -> np.ndarray:
        """Where a preamble may start. The sign change keeps a repeated radar symbol from matching."""
        samples, lag = ofdm.finite_samples(samples), self._config.symbol_samples
        samples = samples.astype(complex)
        products = _moving_sum(samples[lag:] * samples[:-lag].conj(), lag)
        energy = _moving_sum(ofdm.power(samples), PREAMBLE_SYMBOLS * lag)
        match = np.abs(products[: -2 * lag] - products[2 * lag :])
        peaks = match == ndimage.maximum_filter1d(match, lag | 1)
        return np.flatnonzero(peaks & (match > self._threshold / 2 * energy + 1e-9 * energy.max()))

    def lock(self, samples: np.ndarray, start: int) -> Lock | None:
        """Check for a preamble within a fraction of a symbol of these four symbols, which lie at `start`."""
        config = self._config
        symbols = samples.reshape(PREAMBLE_SYMBOLS, config.symbol_samples)
        offset, smoothness, structure = self._best_alias(ofdm.finite_samples(symbols))
        if not abs(smoothness) >= _LEAST_SMOOTHNESS:  # paths far apart, or no preamble
            return Lock(start, offset) if structure >= _LEAST_STRUCTURE else self._by_repeats(symbols, start)
        delay = -cmath.phase(smoothness) / (2 * np.pi * self._gap) * config.fft_size
        return Lock(start + round(delay), offset)

    def _by_repeats(self, symbols: np.ndarray, start: int) -> Lock | None:
        """For a channel as long as the transform. It cannot tell aliases apart, so the least is taken."""
        symbols = ofdm.finite_samples(symbols).astype(complex)
        products = symbols.conj() @ symbols.T
        repeats, energy = products[0, 1] - products[2, 3], products.trace().real / 2
        # In a frame without data, any four symbols are alike.
        if not abs(repeats) > _LEAST_REPEAT * energy > 2 * (abs(products[0, 2]) + abs(products[1, 3])):
            return None
        return Lock(start, cmath.phase(repeats) / (2 * np.pi) * self._config.fft_size / symbols.shape[1])

    def _best_alias(self, symbols: np.ndarray) -> tuple[float, complex, float]:
        """The carrier offset in subcarriers, its smoothness and its structure."""
        config = self._config
        symbols = symbols * (1 / max(float(np.abs(symbols).max()), 1e-30))
        turn = np.angle(np.vdot(symbols[0], symbols[1]) - np.vdot(symbols[2], symbols[3]))
        fraction = turn / (2 * np.pi) * config.fft_size / config.symbol_samples
        pairs = symbols[::2] + symbols[1::2] * (np.exp(-1j * turn) * np.array([[1], [-1]])).astype(
            np.complex64
        )
        windows = self._windows(pairs) * phasors(fraction * self._ramp) * self._alias_rotations
        responses = ofdm.demodulate(config, windows) * (self._known * self._to_frame_time)
        smoothness = self._smoothness(responses)
        # The structure is the squared correlation across the band, summed over the lags.
        cells, structure = responses[..., self._rising], ofdm.power(smoothness)
        energy = ofdm.power(cells).sum(axis=(1, 2)) + 1e-30
        for lag in range(2, _LAGS + 1):
            structure += ofdm.power((cells[..., lag:] * cells[..., :-lag].conj()).sum(axis=(1, 2)) / energy)
        best = np.argmax(structure)
        return float(fraction + self._aliases[best]), complex(smoothness[best]), float(structure[best])

    def _smoothness(self, responses: np.ndarray) -> np.ndarray:
        """Over (..., rows, active): of magnitude near 1 for a channel and near 0 for noise.

        Its angle falls with the channel's mean delay.
        """
        neighbours = (responses[..., self._upper] * responses[..., self._lower].conj()).mean(axis=(-2, -1))
        return neighbours / np.maximum(ofdm.power(responses).mean(axis=(-2, -1)), 1e-30)

    def span(self, lock: Lock) -> slice:
        """From the start of that frame's first FFT window to the end of its last."""
        first = lock.start + self._config.prefix_samples - self.early
        return slice(first, first + self._config.frame_samples - self._config.prefix_samples)

    def spectra(self, span: np.ndarray, lock: Lock) -> np.ndarray:
        """(frame_symbols, active), with the carrier offset and the rotation removed."""
        config = self._config
        if span.shape != (config.frame_samples - config.prefix_samples,):
            raise ValueError("the samples do not span one frame")
        span = ofdm.finite_samples(span)
        windows = np.lib.stride_tricks.sliding_window_view(span, config.fft_size)[:: config.symbol_samples]
        spectra = ofdm.demodulate(config, windows * phasors(lock.offset_subcarriers * self._ramp))
        turns = lock.offset_subcarriers * config.symbol_samples / config.fft_size * np.arange(len(spectra))
        spectra *= (phasors(-2 * np.pi * (turns % 1)) * self._unturn)[:, None]
        spectra *= self._to_frame_time
        return spectra

    def _windows(self, symbols: np.ndarray) -> np.ndarray:
        first = self._config.prefix_samples - self.early
        return symbols[:, first : first + self._config.fft_size]


def _moving_sum(values: np.ndarray, width: int) -> np.ndarray:
    running = np.concatenate([[0], np.cumsum(values)])
    return running[width:] - running[:-width]
