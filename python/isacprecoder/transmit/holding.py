"""How many samples a transmitter holds ahead of its radio. Each of them delays the feedback."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import native
from ..common import checks
from ..config import Config

_MOST_SAMPLES = 1 << 19
_LINE_SAMPLES = 8
_PAGE_SAMPLES = 512  # GNU Radio rounds a buffer up to whole pages
_LEAST_PIECE_SAMPLES = 4096  # half of its smallest buffer


class Holding:
    """Sizes the output buffer for `buffer_s`. If that is under two frames, they go out in pieces.

    Attributes:
        frame: Each antenna's samples of the frame that goes out in pieces, or None if none does.
        hand_out: Copies what is left of it into streams with room for so many samples; how many it did.
    """

    def __init__(self, config: Config, buffer_s: float | None, simulated: bool = False) -> None:
        frame, rate = config.frame_samples, config.sample_rate_hz
        if buffer_s is not None:
            wanted = int(checks.real("buffer_s", buffer_s, 1e-6, 10) * rate)
        elif simulated or config.frame_format == 1:
            wanted = max(2 * frame, min(int(0.02 * rate), _MOST_SAMPLES)) + _PAGE_SAMPLES
        else:
            wanted = min(int(0.005 * rate), max(_MOST_SAMPLES, 2 * frame + _PAGE_SAMPLES))
        self.frame: list[np.ndarray] | None = None
        held = np.empty((config.antennas, 0), np.complex64)
        if wanted >= 2 * frame + _PAGE_SAMPLES or frame <= _LEAST_PIECE_SAMPLES:
            self.step_samples = frame
            self.buffer_samples = max(2, (wanted - _PAGE_SAMPLES) // frame) * frame + 2
        else:
            # A frame is made when under one piece is left in the buffer, so that is all that it adds to.
            piece = (wanted - frame) // _PAGE_SAMPLES * _PAGE_SAMPLES
            self.step_samples = max(piece if piece > 0 else frame // 4, _LEAST_PIECE_SAMPLES)
            self.buffer_samples = 2 * self.step_samples
            held = _on_cache_lines(config.antennas, frame)
            self.frame = list(held)
        self._held = native.engines().HeldFrame(held)
        self.hand_out: Callable[[Sequence[Any], int], int] = self._held.hand_out

    def restart(self) -> None:
        self._held.mark(False)

    def begin_frame(self, outputs: Sequence[np.ndarray]) -> int:
        """Once `frame` is written: hands out its first piece."""
        self._held.mark(True)
        return self.hand_out(outputs, len(outputs[0]))


def _on_cache_lines(rows: int, samples: int) -> np.ndarray:
    """NumPy's own arrays begin within one, so each of the solver's stores would touch two."""
    spare = np.empty(rows * samples + _LINE_SAMPLES, np.complex64)
    first = -spare.ctypes.data // spare.itemsize % _LINE_SAMPLES
    return spare[first : first + rows * samples].reshape(rows, samples)
