"""From packets to samples, whole frames at a time. lib/transmit/ does the work, and this tells it how."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import Any

import numpy as np

from .. import native
from ..config import Config
from ..methods.headroom import Headroom
from ..methods.other import AnyPrecoder, OtherPrecoder
from ..waveform.output import RADIO_PEAK_DBFS, EdgeWindow, default_window, level_for_peak
from ..waveform.precoder import Precoder, solver_of
from ..waveform.solver import dispatch
from ..wire.messages import Update
from .framer import Framer
from .state import State
from .timing import Tag, Timing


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
        self.feeds_radio = False
        self._config, self._engines, layout = config, native.engines(framer.solver), framer.layout
        window = EdgeWindow(config, default_window(config) if window_samples is None else window_samples)
        self._engine = self._engines.TransmitEngine(
            antennas=config.antennas,
            fft_size=config.fft_size,
            prefix=config.prefix_samples,
            head_symbols=layout.body_start,
            slot_rows=layout.body_start + np.concatenate([layout.data_rows, layout.header_rows]),
            pilot_rows=layout.body_start + layout.pilot_rows,
            rotation=layout.rotation,
            pilots=[layout.pilots(user) for user in range(config.users)],
            rise=window.rise,
            buffers=[sender.buffer for sender in framer.senders],
            headers=framer.headers,
        )
        most = native.thread_count(threads)
        self._threads_for = lru_cache(maxsize=64)(partial(_threads, config, most, threads == 0))
        self._solvers: dict[Precoder, Any] = {}
        self._fixed_for: object = None
        self._turns_for: object = None
        self._tagged: Update | None = None
        self.set_peak_dbfs(peak_dbfs)

    def set_peak_dbfs(self, peak_dbfs: float | None) -> None:
        level_for_peak(self._config, peak_dbfs)
        self._given_dbfs = peak_dbfs

    def restart(self) -> None:
        """Frames count from 0 again. Queued packets stay."""
        self.framer.restart()
        self.timing.rewind()
        self._tagged = None

    def prepare(self, precoders: Sequence[AnyPrecoder]) -> None:
        """From any thread: does now what their first frames would have to."""
        if (build := self.framer.solver) != "numpy":
            self._solvers = {each: solver_of(each, build) for each in precoders if isinstance(each, Precoder)}

    def write(
        self,
        state: State,
        outputs: Sequence[np.ndarray],
        count: int,
        is_last: bool = False,
        take_tags: Callable[[list[Tag]], None] = lambda tags: None,
    ) -> int:
        """`count` frames at the start of each antenna's array. Returns how many of them carry data."""
        config, framer, update = self._config, self.framer, state.update
        tags: list[Tag] = []
        if state.turns and update is not None and update is not self._tagged:
            self._tagged = update
            self.precoder_updates += 1
            tags.append((0, "precoder", update.sequence))
        after_silence = []
        for index in range(count):
            offset = index * config.frame_samples
            follows_silence, timed = self.timing.next_frame(offset, is_last and index == count - 1)
            tags += [(offset, "frame_start", framer.frames + index), *timed]
            if follows_silence:
                after_silence.append(index)
        take_tags(tags)

        peak_dbfs = RADIO_PEAK_DBFS if self._given_dbfs is None and self.feeds_radio else self._given_dbfs
        if (wanted := (state.scene, state.fixed, peak_dbfs)) != self._fixed_for:
            levels = state.trims * level_for_peak(state.scene.config, peak_dbfs)
            self._engine.set_fixed(state.fixed.head, state.fixed.radar, levels)
            self._fixed_for = wanted
        if (state.turns, peak_dbfs) != self._turns_for:
            self._engine.turns = [self._turn(each, peak_dbfs) for each in state.turns if True in each.served]
            self._turns_for = state.turns, peak_dbfs
        threads = self._threads_for(state.iterations, count)
        sounded = update.sounded_frames if update else ()
        busy: int = self._engine.write(list(outputs), framer.frames, count, threads, after_silence, sounded)
        framer.frames += count
        framer.data_frames += busy
        return busy

    def ages(self, state: State) -> list[int]:
        """Per user: frames from the sounding behind the precoder to the next frame, or -1 if unknown."""
        sounded = [*(state.update.sounded_frames if state.update else ()), *[-1] * self._config.users]
        return [
            self._engines.precoder_age(each, self.framer.frames) for each in sounded[: self._config.users]
        ]

    def _turn(self, precoder: AnyPrecoder, peak_dbfs: float | None) -> Any:
        """The engine calls back for any precoder but our kernel's."""
        if not isinstance(precoder, OtherPrecoder) and self.framer.solver != "numpy":
            return self._engine.solved_turn(
                self._solvers.get(precoder) or solver_of(precoder, self.framer.solver)
            )
        users = np.flatnonzero(precoder.served).tolist()
        if not isinstance(precoder, OtherPrecoder):
            return self._engine.called_turn(users, partial(precoder.precode, solver="numpy"), None)
        # Each frame has its own pilots, so it may have its own level.
        limit = partial(self.headroom.hold, precoder.config, peak_dbfs=peak_dbfs)
        return self._engine.called_turn(users, precoder.precode, limit)


def _threads(config: Config, most: int, may_work_alone: bool, iterations: int, frames: int) -> int:
    return (
        1 if may_work_alone and dispatch.is_light(config, iterations, frames * config.frame_symbols) else most
    )
