"""What correlating one CPI says of the alignment, once its returns have cast doubt on it.

A far target, another station and an idle frame all look like a slip: our own waveform, somewhere else. So a
slip is believed only if the anchor has left its place as it appears in the new one; or, with no anchor, if a
dominant still path can be nothing but self-interference.
"""

from collections.abc import Callable
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...waveform import ofdm
from ...waveform.output import default_window
from ..detection.atoms import REACH_SYMBOLS
from ..detection.origin import Origin
from ..detector import CpiResult
from ..grid import wrapped
from .acquisition import hears_symbols
from .alignment import Pair
from .correlator import Correlator, Path
from .returns import DOMINANT, Return, returns_in, tuning_offset

# Samples of all that is held of what was sent, and their first position. None if there is no time to search.
SentHistory = Callable[[], tuple[np.ndarray, int] | None]

_SAME_LAG_SAMPLES = 4.5  # chains are skewed by up to this, and drivers drop far more
_FARTHEST_ECHO_S = 200e-6  # 30 km
_MOST_SUSPECTS = 3
_OVERWHELMING = 0.75  # of the received power
_IN_TUNE = 0.15  # the wrong frame still explains this much of self-interference, and less of a station
_UNDIMINISHED = 0.9  # of a path's share, where the wrong frame would explain the radar reference alone
_SIDELOBES = 0.02  # of the radar reference


class Answer(Enum):
    HOLDS = "a return is where it should be"
    SLIPPED = "the anchor, or the self-interference, is elsewhere"
    ASTRAY = "frames like ours are heard, and no alignment is proven"
    SILENT = "nothing speaks for or against"
    UNDECIDED = "it would take a search, for which there is no time"


class Anchor(NamedTuple):
    """The return by which alignment is held."""

    seen: Return | None  # as the detector last saw it
    path: Path  # as a correlation does
    level: float  # the received power
    is_rigid: bool  # self-interference, which cannot come and go as a target does


class Evidence(NamedTuple):
    answer: Answer
    anchor: Anchor | None = None
    shift: int = 0  # samples by which the echo slipped


