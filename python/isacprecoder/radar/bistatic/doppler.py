"""The Doppler transform of reports with gaps, and which of its peaks are movers."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...waveform.ofdm import power

OVERSAMPLING = 4
_THRESHOLD = 20.0  # over the median: one cell of noise in a million, even if it has but one direction
_FAINTEST = 1e-5  # of the static channel. A receiver's own timing steps leave lines below this
_SIDELOBE_MARGIN = 4.0
_MOST_MIRRORED = 0.25  # a change of gain, or a step, is as strong at the opposite Doppler
_LIMBS = 0.1  # a peak with under this share of a mover's power belongs to it,
_SAME_PLACE = 0.5  # if the two correlate this well over delay and antennas


class DopplerPeak(NamedTuple):
    cycles: float  # normalised Doppler: per report
    snr: float


class DopplerTransform:
    """For the reports numbered `times` in a CPI of `length`. It removes what is still or drifts steadily."""

    def __init__(self, times: np.ndarray, length: int) -> None:
        self._times, self._size = times, OVERSAMPLING * length
        self._window = np.sin(np.pi * (times + 0.5) / length) ** 2
        self._window /= self._window.sum()
        trend, roots = np.vander(times / length, 2), np.sqrt(self._window)
        self._trend, self._fit_trend = trend, np.linalg.pinv(trend * roots[:, None]) * roots
        self.cycles = np.fft.fftfreq(self._size, 1)
        # What a tone leaks into other cells, through the window and the gaps.
        self.sidelobes = ndimage.maximum_filter1d(
            power(self._fft(self._window[:, None])[:, 0]), 2 * OVERSAMPLING + 1, mode="wrap"
        )

    def spectrum(self, values: np.ndarray) -> np.ndarray:
        """From (reports, n) to (Dopplers, n), in FFT order. A tone keeps its amplitude."""
        return self._fft(self._weighted(values))

    def at(self, values: np.ndarray, cycles: float) -> np.ndarray:
        return np.exp(-2j * np.pi * cycles * self._times) @ self._weighted(values)

    def _weighted(self, values: np.ndarray) -> np.ndarray:
        return (values - self._trend @ (self._fit_trend @ values)) * self._window[:, None]

    def _fft(self, values: np.ndarray) -> np.ndarray:
        padded = np.zeros((self._size, values.shape[1]), complex)
        padded[self._times] = values
        return np.fft.fft(padded, axis=0)


def find_peaks(
    transform: DopplerTransform, cells: np.ndarray, powers: np.ndarray, most: int
) -> list[DopplerPeak]:
    """Strongest first. `cells` is (Dopplers, delays, antennas), and `powers` their sum over antennas."""
    noise = np.median(powers, axis=0) + np.finfo(float).tiny
    strongest, snrs = powers.max(axis=1), (powers / noise).max(axis=1)
    is_peak = strongest == ndimage.maximum_filter1d(strongest, OVERSAMPLING + 1, mode="wrap")
    moves = np.abs(transform.cycles) * len(strongest) >= OVERSAMPLING
    candidates = np.flatnonzero(is_peak & moves & (snrs > _THRESHOLD) & (strongest > _FAINTEST))
    # Where every other report is lost, a mover and its alias tie, and the slower is the likelier.
    order = np.argsort(-strongest[candidates] * (1 - 0.1 * np.abs(transform.cycles[candidates])))
    leaked = np.zeros_like(strongest)
    found: list[int] = []
    for row in candidates[order]:
        if len(found) == most or strongest[row] < _SIDELOBE_MARGIN * leaked[row]:
            continue
        leaked += strongest[row] * np.roll(transform.sidelobes, row)
        delay = powers[row].argmax()
        mirrored = _correlation(cells[row, delay], cells[-row, delay]) * powers[-row, delay]
        is_mirrored = mirrored > _MOST_MIRRORED * strongest[row]
        is_part = any(
            strongest[row] < _LIMBS * strongest[other]
            and _correlation(cells[row, delay], cells[other, delay]) * powers[other, delay]
            > _SAME_PLACE * strongest[other]
            for other in found
        )
        if not (is_mirrored or is_part):
            found.append(row)
    return [
        DopplerPeak(
            transform.cycles[row] + peak_offset(strongest, row) / len(strongest), snrs[row] * np.log(2)
        )
        for row in found
    ]


def peak_offset(powers: np.ndarray, index: int) -> float:
    """Of the parabola through a peak and its neighbours, in cells. `powers` wraps round."""
    before, at, after = powers.take([index - 1, index, index + 1], mode="wrap")
    curvature = 2 * at - before - after
    return float((after - before) / (2 * curvature)) if curvature > 0 else 0.0


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    """Squared, from 0 to 1."""
    return power((first * second.conj()).sum()) / (power(first).sum() * power(second).sum() or 1)
