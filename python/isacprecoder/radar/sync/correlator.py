"""Holding one CPI's echo against what was sent, at any delay, to learn what a path is."""

import math
from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import demodulate, finite_samples, phasors, power
from ..grid import Grid, steering
from ..origin import Origin, origin_of
from .acquisition import strongest_path

_MOST_SYMBOLS = 64  # of a span, evenly spread
_TAPS = (-1, 0, 1)  # for a fraction of a sample, and for skewed chains
_BY_CHANCE = 40  # noise explains less than this many samples' worth, beside two for each gain fitted
_PLANE_WAVE = 0.98  # of what free gains explain
_ANGLES_PER_CELL = 16
_INDEPENDENT = 0.05  # of the strongest mix of the streams


class HeardPath(NamedTuple):
    delay: float  # samples, from zero range
    share: float = 0.0  # of the power received in the band; 0 if noise could explain it
    origin: Origin = Origin.UNKNOWN


class _Fit(NamedTuple):
    gram: np.ndarray  # (taps × antennas,) twice
    matched: np.ndarray  # (taps × antennas, receive antennas)
    explained: float
    path: HeardPath


class Correlator:
    """`sent` and `echo` are (antennas, samples). A symbol begins at `start` in `sent`.

    That sample's echo from zero range is `offset` into `echo`. Each method looks at the echo from `first` on.
    """

    def __init__(self, grid: Grid, sent: np.ndarray, start: int, echo: np.ndarray, offset: float) -> None:
        self._grid, self._config = grid, grid.config
        self._sent, self._start, self._echo, self._offset = sent, start, echo, offset

    def at(self, delay: float, doppler: float = 0.0, first: int = 0, end: int | None = None) -> HeardPath:
        return self._fit(delay, doppler, first, end or self._echo.shape[1]).path

    def strongest(self, delay: float = 0.0, doppler: float = 0.0, first: int = 0) -> HeardPath:
        """Of those that are about as strong, the nearest to `delay`."""
        loudest = max(self._echo, key=lambda stream: power(finite_samples(stream[first::16])).sum())
        heard = finite_samples(loudest[first:])
        heard *= phasors(doppler / self._config.symbol_samples * np.arange(len(heard)))
        due = self._start + first - self._offset
        place, share = strongest_path(self._sent, heard, due - delay)
        return self.at(due - place, doppler, first) if share else HeardPath(delay)

    def peak(self, delay: float, doppler: float, first: int, end: int) -> int:
        """The whole samples from `delay`, within two cells, at which a path explains the most."""
        heard, places, _ = self._windows(delay, doppler, first, end)
        sent = demodulate(self._config, finite_samples(self._sent[:, places]))
        matched = np.einsum(
            "asn,rsn->arn", sent.conj(), heard.reshape(len(heard), *sent.shape[1:]), dtype=complex
        )
        reach = math.ceil(2 * self._grid.cells.delay)
        lags = np.arange(-reach, reach + 1)
        return int(
            lags[power(matched @ phasors(np.outer(self._grid.radians, lags))).sum(axis=(0, 1)).argmax()]
        )

    def can_hear(self, share: float, first: int) -> bool:
        """Whether a path of this share would stand well clear of chance."""
        symbols = min((self._echo.shape[1] - first) // self._config.symbol_samples, _MOST_SYMBOLS)
        return share * symbols * self._config.active_count * len(self._echo) > 2 * self._chance

    def is_plane_wave(self, path: HeardPath, doppler: float) -> bool | None:
        """As a far target is, and self-interference is not. None if the arrays are too small to tell."""
        grid, fit = self._grid, self._fit(path.delay, doppler, 0, self._echo.shape[1])
        antennas, taps = self._config.antennas, len(_TAPS)
        count = _ANGLES_PER_CELL * round(grid.aperture * grid.frequency_per_sine / np.pi + 1)
        directions = np.linspace(-1, 1, count) * grid.frequency_per_sine
        out, back = steering(directions, grid.transmit_places), steering(directions, grid.receive_places)
        blocks = fit.gram.reshape(taps, antennas, taps, antennas)
        grams = len(self._echo) * np.einsum("da,sazb,db->dsz", out.conj(), blocks, out)
        matched = np.einsum("da,sar,dr->ds", out.conj(), fit.matched.reshape(taps, antennas, -1), back.conj())
        explained = (matched.conj() * np.linalg.solve(grams, matched[..., None])[..., 0]).real.sum(axis=1)
        if explained.max() < _PLANE_WAVE * fit.explained:
            return False
        mixes = np.linalg.eigvalsh(blocks[0, :, 0])
        return True if np.count_nonzero(mixes > _INDEPENDENT * mixes[-1]) * len(self._echo) > 2 else None

    @property
    def _chance(self) -> int:
        return _BY_CHANCE + 2 * len(_TAPS) * len(self._sent) * len(self._echo)

    def _windows(
        self, delay: float, doppler: float, first: int, end: int
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """FFT windows that follow the path, so that each holds one symbol whole.

        The echo's spectra, the same windows' places in `sent`, and whether that holds enough of them.
        """
        config, lag = self._config, round(delay + self._offset)
        size, period = config.fft_size, config.symbol_samples
        starts = np.arange(first + (lag + config.prefix_samples - first) % period, end - size + 1, period)
        starts = starts[
            (starts >= lag - self._start) & (starts + size <= lag - self._start + self._sent.shape[1])
        ]
        is_covered = 3 * len(starts) * period > end - first
        starts = starts[:: max(-(-len(starts) // _MOST_SYMBOLS), 1)]
        places = starts[:, None] + np.arange(size)
        heard = finite_samples(self._echo[:, places]) * phasors(doppler / period * places)
        heard = _normalised(demodulate(config, heard).reshape(len(heard), -1))
        return heard, places + self._start - lag, is_covered

    def _fit(self, delay: float, doppler: float, first: int, end: int) -> _Fit:
        heard, places, is_covered = self._windows(delay, doppler, first, end)
        taps = self._taps(places)
        gram, matched = (taps.conj() @ taps.T).astype(complex), (taps.conj() @ heard.T).astype(complex)
        gram += (1e-5 * gram.trace().real / len(gram) + 1e-30) * np.eye(len(gram))
        gains = np.linalg.solve(gram, matched)
        by_antenna = (matched.conj() * gains).real.sum(axis=0)
        share = float(by_antenna.sum())
        if share * heard.size < self._chance or not is_covered:
            return _Fit(gram, matched, share, HeardPath(delay))

        best, frame = int(by_antenna.argmax()), self._config.frame_samples
        weights = gains[:, best].astype(np.complex64)
        others = [
            each
            for each in (places - frame, places + frame)
            if each.min() >= 0 and each.max() < self._sent.shape[1]
        ]
        rows = weights @ taps, heard[best], *(weights @ self._taps(each) for each in others[:1])
        origin = origin_of(*(each.reshape(len(places), -1) for each in rows))
        return _Fit(gram, matched, share, HeardPath(delay, share, origin))

    def _taps(self, places: np.ndarray) -> np.ndarray:
        spectra = _normalised(demodulate(self._config, finite_samples(self._sent[:, places])))
        delayed = [spectra * phasors(-tap * self._grid.radians) for tap in _TAPS]
        return np.concatenate(delayed).reshape(len(_TAPS) * len(spectra), -1)


def _normalised(samples: np.ndarray) -> np.ndarray:
    return samples / np.float32(np.sqrt(power(samples).sum(dtype=float)) or 1)
