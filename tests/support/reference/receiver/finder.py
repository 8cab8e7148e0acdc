"""Cutting a sample stream into frames."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.frame.layout import PREAMBLE_SYMBOLS, Layout, rotation
from gnuradio.isacprecoder.waveform.ofdm import finite_samples

from .channel_estimation import Sounding, measure_head
from .disturbance import SoundingWatch
from .preamble import Lock, Synchroniser
from .timing import WindowTiming
from .tones import ToneCanceller

_LEAST_MATCH = 0.25
_LEAST_MATCH_IF_DUE = 0.1  # noise reaches it at about one place in a thousand
_WEAK_SNR = 3.0
_MOST_COASTED_FRAMES = 8
_DOUBTFUL = 0.7  # of the usual match: the preamble may have been hit
_COASTING_VARIANCE = 0.005**2  # of the carrier offset's change in a frame, in radians a symbol
_FRAMES_PER_TONE_SEARCH = 64  # for a tone that the sounding does not show
_HOPS_PER_TONE_SEARCH = 16


class Frame(NamedTuple):
    period: int  # frame periods since the stream began
    start: int  # in the stream
    offset_hz: float
    spectra: np.ndarray  # (frame_symbols, active)
    sounding: Sounding
    disturbed: bool  # a burst or a step of gain hit the sounding, whose channel is then wrong


class _Ended(Exception):
    pass


class FrameFinder:
    """Of a whole stream. `has_header` vouches for a frame whose preamble cannot."""

    def __init__(self, layout: Layout, samples: np.ndarray, has_header: Callable[[Frame], bool]) -> None:
        self.other_format = False
        self._has_header, self._watch = has_header, SoundingWatch()
        self.tones = ToneCanceller(layout.config.symbol_samples)
        self._layout = layout
        self._config = config = layout.config
        self._sync = Synchroniser(layout)
        self._timing = WindowTiming(config)
        self._margin = 2 * config.symbol_samples  # kept before the cursor, and needed past a preamble
        self._hop = min(32, config.frame_symbols // 4) * config.symbol_samples
        self._stream = np.pad(finite_samples(samples), (self._margin, 0))
        self._index, self._due = 0, 0  # the next frame's number, and where it should start

    def _samples(self, start: int, end: int) -> np.ndarray:
        if end + self._margin > len(self._stream):
            raise _Ended
        return self._stream[start + self._margin : end + self._margin]

    def walk(self) -> Iterator[Frame | int]:
        """Each frame found, or the index of a frame period that passed without one."""
        with contextlib.suppress(_Ended):
            yield from self._walk()

    def _walk(self) -> Iterator[Frame | int]:
        config = self._config
        preamble = PREAMBLE_SYMBOLS * config.symbol_samples
        cursor, hops, last = 0, 0, None
        while True:
            frame = self._frame_in_hop(cursor, hops % _HOPS_PER_TONE_SEARCH == 0)
            cursor, hops = cursor + self._hop, 0 if frame else hops + 1
            if not frame and cursor > self._due + config.frame_samples // 2:
                self._index, self._due = self._index + 1, self._due + config.frame_samples
                yield self._index - 1
                self.other_format = False
                if last and self._index - last.period <= _MOST_COASTED_FRAMES:
                    frame = self._frame_after(last, cursor)
            while frame:
                self._index, self._due, last = frame.period + 1, frame.start + config.frame_samples, frame
                # If samples were lost, the next frame begins anywhere after this one's preamble.
                cursor = frame.start + preamble
                self._watch.note(frame.sounding)
                self.other_format = False
                yield frame
                frame = self._frame_after(frame, cursor)

    def _frame_in_hop(self, cursor: int, seek_tones: bool) -> Frame | None:
        symbol = self._config.symbol_samples
        first, end = cursor - symbol, cursor + self._hop + PREAMBLE_SYMBOLS * symbol + self._margin
        samples = (self.tones.search if seek_tones else self.tones.remove)(self._samples(max(first, 0), end))
        if first < 0:  # silence before the stream, in which no tone has begun
            samples = np.pad(samples, (-first, 0))
        for peak in self._sync.candidates(samples).tolist():
            if 0 < peak <= symbol + self._hop and (frame := (self._frame_at(first + peak))):
                if self._is_other_format(frame):
                    self.other_format = True
                elif frame.sounding.match > _LEAST_MATCH:
                    return frame
        return None

    def _frame_after(self, last: Frame, searched: int) -> Frame | None:
        frame = self._frame_at(self._due)
        if frame and frame.sounding.match > _LEAST_MATCH:
            is_usual = frame.sounding.match > _DOUBTFUL * self._watch.usual_match and not frame.disturbed
            # The sounding refines the carrier offset only modulo one turn between its repeats.
            turns = (
                (frame.offset_hz - last.offset_hz) / self._config.symbol_rate_hz * self._layout.cover_length
            )
            if is_usual and abs(turns) < 0.5:
                return frame
        else:  # before waiting for a whole frame that may never come: were samples lost?
            frame = None
            for cursor in range(searched, self._due, self._hop):
                if early := (self._frame_in_hop(cursor, False)):
                    return early

        # The data outlives a preamble that a burst hit, or that has no beam to lift it over the noise.
        offset = last.offset_hz / self._config.subcarrier_spacing_hz
        coasted = self._frame_with(Lock(self._due, offset))
        if frame and not frame.disturbed and _DOUBTFUL * frame.sounding.match > coasted.sounding.match:
            return frame
        if coasted.disturbed:
            variance = min(last.sounding.phase_rate_variance, _COASTING_VARIANCE) + _COASTING_VARIANCE
            sounding = coasted.sounding._replace(phase_rate=0.0, phase_rate_variance=variance)
            coasted = coasted._replace(offset_hz=last.offset_hz, sounding=sounding)
        if self._has_header(coasted):
            return coasted
        is_weak = last.sounding.signal <= _WEAK_SNR * last.sounding.repeat_error
        return frame or (coasted if is_weak and coasted.sounding.match > _LEAST_MATCH_IF_DUE else None)

    def _frame_at(self, start: int) -> Frame | None:
        end = start + PREAMBLE_SYMBOLS * self._config.symbol_samples
        if not (lock := self._sync.lock(self.tones.remove(self._samples(start, end)), start)):
            return None
        first = self._sync.span(lock).start
        end = first + self._timing.samples
        shift = self._timing.shift(self.tones.remove(self._samples(first, end)), lock.offset_subcarriers)
        return self._frame_with(lock._replace(start=lock.start + shift))

    def _frame_with(self, lock: Lock) -> Frame:
        span, head = self._sync.span(lock), self._layout.body_start
        frame = self._read(self.tones.follow(self._samples(span.start, span.stop), head), lock)
        if frame.sounding.shows_a_tone or (frame.period + 1) % _FRAMES_PER_TONE_SEARCH == 0:
            known, cleaned = self.tones.count, self.tones.search(self._samples(span.start, span.stop), head)
            if self.tones.count > known:
                frame = self._read(cleaned, lock)
        return frame

    def _read(self, span: np.ndarray, lock: Lock) -> Frame:
        config = self._config
        spectra = self._sync.spectra(span, lock)
        sounding = measure_head(self._layout, spectra)
        index = self._index + max(0, round((lock.start - self._due) / config.frame_samples))
        residual_hz = sounding.phase_rate / (2 * np.pi) * config.symbol_rate_hz
        offset_hz = lock.offset_subcarriers * config.subcarrier_spacing_hz + residual_hz
        if disturbed := self._watch.is_disturbed(sounding):
            sounding = sounding._replace(noise_variance=self._watch.usual_noise / sounding.scale**2)
        return Frame(index, lock.start, offset_hz, spectra, sounding, disturbed)

    def _is_other_format(self, frame: Frame) -> bool:
        turns = rotation(2, self._layout.body_start)
        head = (
            frame.spectra[: len(turns)] * (turns if self._config.frame_format == 2 else turns.conj())[:, None]
        )
        other = measure_head(self._layout, head)
        return other.match > _LEAST_MATCH and other.signal > 1.2 * frame.sounding.signal
