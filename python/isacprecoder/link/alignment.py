"""Removing the common phase and timing that differ from one channel report to the next."""

import numpy as np

from .. import native
from ..config import Config

_SLOWEST_LEARNING = 1 / 64
_STEADY_CLOCK_SAMPLES = 0.15  # an arbitrary timing would stray by 0.29


class ReportAligner:
    """A receiver's timing moves by whole samples and by its clock's steady drift.

    What a fit finds beyond those is the channel's own change. Leaving that in predicts 2 dB better.
    """

    def __init__(self, config: Config, build: str = "auto") -> None:
        frequencies = config.active_frequencies
        self._frequencies, self._size = frequencies, 4 * config.subcarriers
        self._powers = np.array([frequencies**0, frequencies, frequencies**2], complex)
        self._backward = -1j * frequencies
        self._radians_per_sample = 2 * np.pi / config.fft_size
        self._job, self._slope = None, np.zeros(1)
        if (build := native.choose(build)) != "numpy":
            transform = native.fft_plan(self._size, frequencies % self._size)
            self._job = native.Job(
                "best_slope",
                build,
                transform=transform,
                frequencies=frequencies.astype(np.int32),
                slope=self._slope,
            )
        self.restart()

    def restart(self) -> None:
        self._timing = self._drift = self._stray_power = 0.0  # in samples
        self._count = 0
        self.turns: np.ndarray | float = 1.0  # what the last report was multiplied by

    def align(self, channel: np.ndarray, before: np.ndarray, steps: int) -> np.ndarray:
        """(active, antennas), from `steps` reports after the one that was last aligned, or began."""
        products = (channel * before.conj()).sum(axis=1, dtype=complex)
        fitted = self._best_slope(products) / self._radians_per_sample
        stray = (fitted - self._timing - steps * self._drift + 0.5) % 1 - 0.5
        self._count += 1
        learning = max(1 / self._count, _SLOWEST_LEARNING)
        self._drift += learning * stray / steps
        if self._count > 1:
            self._stray_power += 0.25 * (stray**2 - self._stray_power)
        steady = max(self._stray_power, stray**2) < _STEADY_CLOCK_SAMPLES**2
        self._timing = fitted - (1 - learning) * stray if steady else fitted
        turns = np.exp(self._timing * self._radians_per_sample * self._backward)
        total = complex(products.dot(turns))
        self.turns = (turns * (total.conjugate() / abs(total) if total else 1))[:, None]
        return channel * self.turns

    def _best_slope(self, products: np.ndarray) -> float:
        """Of the phase across subcarriers, in radians."""
        if self._job:
            self._job.run_briefly(products=products.view(float))
            return self._slope.item()
        padded = np.zeros(self._size, complex)
        padded[self._frequencies] = products
        slope = 2 * np.pi * int(np.abs(np.fft.fft(padded)).argmax()) / self._size
        for _ in range(2):  # Newton's steps to the peak of |total|²
            total, first, second = self._powers.dot(products * np.exp(slope * self._backward)).tolist()
            curvature = (second * total.conjugate()).real - abs(first) ** 2
            if curvature > 0:
                slope += (first * total.conjugate()).imag / curvature
        return slope
