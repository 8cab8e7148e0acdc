"""Cutting a sample stream into frames. The result does not depend on how the stream is chunked."""

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from ...frame.layout import PREAMBLE_SYMBOLS, Layout, rotation
from ..channel_estimation import ChannelEstimator, Sounding
from .backlog import Backlog
from .preamble import Lock, Synchroniser
from .tones import ToneCanceller

_LEAST_MATCH = 0.25
_LEAST_MATCH_IF_DUE = 0.1  # noise reaches it at about one place in a thousand
_WEAK_SNR = 3.0
_FRAMES_PER_TONE_SEARCH = 64  # for a tone that the sounding does not show
_HOPS_PER_TONE_SEARCH = 16


class Frame(NamedTuple):
    period: int  # frame periods since the stream began
    start: int  # in the stream
    offset_hz: float
    spectra: np.ndarray  # (frame_symbols, active)
    sounding: Sounding


class FrameFinder:
    """Looks first where the next frame is due, and searches only when it is not there."""

    def __init__(self, layout: Layout, build: str = "auto") -> None:
        # An acquisition that held its own generator would keep its samples until a full garbage collection.
        self._acquisition = _Acquisition(layout, build)
        self._steps = self._acquisition.walk()
        self.tones = self._acquisition.tones

    @property
    def other_format(self) -> bool:
        """Whether the last preamble was followed by the other frame format's sounding."""
        return self._acquisition.other_format

    @property
    def missing(self) -> int:
        """Samples that must come before anything more can be found."""
        return max(self._acquisition.needed - self._acquisition.samples.end, 1)

    def push(self, samples: np.ndarray) -> Iterator[Frame | int]:
        """Each frame found, or the index of a frame period that passed without one."""
        acquisition = self._acquisition
        while True:
            if (missing := acquisition.needed - acquisition.samples.end) > 0:
                acquisition.samples.append(samples[:missing])
                if len(samples) < missing:
                    return
                samples = samples[missing:]
            if (event := next(self._steps)) is not None:
                yield event


class _Acquisition:
    def __init__(self, layout: Layout, build: str) -> None:
        self.other_format = False
        self.tones = ToneCanceller(layout.config.symbol_samples, build)
        self._layout = layout
        self._config = config = layout.config
        self._sync = Synchroniser(layout, build)
        self._estimator = ChannelEstimator(layout, build)
        self._margin = 2 * config.symbol_samples  # kept before the cursor, and needed past a preamble
        self._hop = min(32, config.frame_symbols // 4) * config.symbol_samples
        self.samples = Backlog(6 * config.frame_samples, self._margin)
        self._index, self._due = 0, 0  # the next frame's number, and where it should start
        self.needed = 0

    def _wait(self, end: int) -> Iterator[None]:
        self.needed = end
        yield None

    def walk(self) -> Iterator[Frame | int | None]:
        """Yields None to wait for more of the stream."""
        config = self._config
        preamble = PREAMBLE_SYMBOLS * config.symbol_samples
        cursor = hops = 0
        while True:
            self.samples.keep_from = cursor - self._margin
            frame = yield from self._frame_in_hop(cursor, hops % _HOPS_PER_TONE_SEARCH == 0)
            cursor, hops = cursor + self._hop, 0 if frame else hops + 1
            while frame:
                self._index, self._due = frame.period + 1, frame.start + config.frame_samples
                # If samples were lost, the next frame begins anywhere after this one's preamble.
                cursor = frame.start + preamble
                self.samples.keep_from = cursor - self._margin
                yield frame
                frame = yield from self._frame_after(frame)
            if cursor > self._due + config.frame_samples // 2:
                self._index, self._due = self._index + 1, self._due + config.frame_samples
                yield self._index - 1

    def _frame_in_hop(self, cursor: int, seek_tones: bool) -> Generator[None, None, Frame | None]:
        symbol = self._config.symbol_samples
        first, end = cursor - symbol, cursor + self._hop + PREAMBLE_SYMBOLS * symbol + self._margin
        yield from self._wait(end)
        samples = (self.tones.search if seek_tones else self.tones.remove)(self.samples[max(first, 0) : end])
        if first < 0:  # silence before the stream, in which no tone has begun
            samples = np.pad(samples, (-first, 0))
        for peak in self._sync.candidates(samples).tolist():
            if 0 < peak <= symbol + self._hop and (frame := (yield from self._frame_at(first + peak))):
                self.other_format = self._is_other_format(frame)
                if frame.sounding.match > _LEAST_MATCH and not self.other_format:
                    return frame
        return None

    def _frame_after(self, last: Frame) -> Generator[None, None, Frame | None]:
        frame = yield from self._frame_at(self._due)
        if frame and frame.sounding.match > _LEAST_MATCH:
            return frame
        if last.sounding.signal > _WEAK_SNR * last.sounding.noise_variance:
            return None
        # Precoded data outlives the preamble, which has no beam, so a weak link coasts on its last lock.
        frame = yield from self._frame_with(
            Lock(self._due, last.offset_hz / self._config.subcarrier_spacing_hz)
        )
        return frame if frame.sounding.match > _LEAST_MATCH_IF_DUE else None

    def _frame_at(self, start: int) -> Generator[None, None, Frame | None]:
        end = start + PREAMBLE_SYMBOLS * self._config.symbol_samples
        yield from self._wait(end)
        if not (lock := self._sync.lock(self.tones.remove(self.samples[start:end]), start)):
            return None
        return (yield from self._frame_with(lock))

    def _frame_with(self, lock: Lock) -> Generator[None, None, Frame]:
        span, head = self._sync.span(lock), self._layout.body_start
        yield from self._wait(span.stop)
        frame = self._read(self.tones.follow(self.samples[span], head), lock)
        if frame.sounding.shows_a_tone or (frame.period + 1) % _FRAMES_PER_TONE_SEARCH == 0:
            known, cleaned = self.tones.count, self.tones.search(self.samples[span], head)
            if self.tones.count > known:
                frame = self._read(cleaned, lock)
        return frame

    def _read(self, span: np.ndarray, lock: Lock) -> Frame:
        config = self._config
        spectra = self._sync.spectra(span, lock)
        sounding = self._estimator.measure(spectra)
        index = self._index + max(0, round((lock.start - self._due) / config.frame_samples))
        residual_hz = sounding.phase_rate / (2 * np.pi) * config.symbol_rate_hz
        offset_hz = lock.offset_subcarriers * config.subcarrier_spacing_hz + residual_hz
        return Frame(index, lock.start, offset_hz, spectra, sounding)

    def _is_other_format(self, frame: Frame) -> bool:
        turns = rotation(2, self._layout.body_start)
        head = (
            frame.spectra[: len(turns)] * (turns if self._config.frame_format == 2 else turns.conj())[:, None]
        )
        other = self._estimator.measure(head)
        return other.match > _LEAST_MATCH and other.signal > 1.2 * frame.sounding.signal
