"""Gray-coded constellations of unit mean energy. Bits go most significant first, I before Q."""

import functools

import numpy as np

BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


class Constellation:
    def __init__(self, bits: int) -> None:
        self.bits = bits
        self._axis_bits = max(1, bits // 2)
        self._top = 2**self._axis_bits - 1
        rank = np.arange(self._top + 1)
        self._gray = (rank ^ (rank >> 1)).astype(np.uint8)
        levels = np.empty(len(rank))
        levels[self._gray] = 2 * rank - self._top
        points = levels + 0j if bits == 1 else (levels[:, None] + 1j * levels).ravel()
        self._half_step = np.float32(1 / np.sqrt(np.mean(np.abs(points) ** 2)))
        self.points = (points * self._half_step).astype(np.complex64)
        if 8 % bits == 0:
            self._byte_points = self.points[
                np.arange(256)[:, None] >> np.arange(8 - bits, -1, -bits) & 2**bits - 1
            ]

    def modulate(self, data: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Bytes to points, at the start of `out` if it is given. 64-QAM takes a multiple of three bytes."""
        count = 8 * len(data) // self.bits
        out = np.empty(count, np.complex64) if out is None else out[:count]
        if 8 % self.bits == 0:
            self._byte_points.take(data, axis=0, out=out.reshape(len(data), -1), mode="clip")
        else:
            a, b, c = data.reshape(-1, 3).T
            self.points.take(
                np.stack([a >> 2, a << 4 | b >> 4, b << 2 | c >> 6, c], axis=1).ravel() & 63, out=out
            )
        return out

    def nearest(self, symbols: np.ndarray) -> np.ndarray:
        if self._axis_bits == 1:
            levels = np.copysign(self._half_step, self._axes(symbols))
            return levels.astype(np.complex64) if self.bits == 1 else levels.view(np.complex64)
        return ((2 * self._ranks(symbols) - self._top) * self._half_step).view(np.complex64)

    def hard_bits(self, symbols: np.ndarray) -> np.ndarray:
        if self._axis_bits == 1:
            return (self._axes(symbols) > 0).ravel().view(np.uint8)
        bits_of_rank = self._gray[:, None] >> np.arange(self._axis_bits - 1, -1, -1, dtype=np.uint8) & 1
        return bits_of_rank.take(self._ranks(symbols).astype(np.intp).ravel(), axis=0).ravel()

    def soft_bits(self, symbols: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Distance from each bit's boundary, in half steps, positive for a one, times the weights.

        `symbols` is (n, active) and `weights` (active,).
        """
        distances = [self._axes(symbols) / self._half_step]
        for bit in range(self._axis_bits - 1, 0, -1):
            distances.append(2**bit - np.abs(distances[-1]))
        return (np.stack(distances, axis=-1).reshape(*symbols.shape, self.bits) * weights[:, None]).ravel()

    def _axes(self, symbols: np.ndarray) -> np.ndarray:
        return (
            symbols.real if self.bits == 1 else np.ascontiguousarray(symbols, np.complex64).view(np.float32)
        )

    def _ranks(self, symbols: np.ndarray) -> np.ndarray:
        return np.rint(self._axes(symbols) * float(0.5 / self._half_step) + self._top / 2).clip(0, self._top)


@functools.cache
def constellation(name: str) -> Constellation:
    return Constellation(BITS_PER_SYMBOL[name])
