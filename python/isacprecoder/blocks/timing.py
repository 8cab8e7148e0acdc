"""The tags that tell a USRP sink when to send."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pmt

from .. import checks
from ..config import Config


class Timing:
    """Continuous, from `start_time_s` if that is given; or `burst_frames` frames every `burst_period_s`."""

    def __init__(
        self, config: Config, start_time_s: float | None, burst_period_s: float | None, burst_frames: int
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
        self.set_start(start_time_s)

    def set_start(self, start_time_s: float | None) -> None:
        if start_time_s is None and self._period_samples:
            raise ValueError("timed bursts need start_time_s, the radio's time of the first one")
        self._start = (
            None if start_time_s is None else Fraction(checks.real("start_time_s", start_time_s, 0, 1e12))
        )

    def begins_burst(self, frame: int) -> bool:
        return frame % self._burst_frames == 0 if self._period_samples else frame == 0

    def tags(self, frame: int, offset: int, is_last: bool) -> Iterator[tuple[int, str, Any]]:
        """(offset, key, value), for a frame that begins at `offset`."""
        if self._start is None:
            return
        if self.begins_burst(frame):
            time_s = self._start + frame // self._burst_frames * self._period_samples / self._rate
            seconds = math.floor(time_s)
            yield offset, "tx_sob", pmt.PMT_T
            yield (
                offset,
                "tx_time",
                pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(time_s - seconds))),
            )
        if is_last or self.begins_burst(frame + 1):
            yield offset + self._frame_samples - 1, "tx_eob", pmt.PMT_T
