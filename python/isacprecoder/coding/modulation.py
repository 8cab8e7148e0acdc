"""Gray-coded constellations of unit mean energy. Bits go most significant first, I before Q."""

import functools

import numpy as np

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


class Constellation:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self._axis_bits = max(1, bits // 2)
        self.top = 2**self._axis_bits - 1  # the largest level, in half steps
        rank = np.arange(self.top + 1)
        levels = np.empty(len(rank))
        levels[rank ^ (rank >> 1)] = 2 * rank - self.top
        points = levels + 0j if bits == 1 else (levels[:, None] + 1j * levels).ravel()
        self.half_step = float(np.float32(1 / np.sqrt(np.mean(np.abs(points) ** 2))))
        self.points = (points * self.half_step).astype(np.complex64)

    def nearest(self, symbols: np.ndarray) -> np.ndarray:
        axes = np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        ranks = np.rint((axes * (0.5 / self.half_step) + self.top / 2).clip(0, self.top))
        points = ((2 * ranks - self.top) * self.half_step).view(np.complex64)
        return points if self.bits > 1 else points.real.astype(np.complex64)


@functools.cache
def constellation(name: str) -> Constellation:
    return Constellation(BITS_PER_SYMBOL[name])
