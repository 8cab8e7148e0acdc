"""Removing the common phase and timing that differ from one channel report to the next."""

import numpy as np

from ...config import Config

_SLOWEST_LEARNING = 1 / 64
_STEADY_CLOCK_SAMPLES = 0.15  # an arbitrary timing would stray by 0.29


class ReportAligner:
    """A receiver's timing moves by whole samples and by its clock's steady drift.

    What a fit finds beyond those is the channel's own change. Leaving that in predicts 2 dB better.
    """

    def __init__(self, config: Config) -> None:
        frequencies = config.active_frequencies
        self._frequencies, self._size = frequencies, 4 * config.subcarriers
        self._powers = np.array([frequencies**0, frequencies, frequencies**2], complex)
        self._backward = -1j * frequencies
        self._radians_per_sample = 2 * np.pi / config.fft_size
        self.restart()

    def restart(self) -> None:
        self._clock = (
            0.0,
            0.0,
            0.0,
            0,
        )  # its timing, drift and stray power, in samples; and a count of reports
        self.phasors = np.ones((len(self._frequencies), 1), complex)  # what the last report was multiplied by

    def align(self, channel: np.ndarray, before: np.ndarray, steps: int) -> np.ndarray:
        """`channel` is from `steps` reports after the one that was last aligned, or began.

        Both are (active, antennas).
        """
        products = np.sum(channel * before.conj(), axis=1)
        timing = self._follow_clock(self._best_slope(products) / self._radians_per_sample, steps)
        ramp = np.exp(timing * self._radians_per_sample * self._backward)
        total = complex(products.dot(ramp))  # its angle is the common phase that is left
        self.phasors = ramp[:, None] * (total.conjugate() / abs(total) if total else 1)
        return channel * self.phasors

    def _follow_clock(self, fitted: float, steps: int) -> float:
        """The timing to remove, given the one that fits best."""
        timing, drift, stray_power, count = self._clock
        stray = (fitted - timing - steps * drift + 0.5) % 1 - 0.5
        learning = max(1 / (count + 1), _SLOWEST_LEARNING)
        if count:
            stray_power += 0.25 * (stray**2 - stray_power)
        steady = max(stray_power, stray**2) < _STEADY_CLOCK_SAMPLES**2
        timing = fitted - (1 - learning) * stray if steady else fitted
        self._clock = timing, drift + learning * stray / steps, stray_power, count + 1
        return timing

    def _best_slope(self, products: np.ndarray) -> float:
        """Of their phase across subcarriers, in radians."""
        padded = np.zeros(self._size, complex)
        padded[self._frequencies] = products
        slope = 2 * np.pi * int(np.abs(np.fft.fft(padded)).argmax()) / self._size
        for _ in range(2):  # Newton's steps to the peak of |total|²
            total, first, second = self._powers.dot(products * np.exp(slope * self._backward)).tolist()
            curvature = (second * total.conjugate()).real - abs(first) ** 2
            if curvature > 0:
                slope += (first * total.conjugate()).imag / curvature
        return slope
