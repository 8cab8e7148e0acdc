"""Gray-coded constellations of unit mean energy. Bits go most significant first, I before Q."""

import functools

import numpy as np

from .. import native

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

    def soft_bits(
        self,
        symbols: np.ndarray,
        weights: np.ndarray,
        row_weights: np.ndarray,
        scale: float,
        signs: np.ndarray,
        build: str,
    ) -> np.ndarray:
        """Each bit's distance from its boundary in half steps, positive for a one, times all the factors.

        `symbols` is (rows, active) complex64, and the weights are float32, (active,) and (rows,).
        `signs` has an int8 of ±1 for each bit, and the result is an int8 for each, held within ±127.
        """
        rows, active = symbols.shape
        if (weights.shape, row_weights.shape, signs.shape) != (
            (active,),
            (rows,),
            (symbols.size * self.bits,),
        ):
            raise ValueError("there must be a weight for each row and subcarrier, and a sign for each bit")
        if build != "numpy":
            soft_bits = np.empty(len(signs), np.int8)
            arrays = {"symbols": symbols, "weights": weights, "row_weights": row_weights, "signs": signs}
            _job(build, self).run(rows=rows, active=active, scale=scale, soft_bits=soft_bits, **arrays)
            return soft_bits
        distances = [(symbols.real if self.bits == 1 else symbols.view(np.float32)) / self.half_step]
        for bit in range(self._axis_bits - 1, 0, -1):
            distances.append(2**bit - np.abs(distances[-1]))
        weighted = (
            np.stack(distances, axis=-1).reshape(rows, active, -1)
            * np.outer(scale * row_weights, weights)[..., None]
        )
        return np.rint(weighted).clip(-127, 127).astype(np.int8).ravel() * signs


@functools.cache
def _job(build: str, of: Constellation) -> native.Job:
    return native.Job("demap", build, bits=of.bits, half_step=of.half_step)


@functools.cache
def constellation(name: str) -> Constellation:
    return Constellation(BITS_PER_SYMBOL[name])
