"""Streams through a matrix of evenly spaced taps."""

import numpy as np

from .. import native
from ..native import Streams


class Convolver:
    def __init__(self, spacing: int, build: str = "auto") -> None:
        self._spacing, self._convolve = spacing, native.engines(build).convolve_streams

    def convolve(
        self, taps: np.ndarray, inputs: Streams, outputs: Streams, onto: Streams | None = None
    ) -> None:
        """Fills each user's output, on top of `onto`. `taps` is (taps, users, antennas).

        Streams are complex64. Each input begins with the samples that the later taps reach back to.
        """
        self._convolve(taps, self._spacing, inputs, outputs, onto)
