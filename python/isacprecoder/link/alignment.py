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
        self._shape = config.active_count, config.antennas
        self._products = np.zeros(config.active_count, complex)  # of the two reports, on each subcarrier
        self._fitter = self._turner = None
        self._slope = np.zeros(1)
        if (build := native.choose(build)) != "numpy":
            shared = {
                "antennas": config.antennas,
                "frequencies": frequencies.astype(np.int32),
                "products": self._products,
            }
            transform = native.fft_plan(self._size, frequencies % self._size)
            self._fitter = native.Job("best_slope", build, transform=transform, slope=self._slope, **shared)
            self._turner = native.Job("turn_report", build, active=config.active_count, **shared)
        self.restart()

    def restart(self) -> None:
        self._timing = self._drift = self._stray_power = 0.0  # in samples
        self._count = 0
        self.turns: np.ndarray | float = 1.0  # what the last report was multiplied by

    def align(self, channel: np.ndarray, before: np.ndarray, steps: int) -> np.ndarray:
        """`channel` is from `steps` reports after the one that was last aligned, or began.

        Both are packed complex128, of (active, antennas).
        """
        if not channel.shape == before.shape == self._shape:
            raise ValueError(f"reports to align must have shape {self._shape}")
        fitted = self._best_slope(channel, before) / self._radians_per_sample
        stray = (fitted - self._timing - steps * self._drift + 0.5) % 1 - 0.5
        self._count += 1
        learning = max(1 / self._count, _SLOWEST_LEARNING)
        self._drift += learning * stray / steps
        if self._count > 1:
            self._stray_power += 0.25 * (stray**2 - self._stray_power)
        steady = max(self._stray_power, stray**2) < _STEADY_CLOCK_SAMPLES**2
        self._timing = fitted - (1 - learning) * stray if steady else fitted
        return self._turned(channel, self._timing * self._radians_per_sample)

    def _turned(self, channel: np.ndarray, slope: float) -> np.ndarray:
        """Without that slope, and without the common phase that is then left."""
        if self._turner:
            self.turns, turned = np.empty((len(channel), 1), complex), np.empty(channel.shape, complex)
            self._turner.run_briefly(slope=slope, channel=channel, turns=self.turns, turned=turned)
            return turned
        turns = np.exp(slope * self._backward)
        total = complex(self._products.dot(turns))
        self.turns = (turns * (total.conjugate() / abs(total) if total else 1))[:, None]
        return channel * self.turns

    def _best_slope(self, channel: np.ndarray, before: np.ndarray) -> float:
        """Of the phase across subcarriers, in radians."""
        if self._fitter:
            self._fitter.run_briefly(channel=channel, before=before)
            return self._slope.item()
        products = np.sum(channel * before.conj(), axis=1, out=self._products)
        padded = np.zeros(self._size, complex)
        padded[self._frequencies] = products
        slope = 2 * np.pi * int(np.abs(np.fft.fft(padded)).argmax()) / self._size
        for _ in range(2):  # Newton's steps to the peak of |total|²
            total, first, second = self._powers.dot(products * np.exp(slope * self._backward)).tolist()
            curvature = (second * total.conjugate()).real - abs(first) ** 2
            if curvature > 0:
                slope += (first * total.conjugate()).imag / curvature
        return slope
