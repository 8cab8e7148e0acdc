"""The recent part of a stream, in one array, so that a sample is copied about once however it arrives."""

import numpy as np

from ... import native
from ...waveform.ofdm import finite_samples


class Backlog:
    """Positions count from the start of the stream, which follows `lead` zeros."""

    def __init__(self, capacity: int, lead: int) -> None:
        self._held = np.zeros(capacity, np.complex64)
        self._origin = self.keep_from = -lead  # the owner moves `keep_from` on, to make room
        self.end = 0
        self._copier = native.Copier()

    def append(self, samples: np.ndarray) -> None:
        if self.end + len(samples) - self._origin > len(self._held):
            kept = self[self.keep_from : self.end]
            self._held[: len(kept)] = kept
            self._origin = self.keep_from
        samples = np.ascontiguousarray(samples if samples.dtype == np.complex64 else finite_samples(samples))
        self._copier.copy((samples,), 0, (self._held,), self.end - self._origin, len(samples))
        self.end += len(samples)

    def __getitem__(self, span: slice) -> np.ndarray:
        """A view that lasts until the next `append`."""
        return self._held[span.start - self._origin : span.stop - self._origin]
