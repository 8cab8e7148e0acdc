"""Finding an anchor when there is none.

Alignment then moves only to a dominant still path that can be nothing but self-interference.
"""

from ..origin import Origin
from ..returns import DOMINANT, Return
from .anchor import Anchor, Answer, Evidence, anchor_of, follow, holds_at
from .correlator import HeardPath
from .inquiry import SAME_LAG_SAMPLES, Inquiry

_FARTHEST_ECHO_S = 200e-6  # 30 km
_MOST_SUSPECTS = 3
_OVERWHELMING = 0.75  # of the received power
_IN_TUNE = 0.15  # the wrong frame still explains this much of self-interference, and less of a station
_SIDELOBES = 0.02  # of the radar reference
_ASTRAY = Evidence(Answer.ASTRAY)


class AnchorSearch:
    """In one CPI. `is_measured` says that the loop delay was given."""

    def __init__(self, inquiry: Inquiry, is_measured: bool) -> None:
        self._inquiry, self._is_measured = inquiry, is_measured
        self._suspects = inquiry.returns[:_MOST_SUSPECTS]

    def run(self) -> Evidence:
        """The new anchor may itself have slipped away, or in, within this CPI."""
        inquiry, found = self._inquiry, self._find()
        if not (found.answer is Answer.HOLDS and found.anchor):
            return found
        at_the_end = follow(inquiry, found.anchor, inquiry.last_quarter)
        if at_the_end.answer in (Answer.SLIPPED, Answer.ASTRAY):
            return at_the_end
        last = at_the_end.anchor if found.anchor.is_rigid else None
        return (
            _ASTRAY
            if last and 4 * inquiry.in_first_quarter(last.path.delay).share < last.path.share
            else found
        )

    def has_proof(self) -> bool:
        """Whether some return can only be an echo at this alignment."""
        return any(
            (anchor := self._anchor_from(seen))
            and (anchor.path.origin is Origin.OURS or not self._inquiry.is_still(seen))
            for seen in self._suspects
        )

    def _find(self) -> Evidence:
        inquiry = self._inquiry
        anchor = next(filter(None, map(self._anchor_from, self._suspects)), None)
        settled = Evidence(Answer.HOLDS if anchor else Answer.SILENT, anchor)
        if self._explains_all(anchor) or not inquiry.hears_symbols(DOMINANT):
            return settled
        if not inquiry.far:
            return Evidence(Answer.UNDECIDED)
        whole = inquiry.far.strongest(0, inquiry.tuning)
        if _dominates(whole):
            return self._judge(whole, anchor) or settled
        if _dominates(at_first := inquiry.in_first_quarter(0)):
            return holds_at(inquiry, at_first)
        # Idle frames at a wrong delay make late echoes of their own.
        if anchor and (
            anchor.path.origin is Origin.OURS or anchor.path.delay < inquiry.config.prefix_samples
        ):
            return settled
        # It may have begun within this CPI. So short a stretch does not show that a station is off tune.
        last = inquiry.far.strongest(0, inquiry.tuning, inquiry.last_quarter)
        if _dominates(last) and last.origin is Origin.OURS and (found := self._judge(last, None)):
            return found
        signs = whole.share > _IN_TUNE, inquiry.hears_symbols(_OVERWHELMING)
        is_astray = (
            any(signs) if inquiry.is_removing_clutter else all(signs)
        )  # that expects self-interference
        return _ASTRAY if is_astray else settled

    def _explains_all(self, anchor: Anchor | None) -> bool:
        """An idle frame explains part of itself at some wrong delays, so it must explain more."""
        if not (anchor and self._inquiry.is_in_place(anchor.path)):
            return False
        return anchor.path.share > (DOMINANT if anchor.path.origin is Origin.OURS else _OVERWHELMING)

    def _judge(self, path: HeardPath, anchor: Anchor | None) -> Evidence | None:
        """A dominant still path that may be ours. None if it says nothing."""
        if self._inquiry.is_in_place(path):
            return holds_at(self._inquiry, path)
        if abs(path.delay) >= self._inquiry.reach:
            return self._judge_distant(path, anchor)
        if path.delay >= 0:
            return self._judge_late(path, anchor)
        return None if path.origin is not Origin.OURS and self._hears_the_array(path) else self._slipped(path)

    def _judge_distant(self, path: HeardPath, anchor: Anchor | None) -> Evidence | None:
        """Self-interference of streams that began apart, a station in tune, or a mountain."""
        inquiry = self._inquiry
        # Together they cannot explain more than all, unless the return is the path's own ghost.
        if self.has_proof() and not (anchor and anchor.path.share + path.share > 1.1):
            return None
        if path.origin is not Origin.OURS and inquiry.is_whole_frames(path.delay):
            return _ASTRAY
        if inquiry.far and 0 < path.delay < _FARTHEST_ECHO_S * inquiry.config.sample_rate_hz:
            if inquiry.far.is_plane_wave(path, inquiry.tuning):
                return _ASTRAY if path.share > _OVERWHELMING else None
            if self._hears_the_array(path):
                return None
        return self._slipped(path)

    def _judge_late(self, path: HeardPath, anchor: Anchor | None) -> Evidence:
        """A building, unless all says that it is self-interference, which no echo comes before."""
        inquiry, echoes = self._inquiry, [each for each in self._inquiry.returns if each.parts]
        nearer = (each for each in echoes if -inquiry.cell < each.delay < path.delay - 2 * inquiry.cell)
        if (
            inquiry.is_removing_clutter
            and all(map(inquiry.is_still, nearer))
            and not self._hears_the_array(path)
        ):
            is_plane_wave = inquiry.near.is_plane_wave(path, inquiry.tuning)
            if is_plane_wave is False:
                return self._slipped(path)
            if not (is_plane_wave or self._is_measured):
                return _ASTRAY
        if seen := next((each for each in echoes if abs(each.delay - path.delay) < inquiry.cell), None):
            return Evidence(Answer.HOLDS, anchor_of(inquiry, seen, path))
        return Evidence(Answer.HOLDS, anchor) if anchor else holds_at(inquiry, path)

    def _slipped(self, path: HeardPath) -> Evidence:
        """Unless it is an idle frame that explains only part of what is heard."""
        inquiry = self._inquiry
        if path.origin is not Origin.OURS and path.share < 0.5 and inquiry.hears_symbols(2.5 * path.share):
            return _ASTRAY
        anchor = Anchor(None, path._replace(delay=0), inquiry.result.level, True)
        return Evidence(Answer.SLIPPED, anchor, round(path.delay))

    def _anchor_from(self, seen: Return) -> Anchor | None:
        """None if it may be no echo of ours."""
        inquiry = self._inquiry
        if seen.delay < -2 * inquiry.cell:
            return None
        if seen.parts and not inquiry.is_still(seen) and seen.share < DOMINANT:
            return anchor_of(inquiry, seen)  # the detector has traced it
        path = inquiry.near.at(seen.delay, seen.doppler)
        is_echo = path.origin is not Origin.FOREIGN and 4 * path.share >= seen.share
        return anchor_of(inquiry, seen, path) if is_echo else None

    def _hears_the_array(self, beside: HeardPath) -> bool:
        """Whether there is self-interference at zero range."""
        path = self._inquiry.near.at(0, self._inquiry.tuning)
        is_likely = path.origin is Origin.UNKNOWN and path.share > _SIDELOBES * beside.share
        return abs(beside.delay) > 2 * SAME_LAG_SAMPLES and (path.origin is Origin.OURS or is_likely)


def _dominates(path: HeardPath) -> bool:
    return path.share > DOMINANT and path.origin is not Origin.FOREIGN
