"""A map's cells, kept as the kernel can write them fastest. Few of them are ever read."""

import functools
import struct

import numpy as np

_NOISE_CELLS = 2048


class Powers:
    """Of (velocities, beams, ranges). Each is the upper half of its float32, which is good to 0.02 dB.

    `blocks` is (blocks of ranges, velocities, beams, ranges in a block), and the last may be partly spare.
    """

    def __init__(self, blocks: np.ndarray, ranges: int) -> None:
        self.shape = *blocks.shape[1:3], ranges
        self.blocks = blocks

    @classmethod
    def of(cls, powers: np.ndarray) -> "Powers":
        halves = (powers.astype(np.float32).view(np.uint32) + 0x8000) >> 16
        return cls(halves.astype(np.uint16)[None], powers.shape[2])

    def at(self, rows: np.ndarray, beams: np.ndarray, columns: np.ndarray) -> np.ndarray:
        blocks, places = np.divmod(columns, self.blocks.shape[3])
        return _as_floats(self.blocks[blocks, rows, beams, places])

    def best_beams(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        blocks, places = np.divmod(columns, self.blocks.shape[3])
        return self.blocks[blocks, rows, :, places].argmax(axis=1)

    def scattered_cells(self) -> np.ndarray:
        """Some places in `blocks`, the same each time, from which to judge the noise."""
        return _scattered_cells(self.blocks.shape, self.shape)


def as_float(half: int) -> float:
    return float(struct.unpack("f", struct.pack("I", half << 16))[0])


def _as_floats(halves: np.ndarray) -> np.ndarray:
    return (halves.astype(np.uint32) << 16).view(np.float32)


@functools.lru_cache(maxsize=16)
def _scattered_cells(layout: tuple[int, ...], shape: tuple[int, ...]) -> np.ndarray:
    count = shape[0] * shape[1] * shape[2]
    chosen = np.random.default_rng(0).choice(count, min(count, _NOISE_CELLS), replace=False)
    rows, beams, columns = np.unravel_index(chosen, shape)
    return np.sort(np.ravel_multi_index((columns // layout[3], rows, beams, columns % layout[3]), layout))
