"""Cutting a sample stream into frames. The result does not depend on how the stream is chunked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..waveform.ofdm import finite_samples, power
from .estimation import Sounding, is_genuine, measure_sounding
from .frame import PREAMBLE_SYMBOLS, Layout
from .sync import Lock, Synchroniser

_LARGEST_PART = 1e4  # of a frame scaled to unit power, so that no product overflows


@dataclass(frozen=True)
class Frame:
    index: int  # frame periods since the stream began
    start: int  # in the stream
    offset_hz: float
    scale: float  # what `spectra` and `sounding` were divided by
    spectra: np.ndarray  # (frame_symbols, active)
    sounding: Sounding


class FrameFinder:
    """Looks first where the next frame is due, and searches only when it is not there."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._config = config = layout.config
        self._sync = Synchroniser(layout)
        self._margin = 2 * config.symbol_samples  # kept before the cursor, and needed past a preamble
        self._hop = min(32, config.frame_symbols // 4) * config.symbol_samples
        self._chunks: list[np.ndarray] = [np.zeros(self._margin, np.complex64)]
        self._origin = -self._margin  # stream position of the first sample held
        self._end = 0
        self._cursor = 0
        self._index, self._due = 0, 0  # the next frame's number, and where it should start
        self._steps = self._walk()
        self._needed = 0

    def push(self, samples: np.ndarray) -> Iterator[Frame | int]:
        """Each frame found, or the index of a frame period that passed without one."""
        self._chunks.append(finite_samples(samples))
        self._end += len(samples)
        while self._end >= self._needed:
            if (event := next(self._steps)) is not None:
                yield event

    def _samples_to(self, end: int) -> np.ndarray:
        keep_from = self._cursor - self._margin
        held = self._chunks[0] if len(self._chunks) == 1 else np.concatenate(self._chunks)
        self._chunks = [held[max(0, keep_from - self._origin) :]]
        self._origin = max(self._origin, keep_from)
        return self._chunks[0][: end - self._origin]

    def _walk(self) -> Iterator[Frame | int | None]:
        """Yields None after setting `_needed`, to wait for that much of the stream."""
        config = self._config
        preamble = PREAMBLE_SYMBOLS * config.symbol_samples
        in_step = False
        while True:
            self._needed = self._cursor + (0 if in_step else self._hop) + preamble + self._margin
            yield None
            samples = self._samples_to(self._needed)
            starts = [self._cursor]
            if not in_step:
                first = self._cursor - config.symbol_samples
                peaks = first + self._sync.candidates(samples[first - self._origin :])
                starts = [int(peak) for peak in peaks if first < peak <= self._cursor + self._hop]
            frame = None
            for start in starts:
                if lock := self._sync.lock(self._samples_to(self._end), start - self._origin):
                    self._needed = self._origin + lock.start + config.frame_samples - self._sync.early
                    yield None
                    if frame := self._read(self._samples_to(self._needed), lock):
                        break
            if frame:
                self._index, self._due = frame.index + 1, frame.start + config.frame_samples
                self._cursor = self._due
                yield frame
            elif not in_step:
                self._cursor += self._hop
                if self._cursor > self._due + config.frame_samples // 2:
                    self._index, self._due = self._index + 1, self._due + config.frame_samples
                    yield self._index - 1
            in_step = frame is not None

    def _read(self, samples: np.ndarray, lock: Lock) -> Frame | None:
        config = self._config
        spectra = self._sync.spectra(samples, lock)
        scale = float(np.sqrt(power(spectra[: self._layout.body_start].astype(complex)).mean()))
        if scale < 1e-20:
            return None
        spectra *= 1 / scale
        parts = spectra.view(np.float32)
        if max(parts.max(), -parts.min()) > _LARGEST_PART:  # looking is much quicker than clipping
            parts.clip(-_LARGEST_PART, _LARGEST_PART, out=parts)
        sounding = measure_sounding(self._layout, spectra)
        if not is_genuine(self._layout, spectra, sounding):
            return None
        start = self._origin + lock.start
        index = self._index + max(0, round((start - self._due) / config.frame_samples))
        residual_hz = sounding.phase_rate / (2 * np.pi) * config.symbol_rate_hz
        offset_hz = lock.offset_subcarriers * config.subcarrier_spacing_hz + residual_hz
        return Frame(index, start, offset_hz, scale, spectra, sounding)
