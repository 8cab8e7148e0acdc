"""The tags that tell a USRP sink when to send."""

import math
from collections import deque
from collections.abc import Callable
from fractions import Fraction

from ..common import checks
from ..config import Config

RadioTime = float | Callable[[], float]
# Its offset in samples, key and value. A time is whole seconds and their fraction.
Tag = tuple[int, str, bool | int | tuple[int, float]]


class Timing:
    """Continuous, from `start_time_s` if that is given; or `burst_frames` frames every `burst_period_s`."""

    def __init__(
        self,
        config: Config,
        start_time_s: RadioTime | None = None,
        burst_period_s: float | None = None,
        burst_frames: int = 1,
    ) -> None:
        self._frame_samples = config.frame_samples
        self._rate = Fraction(config.sample_rate_hz)
        self._burst_frames = checks.integer("burst_frames", burst_frames, 1)
        self._period_samples = 0
        if burst_period_s is not None:
            self._period_samples = round(
                checks.positive("burst_period_s", burst_period_s) * config.sample_rate_hz
            )
            burst_s = self._burst_frames * config.frame_samples / config.sample_rate_hz
            if self._period_samples < self._burst_frames * config.frame_samples:
                raise ValueError(
                    f"burst_period_s ({burst_period_s}) must be at least the burst's {burst_s:g} s"
                )
        elif burst_frames != 1:
            raise ValueError("burst_frames needs burst_period_s")
        self._restarts: deque[RadioTime] = deque(maxlen=1)  # filled by other threads
        self.set_start(start_time_s)
        self.rewind()

    def set_start(self, start_time_s: RadioTime | None) -> None:
        if start_time_s is None and self._period_samples:
            raise ValueError("timed bursts need start_time_s, the radio's time of the first one")
        self._start = None if start_time_s is None else _checked(start_time_s)

    def restart_at(self, time_s: RadioTime) -> None:
        self._restarts.append(_checked(time_s))

    def rewind(self) -> None:
        self._restarts.clear()
        self._origin: Fraction | None = None
        self._frames = 0  # since the origin
        self._begun = self._in_burst = False

    @property
    def frame_period_s(self) -> float:
        """The mean time from one frame to the next."""
        return (self._period_samples / self._burst_frames or self._frame_samples) / float(self._rate)

    @property
    def next_time_s(self) -> float:
        """Of the next frame, as the radar counts: by the radio's clock, or else from the stream's start."""
        bursts, frames = divmod(self._frames, self._burst_frames)
        samples = bursts * (self._period_samples or self._frame_samples) + frames * self._frame_samples
        return float(self._origin or 0) + samples / float(self._rate)

    def next_frame(self, offset: int, is_last: bool) -> tuple[bool, list[Tag]]:
        """For a frame at `offset`: whether it follows silence, and its tags."""
        tags: list[Tag] = []
        after_silence = not self._in_burst
        if after_silence and (self._restarts or not self._begun):
            start = self._restarts.pop() if self._restarts else self._start
            if start is not None:
                self._origin = Fraction(_seconds(start() if callable(start) else start))
            self._frames, self._begun = 0, True
        if after_silence and self._origin is not None:
            time_s = self._origin + self._frames // self._burst_frames * self._period_samples / self._rate
            seconds = math.floor(time_s)
            tags += [(offset, "tx_sob", True), (offset, "tx_time", (seconds, float(time_s - seconds)))]
        self._frames += 1
        burst_is_full = self._period_samples and self._frames % self._burst_frames == 0
        self._in_burst = not (self._restarts or burst_is_full or (is_last and self._origin is not None))
        if not self._in_burst:
            tags.append((offset + self._frame_samples - 1, "tx_eob", True))
        return after_silence, tags


def _checked(time_s: RadioTime) -> RadioTime:
    return time_s if callable(time_s) else _seconds(time_s)


def _seconds(time_s: float) -> float:
    return checks.real("start_time_s", time_s, 0, 1e12)