class Inquiry:
    """Into one CPI. `offset` is the loop delay still in its echo, in samples.

    Attributes:
        returns: Strongest first.
        last_quarter: Where in the echo that begins. A slip within the CPI has reached it.
    """

    def __init__(
        self, pair: Pair, result: CpiResult, offset: float, history: SentHistory, is_measured: bool
    ) -> None:
        self.pair, self.result, self.returns = pair, result, returns_in(result, offset)
        self.last_quarter = pair.echo.shape[1] * 3 // 4
        self._offset, self._history, self._is_measured = offset, history, is_measured
        self._grid, self._config = result.cpi.grid, result.cpi.grid.config
        self._cell = self._grid.cells.delay

    def holder(self, seen: Return | None) -> Return | None:
        return next((each for each in self.returns if seen and seen.is_held_by(each, self._cell)), None)

    def anchor_at(self, seen: Return, path: Path | None = None) -> Anchor:
        path = path or Path(seen.delay, seen.share)
        at_the_array = abs(path.delay) < 2 * self._cell and self._is_still(seen) and seen.share > DOMINANT
        is_rigid = at_the_array or not (seen.parts or self._near.is_plane_wave(path, self._tuning))
        return Anchor(seen, path, seen.level, is_rigid)

    def follow(self, anchor: Anchor, first: int) -> Evidence:
        """Where the anchor is, from that sample of the echo on."""
        level, doppler = (
            self.result.level / anchor.level,
            anchor.seen.doppler if anchor.seen else self._tuning,
        )
        expected, place = anchor.path.share / level, (anchor.path.delay, doppler, first)
        held = self.holder(anchor.seen)
        if not self._near.can_hear(expected, first):
            return (
                Evidence(Answer.HOLDS, self.anchor_at(held))
                if held and held.parts
                else Evidence(Answer.SILENT)
            )

        def is_anchor(path: Path) -> bool:
            least = min(expected, anchor.path.share) / (2 if anchor.is_rigid else 4)
            return path.origin is not Origin.FOREIGN and path.share > least

        there = self._near.at(*place)
        is_there = is_anchor(there)
        if is_there and (there.origin is Origin.OURS or there.share > _UNDIMINISHED * expected):
            return self._holds_at(there, held, first)
        if not self._far:
            if is_there:
                return self._holds_at(there, held, first)
            return Evidence(Answer.ASTRAY if anchor.is_rigid and 0.5 < level < 2 else Answer.UNDECIDED)
        path = self._far.strongest(*place)
        shift = round(path.delay - anchor.path.delay)
        if is_anchor(path) and abs(shift) < _SAME_LAG_SAMPLES:
            return self._holds_at(path, held, first)
        remains = is_there and 2 * there.share > expected
        has_left = not remains or (path.origin is Origin.OURS and self._is_whole_frames(shift))
        # A simulated target may jump, but then its level changes or its new range is possible.
        can_be = anchor.is_rigid or self._is_impossible(path.delay)
        most = 8 if anchor.is_rigid and path.origin is Origin.OURS else 2  # new beams change the level
        is_as_strong = is_anchor(path) and 0.2 < level < most
        is_as_strong &= anchor.is_rigid or path.share < 4 * expected
        is_told_apart = path.origin is Origin.OURS or not self._is_whole_frames(shift)
        if has_left and can_be and is_as_strong and is_told_apart:
            return Evidence(Answer.SLIPPED, anchor, shift)
        if remains:
            return self._holds_at(there, held, first)
        is_spoilt = anchor.is_rigid and (0.5 < level < 2 or held)
        return Evidence(
            Answer.ASTRAY if is_spoilt or there.origin is Origin.FOREIGN and held else Answer.SILENT
        )

    def acquire(self) -> Evidence:
        """With no anchor to go by. The new one may itself have slipped away, or in, within this CPI."""
        found = self._find_anchor()
        if not (found.answer is Answer.HOLDS and found.anchor):
            return found
        at_the_end = self.follow(found.anchor, self.last_quarter)
        if at_the_end.answer in (Answer.SLIPPED, Answer.ASTRAY):
            return at_the_end
        if found.anchor.is_rigid and (last := at_the_end.anchor):
            first = self._near.at(last.path.delay, self._tuning, 0, self.last_quarter // 3)
            if 4 * first.share < last.path.share:
                return Evidence(Answer.ASTRAY)
        return found

    def _find_anchor(self) -> Evidence:
        proven = next(filter(None, map(self._proof, self.returns[:_MOST_SUSPECTS])), None)
        settled = Evidence(Answer.HOLDS, proven) if proven else Evidence(Answer.SILENT)
        # An idle frame explains part of itself at some wrong delays.
        least = DOMINANT if proven and proven.path.origin is Origin.OURS else _OVERWHELMING
        if proven and proven.path.share > least and self._is_in_place(proven.path):
            return settled
        if not self._hears_symbols(DOMINANT):
            return settled
        if not self._far:
            return Evidence(Answer.UNDECIDED)
        whole = self._far.strongest(0, self._tuning)
        if whole.share > DOMINANT and whole.origin is not Origin.FOREIGN:
            return self._judge(whole, proven) or settled
        at_first = self._near.at(0, self._tuning, 0, self.last_quarter // 3)
        if at_first.share > DOMINANT and at_first.origin is not Origin.FOREIGN:
            return self._holds_at(at_first, None, 0)
        if proven:
            return settled
        # It may have begun within this CPI. So short a stretch does not show that a station is off tune.
        last = self._far.strongest(0, self._tuning, self.last_quarter)
        if last.share > DOMINANT and last.origin is Origin.OURS and (found := self._judge(last, None)):
            return found
        if self._is_removing_clutter:
            is_astray = whole.share > _IN_TUNE or self._hears_symbols(_OVERWHELMING)
        else:
            is_astray = whole.share > _IN_TUNE and self._hears_symbols(_OVERWHELMING)
        return Evidence(Answer.ASTRAY) if is_astray else settled

    def proves(self) -> bool:
        """Whether some return can only be an echo at this alignment."""
        proofs = filter(None, map(self._proof, self.returns[:_MOST_SUSPECTS]))
        return any(each.path.origin is Origin.OURS or self._is_moving(each) for each in proofs)

    def _judge(self, path: Path, proven: Anchor | None) -> Evidence | None:
        """A dominant still path that may be ours. None if it is a target, or says nothing."""
        slipped = Evidence(
            Answer.SLIPPED, Anchor(None, path._replace(delay=0), self.result.level, True), round(path.delay)
        )
        if self._is_in_place(path):
            return self._holds_at(path, None, 0)
        if path.origin is not Origin.OURS and path.share < 0.5 and self._hears_symbols(2.5 * path.share):
            slipped = Evidence(Answer.ASTRAY)  # an idle frame explains part of itself at some wrong delays
        if not abs(path.delay) < (REACH_SYMBOLS + 1) * self._config.symbol_samples:
            # Together they cannot explain more than all, unless the return is the path's own ghost.
            if self.proves() and not (proven and proven.path.share + path.share > 1.1):
                return None
            if path.origin is not Origin.OURS and self._is_whole_frames(path.delay):
                return Evidence(Answer.ASTRAY)
            may_be_far = 0 < path.delay < _FARTHEST_ECHO_S * self._config.sample_rate_hz
            if may_be_far and self._far and self._far.is_plane_wave(path, self._tuning):
                return Evidence(Answer.ASTRAY) if path.share > _OVERWHELMING else None
            return None if may_be_far and self._hears_the_array(path) else slipped
        if path.delay < 0:
            return None if path.origin is not Origin.OURS and self._hears_the_array(path) else slipped
        nearer = [
            each
            for each in self.returns
            if each.parts and -self._cell < each.delay < path.delay - 2 * self._cell
        ]
        is_target = not self._is_removing_clutter or any(not self._is_still(each) for each in nearer)
        if not (is_target or self._hears_the_array(path)):
            is_plane_wave = self._near.is_plane_wave(path, self._tuning)
            if is_plane_wave is False:
                return slipped
            if not (is_plane_wave or self._is_measured):
                return Evidence(Answer.ASTRAY)
        seen = next(
            (each for each in self.returns if each.parts and abs(each.delay - path.delay) < self._cell), None
        )
        return Evidence(
            Answer.HOLDS,
            self.anchor_at(seen, path) if seen else proven or self._holds_at(path, None, 0).anchor,
        )

    def _holds_at(self, path: Path, held: Return | None, first: int) -> Evidence:
        """The background's own delay is known only to within an FFT, so it is taken to hold any path."""
        strong = [each for each in self.returns if 4 * each.share > path.share]
        near = (each for each in strong if not each.parts or abs(each.delay - path.delay) < 2 * self._cell)
        if not (seen := held or next(near, None)):
            is_rigid = abs(path.delay) < 2 * self._cell and path.share > DOMINANT
            return Evidence(Answer.HOLDS, Anchor(None, path, self.result.level, is_rigid))
        return Evidence(
            Answer.HOLDS, self.anchor_at(seen, path._replace(delay=seen.delay) if seen.parts else path)
        )

    def _proof(self, seen: Return) -> Anchor | None:
        """The anchor that it makes, unless it may be something else."""
        if seen.delay < -2 * self._cell:
            return None
        if seen.parts and not self._is_still(seen) and seen.share < DOMINANT:
            return self.anchor_at(seen)  # the detector has traced it
        path = self._near.at(seen.delay, seen.doppler)
        if path.origin is Origin.FOREIGN or 4 * path.share < seen.share:
            return None
        return self.anchor_at(seen, path)

    def _hears_the_array(self, beside: Path) -> bool:
        """Whether there is self-interference at zero range."""
        path = self._near.at(0, self._tuning)
        is_likely = path.origin is Origin.UNKNOWN and path.share > _SIDELOBES * beside.share
        return abs(beside.delay) > 2 * _SAME_LAG_SAMPLES and (path.origin is Origin.OURS or is_likely)

    def _is_in_place(self, path: Path) -> bool:
        """Whether the path leaves each FFT window whole. A strong one must clear the symbols' fade too."""
        config, into_prefix = self._config, path.delay + self._offset
        latest = config.prefix_samples - (default_window(config) if path.share > 0.9 else 0)
        earliest = -1 if self._is_removing_clutter else -np.inf
        return path.delay > -2 * self._cell and earliest < into_prefix < latest + 1

    def _is_impossible(self, delay: float) -> bool:
        return not -2 * self._cell < delay < (REACH_SYMBOLS + 1) * self._config.symbol_samples

    def _is_whole_frames(self, shift: float) -> bool:
        return abs(wrapped(float(shift), self._config.frame_samples)) < _SAME_LAG_SAMPLES

    def _is_still(self, seen: Return) -> bool:
        return abs(wrapped(seen.doppler - self._tuning)) < self._grid.cells.doppler / 2

    def _is_moving(self, anchor: Anchor) -> bool:
        return anchor.seen is not None and not self._is_still(anchor.seen)

    def _hears_symbols(self, share: float) -> bool:
        return hears_symbols(self._config, self.pair.echo[:, -(1 << 14) :], share)

    @property
    def _is_removing_clutter(self) -> bool:
        return self.result.cpi.clutter is not None

    @cached_property
    def _tuning(self) -> float:
        return tuning_offset(self.result)

    @cached_property
    def _near(self) -> Correlator:
        """Over this CPI alone, which is cheap."""
        config = self._config
        spectra = self.pair.sent[: config.antennas].reshape(config.antennas, -1, config.active_count)
        with np.errstate(over="ignore", invalid="ignore"):
            sent = ofdm.add_prefix(config, ofdm.modulate(config, spectra)).reshape(config.antennas, -1)
        return Correlator(self._grid, sent, 0, self.pair.echo, self._offset)

    @cached_property
    def _far(self) -> Correlator | None:
        history = self._history()
        if not history or history[1] > self.pair.start:  # the radar has fallen too far behind to judge
            return None
        return Correlator(self._grid, history[0], self.pair.start - history[1], self.pair.echo, self._offset)
