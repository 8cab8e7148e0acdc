"""Staying aligned with a radio that does not say when it drops samples.

The strongest return, which is the leakage if there is any, is the anchor. When it goes, a long correlation
looks for where it went.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal

from ..config import Config
from ..waveform.ofdm import finite_samples, phasors, power
from .alignment import Pair
from .detector import Outcome
from .shapes import REACH_SYMBOLS

History = Callable[[bool], tuple[np.ndarray, int]]  # as Junction.sent_history

_FALL = 4  # in the anchor's SNR, from one interval to the next
_LEAST_SNR, _MOST_SNR = 1e2, 1e6  # of an echo in the map; above the second, SNR varies with the data
_MOST_CLUTTER_SNR = 1e2  # in one cell of the band
_DOMINANT = 0.25  # of the received power
_SAME_LAG_SAMPLES = 4.5  # chains are skewed by up to this, and drivers drop far more
_LONGEST_PAUSE_S = 2.0


class Return(NamedTuple):
    delay: float  # samples, from zero range
    turn: float
    snr: float
    share: float  # of the received power
    level: float  # the received power


class SlipWatch:
    """Reviews each interval of streams that are paired by counting samples.

    Attributes:
        slip: Whole samples to add to the loop delay.
    """

    def __init__(self, config: Config) -> None:
        self.slip = 0
        self._config = config
        self._cell = config.sample_rate_hz / config.bandwidth_hz
        self._anchor: Return | None = None
        self._on_trial = self._failed = 0  # a change in `slip` that the next interval must bear out
        self._lost = self._saw_far = False
        self._pause = self._next_search = 0.0

    def review(self, pair: Pair, outcome: Outcome, offset: float, history: History) -> str:
        """ "aligned"; "realigned", the first interval after a slip was mended; "slipped"; or "lost".

        `offset` is the loop delay still in the pair's echo, in samples.
        """
        returns = self._returns(outcome, offset)
        saw_far, self._saw_far = self._saw_far, any(each.past_prefix for each in outcome.maps.detections)
        trial, self._on_trial = self._on_trial, 0
        anchor = self._anchor
        if anchor and _holds(anchor, returns, self._cell) and (trial or saw_far or not self._saw_far):
            self._pause = 0 if trial else max(0, self._pause - pair.echo.shape[1] / 4)
            return self._settle(returns, "realigned" if trial else "aligned")
        if anchor and trial:
            self.slip, self._failed = self.slip - trial, trial
            return "lost" if self._lost else "slipped"
        if not (anchor or returns or self._hears_symbols(pair)):
            return self._settle(returns)
        if pair.start < self._next_search and not trial:
            return "lost" if self._lost else "aligned"
        self._pause = min(
            2 * self._pause + pair.echo.shape[1], _LONGEST_PAUSE_S * self._config.sample_rate_hz
        )
        self._next_search = pair.start + self._pause
        verdict = self._search(pair, outcome.level, returns, offset, history)
        return "realigned" if trial and verdict == "aligned" else verdict

    def _search(
        self, pair: Pair, level: float, returns: list[Return], offset: float, history: History
    ) -> str:
        config, anchor = self._config, self._anchor
        known = anchor or (returns[0] if returns else Return(0, 0, 0, 0, level))
        half = pair.echo.shape[1] // 2  # the later half, which a slip within this interval has reached
        sent, begin = history(self._lost or not (anchor or returns))
        if begin > pair.start:  # the radar has fallen too far behind to judge
            return "lost" if self._lost else "aligned"
        due = pair.start + half - begin - offset  # where in `sent` a path of no length would begin
        heard = finite_samples(pair.echo[power(pair.echo[:, half::16]).sum(axis=1).argmax(), half:])
        heard *= phasors(known.turn / config.symbol_samples * np.arange(len(heard)))
        place, share = strongest_path(sent, heard, due - known.delay)
        delay = due - place
        if share and abs(delay - known.delay) < _SAME_LAG_SAMPLES:
            return self._settle(returns)

        early = bool(share) and delay < -2 * self._cell
        impossible = early or (bool(share) and delay > REACH_SYMBOLS * config.symbol_samples)
        still = abs(known.turn) * pair.echo.shape[1] < config.symbol_samples
        same_level = 0.5 < level / known.level < 2
        leakage = still and known.share > _DOMINANT and same_level and abs(known.delay) < 2 * self._cell
        if anchor:
            shift = round(delay - anchor.delay) if share and (leakage or (impossible and same_level)) else 0
        else:
            shift = round(delay) if impossible and still and share > _DOMINANT else 0
        if shift and shift != self._failed:
            self.slip, self._on_trial = self.slip + shift, shift
            return "lost" if self._lost else "slipped"
        self._failed = 0
        if early or (anchor and leakage):
            self._lost = True
            return "lost"
        return self._settle(returns)

    def _settle(self, returns: list[Return], verdict: str = "aligned") -> str:
        self._anchor, self._lost, self._failed = returns[0] if returns else None, False, 0
        return verdict

    def _returns(self, outcome: Outcome, offset: float) -> list[Return]:
        """Strongest first. Echoes at one range count as one, since leakage makes several."""
        interval, returns = outcome.interval, []
        if (clutter := interval.clutter) and clutter.share > _DOMINANT:
            anchor = self._anchor
            known = anchor and anchor.share > _DOMINANT and not clutter.is_new
            delay = anchor.delay if anchor and known else clutter.strongest_delay(interval.grid) - offset
            snr = min(clutter.share / max(1 - clutter.share, 1e-9), _MOST_CLUTTER_SNR)
            returns.append(Return(delay, 0, snr, clutter.share, outcome.level))
        for echo in outcome.echoes:
            near = [
                each for each in outcome.echoes if abs(each.position.delay - echo.position.delay) < self._cell
            ]
            snr = sum(each.strength for each in near) / outcome.noise
            share = sum(each.energy for each in near) / interval.energy
            if snr > _LEAST_SNR:
                _, turn, delay = echo.position
                returns.append(Return(delay - offset, turn, min(snr, _MOST_SNR), share, outcome.level))
        return returns

    def _hears_symbols(self, pair: Pair) -> bool:
        """By their prefixes, which repeat wherever they lie."""
        config, samples = self._config, pair.echo[0, : 1 << 14]
        with np.errstate(over="ignore", invalid="ignore"):
            repeated = abs(np.vdot(samples[config.fft_size :], samples[: -config.fft_size]))
            whole = np.vdot(samples, samples).real
        return bool(repeated > 0.8 * _DOMINANT * config.prefix_samples / config.symbol_samples * whole)


def strongest_path(sent: np.ndarray, heard: np.ndarray, expected: float) -> tuple[int, float]:
    """Where in `sent` (antennas, samples) `heard` begins, and the share of it that this explains, or 0.

    The reference repeats, so several places may do about as well. The nearest to `expected` is then taken.
    """
    sent = finite_samples(sent)
    some = sent[:, :: 1 + 2 * (sent.shape[1] >> 15)].astype(complex)
    variances, directions = np.linalg.eigh(some @ some.conj().T / some.shape[1])
    energy = float(power(heard.astype(complex)).sum())
    if not (energy and variances[-1]):
        return 0, 0.0
    # Streams that are uncorrelated explain shares that add up.
    whitening = directions.conj().T / np.sqrt(len(heard) * (variances + 1e-3 * variances[-1]))[:, None]
    probe = (heard[::-1].conj() / math.sqrt(energy)).astype(np.complex64)
    shares = np.zeros(sent.shape[1] + len(heard) - 1, np.float32)
    for weights in whitening.astype(np.complex64):
        shares += power(signal.oaconvolve(weights @ sent, probe))
    best = float(shares.max())
    if best < 3 * float(shares.mean()) or best * len(heard) < 2 * len(sent) + 40:
        return 0, 0.0
    places = signal.find_peaks(np.pad(shares, 1), best - 0.2 * max(min(best, 1 - best), 0.01))[0] - len(heard)
    return int(places[np.abs(places - expected).argmin()]), best


def _holds(anchor: Return, returns: list[Return], cell: float) -> bool:
    return any(abs(each.delay - anchor.delay) < cell and _FALL * each.snr > anchor.snr for each in returns)
