"""Staying aligned with a radio that does not say when it drops samples.

The strongest return, which is the leakage if there is any, is the anchor. When it goes, a long correlation
looks for where it went.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ...config import Config
from ...waveform.ofdm import finite_samples, phasors, power
from ..detection.atoms import REACH_SYMBOLS
from ..detector import CpiResult
from .acquisition import hears_symbols, strongest_path
from .alignment import Pair

SpectrumView = Callable[[bool], tuple[np.ndarray, int]]  # as StreamSynchroniser.sent_history
# "realigned" is the first interval after a slip was mended, and "slipped" one that it spoilt.
Verdict = Literal["aligned", "realigned", "slipped", "lost"]

_FALL = 4  # in the anchor's SNR, from one interval to the next
_LEAST_SNR, _MOST_SNR = 1e2, 1e6  # of an echo in the map; above the second, SNR varies with the data
_MOST_CLUTTER_SNR = 1e2  # in one cell of the band
_DOMINANT = 0.25  # of the received power
_SAME_LAG_SAMPLES = 4.5  # chains are skewed by up to this, and drivers drop far more
_MOST_CREDIT = 6  # searches in quick succession; each second of signal earns one more
_SAMPLES_PER_CREDIT = 4e6  # a long search costs more
_PATIENCE = 2  # searches that find nothing, as in the silence of an underflow, before the anchor is given up


class Return(NamedTuple):
    """All that comes back from one range."""

    delay: float  # samples, from zero range
    turn: float
    snr: float
    share: float  # of the received power
    level: float  # the received power
    parts: int = 0  # echoes; none for the background


class SlipWatch:
    """Reviews each interval of streams that are paired by counting samples.

    Attributes:
        slip: Whole samples to add to the loop delay.
    """

    def __init__(self, config: Config, symbols: int) -> None:
        self.slip = 0
        self._config, self._symbols = config, symbols
        self._cell = config.sample_rate_hz / config.bandwidth_hz
        self._anchor: Return | None = None
        self._on_trial = self._failed = 0  # a change in `slip` that the next interval must bear out
        self._far_returns = self._fruitless = self._spoilt_until = 0
        self._credit: float = _MOST_CREDIT
        self._lost = False

    def review(self, pair: Pair, outcome: CpiResult, offset: float, history: SpectrumView) -> Verdict:
        """`offset` is the loop delay still in the pair's echo, in samples."""
        if pair.start < self._spoilt_until:
            return self._doubt("slipped")
        returns, anchor = self._returns(outcome, offset), self._anchor
        trial, self._on_trial = self._on_trial, 0
        self._credit = min(self._credit + len(pair.echo[0]) / self._config.sample_rate_hz, _MOST_CREDIT)
        # A slip within an interval leaves the anchor in it, but splits it or adds a far ghost.
        far = sum(each.delay > self._config.prefix_samples for each in returns)
        had_far, self._far_returns = self._far_returns, far
        held = next((each for each in returns if anchor and self._holds(anchor, each)), None)
        if anchor and held and trial:
            self._credit += 1
            return self._settle(returns, "realigned")
        if anchor and trial:
            self.slip, self._failed = self.slip - trial, trial
            self._lost = self._is_leakage(anchor)
            return self._doubt("slipped")
        if anchor and held and held.parts <= anchor.parts and far <= had_far and outcome.maps:
            return self._settle(returns)
        if not (anchor or returns or self._hears_symbols(pair)):
            return self._doubt("aligned")
        if self._credit < 1:
            return self._settle(returns) if held else self._doubt("aligned")
        self._credit -= 1
        verdict = self._search(pair, outcome, returns, offset, history)
        return "realigned" if trial and verdict == "aligned" else verdict

    def _search(
        self, pair: Pair, outcome: CpiResult, returns: list[Return], offset: float, history: SpectrumView
    ) -> Verdict:
        config, anchor = self._config, self._anchor
        sent, begin = history(self._lost or not (anchor or returns))
        if begin > pair.start:  # the radar has fallen too far behind to judge
            return self._doubt("aligned")
        self._credit -= sent.size / _SAMPLES_PER_CREDIT
        # A slip within this interval has reached its last quarter.
        last = 0 if self._lost else len(pair.echo[0]) * 3 // 4
        due = pair.start + last - begin - offset  # where in `sent` a path of no length would begin
        loudest = max(pair.echo, key=lambda stream: power(finite_samples(stream[last::16])).sum())
        heard = finite_samples(loudest[last:])

        def locate(known: Return) -> tuple[float, float]:
            turned = heard * phasors(known.turn / config.symbol_samples * np.arange(len(heard)))
            place, share = strongest_path(sent, turned, due - known.delay)
            # A much weaker path is another one. Noise outside the band counts here, and not in `known`.
            return due - place, share if 4 * config.oversampling * share > known.share else 0

        still = Return(0, 0, 0, 0, outcome.level)
        rivals = [each for each in returns if _FALL * each.share > returns[0].share]
        near = [each for each in rivals if each.delay < config.prefix_samples]
        known = anchor or next(iter(near or returns), still)
        if known.share < _DOMINANT and self._hears_symbols(pair):  # far more is heard than is explained
            delay, share = locate(still)
            if share > _DOMINANT and (self._is_impossible(delay) or not outcome.maps):
                self._anchor = None
                return self._try(round(delay), pair.start + last)
        delay, share = locate(known)
        if share and abs(delay - known.delay) < _SAME_LAG_SAMPLES and (anchor or outcome.maps):
            return self._settle(returns)

        impossible = bool(share) and self._is_impossible(delay)
        if not anchor:
            leakage = share > _DOMINANT and self._is_leakage(known._replace(delay=0))
            if leakage and (impossible or not outcome.maps):
                return self._try(round(delay), pair.start + last)
            if near and impossible:  # it was there when this first interval began
                self._anchor = known
                return self._try(round(delay - known.delay), pair.start + last)
        else:
            # A simulated target may jump, but then its level changes or its new range is possible.
            leakage = self._is_leakage(anchor)
            level = outcome.level / anchor.level
            shift = round(delay - anchor.delay)
            if share and (leakage or impossible) and 0.2 < level < 2 and shift != self._failed:
                return self._try(shift, pair.start + last)
            self._fruitless += 1
            if leakage and 0.5 < level < 2:
                self._lost = True
                return "lost"
            if not share and self._fruitless < _PATIENCE:
                return self._doubt("aligned")
        if impossible and delay < 0:
            self._lost = True
            return "lost"
        return self._settle(returns)

    def _try(self, shift: int, seen_at: int) -> Verdict:
        self._spoilt_until = seen_at - shift  # an earlier interval's echo would begin before the slip
        self.slip, self._on_trial = self.slip + shift, shift
        return self._doubt("slipped")

    def _doubt(self, verdict: Verdict) -> Verdict:
        return "lost" if self._lost else verdict

    def _settle(self, returns: list[Return], verdict: Verdict = "aligned") -> Verdict:
        self._anchor = returns[0] if returns else None
        self._lost, self._failed, self._fruitless = False, 0, 0
        return verdict

    def _holds(self, anchor: Return, found: Return) -> bool:
        """A background that has gone leaves echoes of its own, which must not stand in for it."""
        fall = _FALL if anchor.parts else _FALL / 2  # the background's SNR is the steadier
        strong = fall * found.snr > anchor.snr and fall * found.share > anchor.share
        same_kind = bool(found.parts) == bool(anchor.parts)
        return strong and same_kind and abs(found.delay - anchor.delay) < self._cell

    def _is_leakage(self, found: Return) -> bool:
        still = abs(found.turn) * self._symbols < 1
        return still and found.share > _DOMINANT and abs(found.delay) < 2 * self._cell

    def _is_impossible(self, delay: float) -> bool:
        return not -2 * self._cell < delay < REACH_SYMBOLS * self._config.symbol_samples

    def _hears_symbols(self, pair: Pair) -> bool:
        return hears_symbols(self._config, pair.echo[0][-(1 << 14) :], _DOMINANT)

    def _returns(self, outcome: CpiResult, offset: float) -> list[Return]:
        """Strongest first."""
        interval, returns = outcome.cpi, []
        if (clutter := interval.clutter) and clutter.share > _DOMINANT:
            snr = min(clutter.share / max(1 - clutter.share, 1e-9), _MOST_CLUTTER_SNR)
            returns.append(Return(outcome.still_delay - offset, 0, snr, clutter.share, outcome.level))
        for echo in outcome.echoes:
            _, turn, delay = echo.position
            near = [each for each in outcome.echoes if abs(each.position.delay - delay) < self._cell]
            snr = min(sum(each.strength for each in near) / outcome.noise, _MOST_SNR)
            share = sum(each.energy for each in near) / interval.energy
            if snr > _LEAST_SNR:
                returns.append(Return(delay - offset, turn, snr, share, outcome.level, len(near)))
        return returns
