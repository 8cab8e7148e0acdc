"""Frames for a channel that does not change."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..config import Config
from ..link.framer import FixedSymbols, Framer
from ..waveform import solvers
from ..waveform.precoder import Precoder


def frames(
    config: Config,
    reference: np.ndarray,
    precoder: Precoder | None,
    framer: Framer,
    levels: np.ndarray,
    least_frames: int,
) -> Iterator[np.ndarray]:
    """(antennas, frame_samples) each, until the framer's queues are empty and one idle frame has followed."""
    fixed = FixedSymbols(config, reference)
    busy = 1
    while busy or framer.frames < least_frames:
        frame = np.empty((config.antennas, 1, config.frame_symbols, config.symbol_samples), np.complex64)
        busy = framer.write(list(frame), fixed, precoder, levels, solvers.thread_count())
        yield frame.reshape(config.antennas, -1)


def numbered_packets(user: int, count: int, size: int) -> Sequence[bytes]:
    """Lines of text that say whose they are, so that a gap is easy to see."""
    return [
        f"user {user} packet {index} ".encode().ljust(size - 1, b".")[: size - 1] + b"\n"
        for index in range(count)
    ]
