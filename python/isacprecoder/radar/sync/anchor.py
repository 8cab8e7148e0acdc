"""Following the return by which alignment is held.

A far target, another station and an idle frame all look like a slip: our own waveform, elsewhere. None of
them can take the anchor away, so a slip is believed only if it leaves one place as it appears in another.
"""

from enum import Enum
from typing import NamedTuple

from ...frame.layout import ROTATION_PERIOD
from ..origin import Origin
from ..returns import DOMINANT, Return
from .correlator import HeardPath
from .inquiry import SAME_LAG_SAMPLES, Inquiry

_UNDIMINISHED = 0.9  # of a path's share, where the wrong frame would explain the radar reference alone


class Anchor(NamedTuple):
    seen: Return | None  # as the detector last saw it
    path: HeardPath  # as a correlation does
    level: float  # the received power
    is_rigid: bool  # self-interference, which cannot come and go as a target does


class Answer(Enum):
    HOLDS = "a return is where it should be"
    SLIPPED = "the anchor, or the self-interference, is elsewhere"
    ASTRAY = "frames like ours are heard, and no alignment is proven"
    SILENT = "nothing speaks for or against"
    UNDECIDED = "it would take a search, for which there is no time"


class Evidence(NamedTuple):
    answer: Answer
    anchor: Anchor | None = None
    shift: int = 0  # samples by which the echo slipped


def anchor_of(inquiry: Inquiry, seen: Return, path: HeardPath | None = None) -> Anchor:
    path = path or HeardPath(seen.delay, seen.share)
    at_the_array = abs(path.delay) < 2 * inquiry.cell and inquiry.is_still(seen) and seen.share > DOMINANT
    is_rigid = at_the_array or not (seen.parts or inquiry.near.is_plane_wave(path, inquiry.tuning))
    return Anchor(seen, path, seen.level, is_rigid)


def holds_at(inquiry: Inquiry, path: HeardPath, held: Return | None = None) -> Evidence:
    """The background's own delay is known only to within an FFT, so it may stand for any path."""
    strong = [each for each in inquiry.returns if 4 * each.share > path.share]
    near = (each for each in strong if not each.parts or abs(each.delay - path.delay) < 2 * inquiry.cell)
    if not (seen := held or next(near, None)):
        is_rigid = abs(path.delay) < 2 * inquiry.cell and path.share > DOMINANT
        return Evidence(Answer.HOLDS, Anchor(None, path, inquiry.result.level, is_rigid))
    path = path._replace(delay=seen.delay) if seen.parts else path
    return Evidence(Answer.HOLDS, anchor_of(inquiry, seen, path))


def follow(inquiry: Inquiry, anchor: Anchor, first: int) -> Evidence:
    """Where the anchor is, from that sample of the echo on."""
    level, held = inquiry.result.level / anchor.level, inquiry.holder(anchor.seen)
    expected = anchor.path.share / level
    if not inquiry.near.can_hear(expected, first):
        if held and held.parts:
            return Evidence(Answer.HOLDS, anchor_of(inquiry, held))
        return Evidence(Answer.SILENT)

    place = anchor.path.delay, anchor.seen.doppler if anchor.seen else inquiry.tuning, first
    there = inquiry.near.at(*place)
    is_there = _may_be(anchor, there, level)
    is_sure = there.origin is Origin.OURS or there.share > _UNDIMINISHED * expected
    if is_there and (is_sure or not inquiry.far):
        return holds_at(inquiry, there, held)
    is_spoilt = anchor.is_rigid and 0.5 < level < 2  # as much is heard as ever, and it is not the anchor
    if not inquiry.far:
        return Evidence(Answer.ASTRAY if is_spoilt else Answer.UNDECIDED)

    path = inquiry.far.strongest(*place)
    shift, remains = round(path.delay - anchor.path.delay), is_there and 2 * there.share > expected
    if _may_be(anchor, path, level):
        if abs(shift) < SAME_LAG_SAMPLES:
            return holds_at(inquiry, path, held)
        # Only data tells one frame from another, and the wrong frame leaves much of the anchor in place.
        has_left = path.origin is Origin.OURS if inquiry.is_whole_frames(shift) else not remains
        if has_left and _is_no_jump(inquiry, anchor, path, level):
            return Evidence(Answer.SLIPPED, anchor, shift)
    if remains:
        return holds_at(inquiry, there, held)
    is_spoilt |= held is not None and (anchor.is_rigid or there.origin is Origin.FOREIGN)
    return Evidence(Answer.ASTRAY if is_spoilt else Answer.SILENT)


def after_jump(anchor: Anchor | None, leader: Return, shift: int) -> Evidence:
    """A target may have become the anchor since the jump, in its wrong place, so the `leader` takes over."""
    if not (anchor and anchor.is_rigid):
        anchor = Anchor(leader, HeardPath(leader.delay, leader.share), leader.level, False)
    return Evidence(Answer.SLIPPED, anchor, shift)


def is_lopsided(inquiry: Inquiry, anchor: Anchor) -> bool:
    """Whether it is heard at only one end of the CPI, as after a slip by the rotation's period."""
    length, seen = inquiry.pair.echo.shape[1], anchor.seen
    if not seen or inquiry.config.frame_format == 1:
        return False
    span = min(length, inquiry.config.frame_samples) // 4
    ends = [inquiry.near.at(seen.delay, seen.doppler, at, at + span).share for at in (0, length - span)]
    return max(ends) > 4 * min(ends) and inquiry.near.can_hear(max(ends), length - span)


def a_rotation_away(inquiry: Inquiry, anchor: Anchor) -> Evidence | None:
    """A period of the rotation from its place, half of each frame's radar reference still fits."""
    if not (anchor.seen and (far := inquiry.far)):
        return None
    period, (delay, doppler) = (
        ROTATION_PERIOD * inquiry.config.symbol_samples,
        (anchor.seen.delay, anchor.seen.doppler),
    )
    shares = {shift: far.at(delay + shift, doppler).share for shift in (0, period, -period)}
    shift = max(shares, key=shares.__getitem__)
    return Evidence(Answer.SLIPPED, anchor, shift) if shares[shift] > 2 * shares[0] else None


def _may_be(anchor: Anchor, path: HeardPath, level: float) -> bool:
    least = anchor.path.share / max(level, 1) / (2 if anchor.is_rigid else 4)
    return path.origin is not Origin.FOREIGN and path.share > least


def _is_no_jump(inquiry: Inquiry, anchor: Anchor, path: HeardPath, level: float) -> bool:
    """A simulated target may jump, but then its level changes or its new range is possible."""
    if anchor.is_rigid:
        return 0.2 < level < (8 if path.origin is Origin.OURS else 2)  # new beams change it
    is_as_strong = 0.2 < level < 2 and path.share * level < 4 * anchor.path.share
    return is_as_strong and not inquiry.can_be_an_echo(path.delay)
