"""From packets to samples, whole frames at a time: queues, framer, precoder, level, window and tags."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from .. import native
from ..config import Config
from ..frame.layout import Layout
from ..methods.headroom import Headroom
from ..methods.other import OtherPrecoder
from ..waveform.output import RADIO_PEAK_DBFS, EdgeWindow, default_window, level_for_peak
from ..waveform.solver import dispatch
from ..wire.messages import FRAME_NUMBERS, Update
from .framer import Framer
from .round_robin import RoundRobin
from .state import State
from .timing import Tag, Timing

_OLDEST_FRAMES = 1024  # an older report is from before a restart, or describes a fixed channel


class Chain:
    def __init__(
        self,
        config: Config,
        framer: Framer,
        timing: Timing | None = None,
        peak_dbfs: float | None = None,
        window_samples: int | None = None,
        threads: int = 0,
    ) -> None:
        self.framer = framer
        self.timing = timing or Timing(config)
        self.precoder_updates = 0
        self.headroom = Headroom()  # of the last frame from a method that has no PAPR limit
        self._body_start = Layout(config).body_start
        self.feeds_radio = False
        self._config = config
        self._round_robin = RoundRobin(framer.senders)
        self._window = EdgeWindow(
            config, default_window(config) if window_samples is None else window_samples
        )
        self._threads, self._may_work_alone = native.thread_count(threads), threads == 0
        self._levels_for: object = None
        self._tagged: Update | None = None
        self.set_peak_dbfs(peak_dbfs)

    def set_peak_dbfs(self, peak_dbfs: float | None) -> None:
        level_for_peak(self._config, peak_dbfs)
        self._given_dbfs = peak_dbfs

    @property
    def _peak_dbfs(self) -> float | None:
        return RADIO_PEAK_DBFS if self._given_dbfs is None and self.feeds_radio else self._given_dbfs

    def restart(self) -> None:
        """Frames count from 0 again. Queued packets stay."""
        self.framer.restart()
        self.timing.rewind()
        self._tagged = None

    def write(
        self,
        state: State,
        outputs: Sequence[np.ndarray],
        count: int,
        is_last: bool = False,
        take_tags: Callable[[list[Tag]], None] = lambda tags: None,
    ) -> int:
        """`count` frames at the start of each antenna's array. Returns how many of them carry data."""
        config, precoder = state.scene.config, state.precoder
        tags, after_silence = [], []
        if precoder is not None and state.update is not None and state.update is not self._tagged:
            self._tagged = state.update
            self.precoder_updates += 1
            tags.append(Tag(0, "precoder", state.update.sequence))
        for index in range(count):
            offset = index * config.frame_samples
            follows_silence, timed = self.timing.next_frame(offset, is_last and index == count - 1)
            tags += [Tag(offset, "frame_start", self.framer.frames + index), *timed]
            if follows_silence:
                after_silence.append(index)

        take_tags(tags)
        levels, threads, busy = self._levels_in(state), self._threads_for(state, count), 0
        takes_turns = len(state.turns) > 1
        starts = range(count + 1) if takes_turns else sorted({0, *after_silence, count})
        for first, end in itertools.pairwise(starts):
            if takes_turns:
                precoder = self._round_robin.next(state.turns)
            if first in after_silence:
                self._window.reset()
            span = slice(first * config.frame_samples, end * config.frame_samples)
            symbols = [stream[span].reshape(-1, config.symbol_samples) for stream in outputs]
            window = None if isinstance(precoder, OtherPrecoder) else self._window
            with_data = self.framer.write(
                symbols, state.fixed, precoder, levels, threads, window, self.ages(state)
            )
            if window is None:
                self._hold_under_peak(config, symbols, with_data)
                self._window.apply(symbols)
            busy += with_data
        return busy

    def ages(self, state: State) -> list[int | None]:
        """Per user: frames from the sounding behind the precoder to the next frame, if that is known."""
        ages: list[int | None] = [None] * self._config.users
        for user, sounded in enumerate(state.update.sounded_frames if state.update else ()):
            if sounded >= 0 and (age := (self.framer.frames - sounded) % FRAME_NUMBERS) < _OLDEST_FRAMES:
                ages[user] = age
        return ages

    def _hold_under_peak(self, config: Config, symbols: list[np.ndarray], frames: int) -> None:
        """Each frame has its own pilots, so it may have its own level."""
        for start in range(0, frames * config.frame_symbols, config.frame_symbols):
            body = slice(start + self._body_start, start + config.frame_symbols)
            self.headroom.hold(config, [each[body] for each in symbols], self._peak_dbfs)

    def _levels_in(self, state: State) -> np.ndarray:
        if (wanted := (state.scene, self._peak_dbfs)) != self._levels_for:
            levels = state.trims * level_for_peak(state.scene.config, wanted[1])
            self._levels, self._levels_for = levels.astype(np.float32), wanted
        return self._levels

    def _threads_for(self, state: State, frames: int) -> int:
        iterations = max(state.precoder.iterations, 1) if state.precoder else 1
        is_light = dispatch.is_light(self._config, iterations, frames * self._config.frame_symbols)
        return 1 if self._may_work_alone and is_light else self._threads
