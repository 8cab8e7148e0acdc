"""Short slips, which leave every echo within the detector's reach. They show only as returns that jump."""

import itertools
import math
from typing import NamedTuple

from ..grid import wrapped
from ..returns import DOMINANT, Return
from .inquiry import Inquiry

_MOST_WITNESSES = 4
_SPREAD_CELLS = 8  # in Doppler, of what is heard in only a part of a CPI
_SAME_STRENGTH = 4
_BURST = 4  # new echoes at once
_OVER_ALL = 1.1  # of the received power, which no true returns add up to


class Jump(NamedTuple):
    shift: int  # samples
    is_slip: bool  # else one lone target may have gone as another came
    leader: Return  # that showed it, as it was before


def jump_of(inquiry: Inquiry, old: list[Return], new: list[Return]) -> Jump | None:
    """By which all `old` returns have moved, by this CPI's end. `new` are its returns where none was."""
    witnesses: list[Return] = []
    for each in old:
        if all(abs(each.delay - other.delay) > inquiry.cell for other in witnesses):
            witnesses.append(each)
    first, *others = witnesses = witnesses[:_MOST_WITNESSES]
    # Correlations are dear. No clock slips within a CPI, and the detector sees it if the background does.
    if (inquiry.pair.timed or not first.parts) and _near(inquiry.returns, first.delay, inquiry.cell / 2):
        return None

    # The strongest shows a slip soonest, unless another has slipped into its place.
    # A return at its own velocity is tried first, since the end of a CPI is too short to tell velocities.
    pairs = itertools.product(witnesses[:2], new[:_MOST_WITNESSES])
    for leader, found in sorted(pairs, key=lambda pair: _doppler_cells(inquiry, pair[0], [pair[1]]) > 1):
        if _doppler_cells(inquiry, leader, [found]) < _SPREAD_CELLS:
            shift = found.delay - leader.delay
            if has_moved := _has_moved(inquiry, leader, shift):
                moved = [_has_moved(inquiry, each, shift) for each in witnesses if each is not leader]
                return _verdict(inquiry, leader, shift, moved)
            if has_moved is False:
                break

    # A slip of about a cell within a CPI smears a return, and adds parts to it.
    parts_before, parts = (len(_near(each, first.delay, 2 * inquiry.cell)) for each in (old, inquiry.returns))
    if parts > parts_before and abs(step := _step_within(inquiry, first) or 0) > inquiry.cell / 2:
        steps = (_step_within(inquiry, each) for each in others)
        moved = [None if each is None else abs(each - step) < 2 for each in steps]
        return _verdict(inquiry, first, step, moved)
    return None


def has_changed(inquiry: Inquiry, background: Return, old: list[Return]) -> bool:
    """Whether the background has changed within this CPI, as at a retune, and left false echoes beside it.

    The detector sees that by itself, but not in the first CPIs of a background.
    """
    before, now = (_near(each, background.delay, 2 * inquiry.cell) for each in (old, inquiry.returns))
    claimed = background.share + max((each.share for each in now if each.parts), default=0)
    return len(now) >= len(before) + _BURST or claimed > _OVER_ALL


def _verdict(inquiry: Inquiry, first: Return, shift: float, others_moved: list[bool | None]) -> Jump | None:
    if False in others_moved:
        return None
    is_own = first.share > DOMINANT and abs(first.delay) < inquiry.cell / 2 and inquiry.is_still(first)
    return Jump(round(shift), is_own or True in others_moved, first)


def _has_moved(inquiry: Inquiry, old: Return, shift: float) -> bool | None:
    """Whether it ends the CPI that much later, or False if in its place. None if that cannot be told."""
    here, there = (_near(inquiry.returns, old.delay + apart, inquiry.cell / 2) for apart in (0, shift))
    is_alike = any(_is_as_strong(old, each.share * each.level) for each in there)
    if not here and is_alike and _doppler_cells(inquiry, old, there) < 1:
        return True
    if (first := inquiry.shortest_end(old.share)) is None:
        return False if here and not there else None
    stayed, moved = (inquiry.near.at(old.delay + apart, old.doppler, first).share for apart in (0, shift))
    if _is_as_strong(old, moved * inquiry.result.level):
        return True if moved > 2 * stayed else None
    return False if stayed or here else None


def _step_within(inquiry: Inquiry, old: Return) -> int | None:
    """Samples by which it is later at the CPI's end than at its start. None if it is too weak to tell."""
    if (first := inquiry.shortest_end(old.share)) is None:
        return None
    length = inquiry.pair.echo.shape[1]
    early, late = (inquiry.near.peak(old.delay, old.doppler, at, at + length - first) for at in (0, first))
    return late - early


def _near(returns: list[Return], delay: float, samples: float) -> list[Return]:
    return [each for each in returns if abs(each.delay - delay) < samples]


def _doppler_cells(inquiry: Inquiry, old: Return, returns: list[Return]) -> float:
    apart = (abs(wrapped(each.doppler - old.doppler)) for each in returns)
    return min(apart, default=math.inf) / inquiry.doppler_cell


def _is_as_strong(old: Return, power: float) -> bool:
    return 1 / _SAME_STRENGTH < power / (old.share * old.level) < _SAME_STRENGTH
