"""How many samples a transmitter holds ahead of its radio. Each of them delays the feedback."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import native
from ..common import checks
from ..config import Config

_MOST_SAMPLES = 1 << 19
_PAGE_SAMPLES = 512  # GNU Radio rounds a buffer up to whole pages
_LEAST_PIECE_SAMPLES = 4096  # half of its smallest buffer


class Holding:
    """Sizes the output buffer for `buffer_s`. If that is under two frames, they go out in pieces."""

    def __init__(self, config: Config, buffer_s: float | None, simulated: bool = False) -> None:
        frame, rate = config.frame_samples, config.sample_rate_hz
        if buffer_s is not None:
            wanted = int(checks.real("buffer_s", buffer_s, 1e-6, 10) * rate)
        elif simulated or config.frame_format == 1:
            wanted = max(2 * frame, min(int(0.02 * rate), _MOST_SAMPLES)) + _PAGE_SAMPLES
        else:
            wanted = min(int(0.005 * rate), max(_MOST_SAMPLES, 2 * frame + _PAGE_SAMPLES))
        self._frame: list[np.ndarray] | None = None
        self._copier = native.Copier()
        self._left = 0  # of `_frame`
        if wanted >= 2 * frame + _PAGE_SAMPLES or frame <= _LEAST_PIECE_SAMPLES:
            self.step_samples = frame
            self.buffer_samples = max(2, (wanted - _PAGE_SAMPLES) // frame) * frame + 2
        else:
            # A frame is made when under one piece is left in the buffer, so that is all that it adds to.
            piece = (wanted - frame) // _PAGE_SAMPLES * _PAGE_SAMPLES
            self.step_samples = max(piece if piece > 0 else frame // 4, _LEAST_PIECE_SAMPLES)
            self.buffer_samples = 2 * self.step_samples
            self._frame = list(np.empty((config.antennas, frame), np.complex64))

    def restart(self) -> None:
        self._left = 0

    def fill(self, outputs: Sequence[np.ndarray], write: Callable[[Sequence[np.ndarray]], int]) -> int:
        """`write` puts whole frames into arrays, and returns their samples or a status below 1."""
        if self._frame is None:
            return write(outputs)
        if not self._left:
            if (status := write(self._frame)) <= 0:
                return status
            self._left = status
        count = min(self._left, len(outputs[0]))
        self._copier.copy(self._frame, len(self._frame[0]) - self._left, outputs, 0, count)
        self._left -= count
        return count
