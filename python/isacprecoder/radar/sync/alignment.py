"""Pairing each CPI of the transmitted streams with its echo, as both arrive in pieces."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ...config import Config
from .acquisition import first_symbol
from .ring_buffer import RingBuffer
from .spectra import SpectrumRing

_SHRINK_AFTER_S = 1.0
_SYMBOL_TRIES = 4
_SAME_TICK = 0.25  # samples


@dataclass(frozen=True)
class Pair:
    start: int  # in the transmitted streams
    sent: np.ndarray  # (planes, symbols × active), as `spectra_of` gives them
    echo: np.ndarray  # (antennas, samples); both are valid until the next pair is taken
    delay_samples: float  # what whole samples could not take out
    time_s: float  # of its middle
    timed: bool  # whether the radio's time paired them


class Aligner:
    """By the radio's time where both sides carry it, and else by counting samples from the start.

    Attributes:
        delay: From a transmitted sample to its echo, in samples. It may change at any time.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int,
        symbols: int,
        delay: float,
        every: int = 1,
        third_order: bool = False,
    ):
        self.length = symbols * config.symbol_samples
        self.delay = delay
        self.skipped = 0
        spare, lead = int(abs(delay)), config.prefix_samples
        patience = int(_SHRINK_AFTER_S * config.sample_rate_hz)
        self.sent = SpectrumRing(config, third_order, symbols, patience, spare)
        self.echo = RingBuffer(receive_antennas, self.length, patience, spare, -lead)
        self.echo.append(np.zeros((receive_antennas, lead), np.complex64))  # an echo may be cut early
        self._config, self._rate = config, Fraction(config.sample_rate_hz)
        self._hop = every * self.length
        self._start, self._tries = 0, _SYMBOL_TRIES
        self._frame_due: int | None = None

    def mark_frame(self, position: int) -> None:
        if position != self._frame_due and not (self.sent.jumps and self.sent.jumps[-1][0] == position):
            self.sent.jumps.append((position, None))
        self._frame_due = position + self._config.frame_samples

    def find_symbols(self, next_sent: np.ndarray) -> None:
        """A recording with no tags may begin anywhere in a symbol."""
        if not self._tries or self.sent.jumps:
            return
        if len(next_sent) < 3 * self._config.symbol_samples or not next_sent.any():
            return
        if (first := first_symbol(self._config, next_sent)) is None:
            self._tries -= 1
            return
        self._tries, position = 0, self.sent.end + first
        if position % self._config.symbol_samples:
            self.sent.jumps.append((position, None))

    def mark_echo(self, position: int, time: Fraction | None) -> None:
        """A time that only counts on, as in a recording's headers, is no jump."""
        at, last = self.echo.jumps[-1] if self.echo.jumps else (0, None)
        if time is None or last is None or abs((time - last) * self._rate - (position - at)) > _SAME_TICK:
            self.echo.jumps.append((position, time))

    def has_next_sent(self) -> bool:
        return self._start + self.length <= self.sent.end

    def awaits_sent(self) -> bool:
        """Whether the next CPI's echo is in before the CPI itself."""
        if self.has_next_sent():
            return False
        return self._locate(self._start)[0] + self.length <= self.echo.end

    def missing_echo(self) -> int:
        """Samples that must come before the next CPI's echo is in; 1 if that is not known yet."""
        if self._start >= self.sent.end:
            return 1
        missing = math.floor(self._locate(self._start)[0]) + self.length - self.echo.end
        return min(max(missing, 1), self.length)  # the stream may jump to where it begins

    def echo_ahead_s(self) -> float:
        """How long after the end of the echo so far the next CPI's begins; negative if before."""
        return float(self._locate(self._start)[0] - self.echo.end) / self._config.sample_rate_hz

    def recent(self, cpis: int) -> tuple[int, int]:
        """In what was sent and in the echo: where the newest `cpis` that both hold begin."""
        lag = math.floor(self._locate(self._start)[0]) - self._start
        start = min(self.sent.end, self.echo.end - lag) - cpis * self.length
        return start, start + lag

    def take(self, backlog: int | None = None) -> Pair | None:
        """The oldest complete CPI; or the newest, skipping the rest, if over `backlog` wait."""
        ready: list[tuple[int, Fraction | float]] = []
        while (backlog is not None or not ready) and (starts := self._next()):
            ready.append(starts)
            if len(ready) == 1:
                after_first = self._start, self.skipped
        if not ready:
            self.sent.needed, self.echo.needed = self._start, math.floor(self._locate(self._start)[0])
            return None
        if backlog is not None and len(ready) > backlog:
            self.skipped += len(ready) - 1
            start, echo_start = ready[-1]
        else:
            (self._start, self.skipped), (start, echo_start) = after_first, ready[0]
        whole, tick = math.floor(echo_start), self._tick(start)
        return Pair(
            start,
            self.sent.lend(start),
            self.echo.lend(whole),
            float(echo_start - whole),
            (float(start if tick is None else tick) + self.length / 2) / self._config.sample_rate_hz,
            tick is not None and any(time is not None for _, time in self.echo.jumps),
        )

    def _next(self) -> tuple[int, Fraction | float] | None:
        while self.has_next_sent():
            if (start := self.sent.next_symbol(self._start)) > self._start:  # `every` hopped over a jump
                self._start = start
                continue
            if (jump := self.sent.next_jump(start)) is not None and jump < start + self.length:
                self._start = jump
                continue
            echo_start, gap = self._locate(start)
            echo_end = math.floor(echo_start) + self.length
            whole = start >= self.sent.begin and echo_start >= self.echo.begin and echo_end <= gap
            whole = whole and not self._is_overtaken(start)
            if whole and echo_end > self.echo.end:
                break
            self._start += self._hop
            if whole:
                return start, echo_start
            self.skipped += 1
        return None

    def _tick(self, position: int) -> Fraction | None:
        """The radio's time of a transmitted sample, in samples."""
        for at, time in reversed(self.sent.jumps):
            if at <= position and time is not None:
                return time * self._rate + position - at
        return None

    def _is_overtaken(self, start: int) -> bool:
        """Whether a later burst begins before this CPI ends, so that the radio cannot have sent both."""
        later = next((time for at, time in self.sent.jumps if at > start and time is not None), None)
        tick = None if later is None else self._tick(start)
        return later is not None and tick is not None and later * self._rate + 1 < tick + self.length

    def _locate(self, start: int) -> tuple[Fraction | float, float]:
        """Where the echo of a transmitted sample lies, and where the received streams next jump."""
        heard = [(at, time) for at, time in self.echo.jumps if time is not None]
        echo_start: Fraction | float = start + self.delay
        since = math.floor(echo_start)
        if heard and (tick := self._tick(start)) is not None:
            tick += Fraction(self.delay)
            since, time = next((jump for jump in reversed(heard) if jump[1] * self._rate <= tick), heard[0])
            echo_start = since + tick - time * self._rate
            if echo_start < since - self._config.prefix_samples:
                return echo_start, -math.inf
        return echo_start, self.echo.next_jump(since) or math.inf
