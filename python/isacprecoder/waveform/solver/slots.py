"""Where solved symbols go in each frame, and what fills the frame's other rows."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike


class Slots:
    """Every frame is alike. `rows` and `ready_rows` together must name each of its rows once.

    Attributes:
        rows: Of a frame's solved symbols, in the order that they are given.
        phasors: What each of those is multiplied by, or None.
        ready: (antennas, ready rows, samples): symbols that need no solving. Its owner may rewrite it.
    """

    def __init__(
        self,
        rows: ArrayLike,
        phasors: ArrayLike | None = None,
        ready_rows: ArrayLike = (),
        ready: np.ndarray | None = None,
    ) -> None:
        self.rows, self.ready_rows = np.array(rows, np.int32), np.array(ready_rows, np.int32)
        self.phasors = None if phasors is None else np.array(phasors, np.complex64)
        self.ready = ready
        every_row = sorted([*self.rows.tolist(), *self.ready_rows.tolist()])
        self.frame_rows = len(every_row)
        if not len(self.rows) or every_row != list(range(self.frame_rows)):
            raise ValueError("the slots must name each row of a frame once")
        if self.phasors is not None and self.phasors.shape != self.rows.shape:
            raise ValueError(f"{len(self.rows)} slots need as many phasors")
        if len(self.ready_rows) != (0 if ready is None else ready.shape[1]):
            raise ValueError(f"{len(self.ready_rows)} ready rows need as many symbols")

    def fill(self, sent: np.ndarray, outputs: Sequence[np.ndarray], levels: np.ndarray) -> None:
        """Whole frames of (n, antennas, fft_size) into each antenna's rows. A longer row gets a prefix."""
        prefix = outputs[0].shape[1] - sent.shape[2]
        starts = self.frame_rows * np.arange(len(sent) // len(self.rows))[:, None]
        rows = (starts + self.rows).ravel()
        if self.phasors is not None:
            sent = sent * np.resize(self.phasors, len(sent))[:, None, None]
        for antenna, output in enumerate(outputs):
            samples = sent[:, antenna] * np.float32(levels[antenna])
            output[rows, prefix:] = samples
            output[rows, :prefix] = samples[:, sent.shape[2] - prefix :]
            if self.ready is not None:
                output[starts + self.ready_rows] = self.ready[antenna]


ONE_AFTER_ANOTHER = Slots([0])
