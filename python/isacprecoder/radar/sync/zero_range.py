"""How the radar knows where zero range is, once its streams are paired well enough to hear echoes.

The slip watch finds our frames wherever they are. But an echo within the detector's reach looks just as good
at a wrong range, after a short slip or with an unknown loop delay.
"""

import math

from ...config import Config
from ..returns import Return
from .anchor import Anchor
from .feed import Feed
from .inquiry import Inquiry
from .jumps import Jump, has_changed, jump_of

_IN_PLACE, _STEADY = 0.5, 0.2  # cells


class ZeroRange:
    """`is_given` says that the loop delay was. Each CPI goes to `jump`, and to `basis` unless lost."""

    def __init__(self, config: Config, feed: Feed, is_given: bool) -> None:
        self._feed = feed
        self._knows_delay = is_given or feed is not Feed.RADIO
        self._may_have_slipped = self._has_slipped = False  # without the pairing's following it
        self._drift = config.sample_rate_hz / config.carrier_hz / config.symbol_samples / (2 * math.pi)
        # The returns that others are held against, and their CPI's start. None before the first CPI.
        self._heard: list[Return] | None = None
        self._heard_at = 0
        self._is_linked = True  # whether one of those is still in its place
        self._is_steady, self._has_waited = True, False

    def jump(self, inquiry: Inquiry) -> Jump | None:
        """By which all returns have moved since they were last heard, or within this CPI."""
        heard, returns = self._heard, inquiry.returns
        if self._feed is Feed.SIMULATOR or not (heard and returns):
            self._is_linked, self._is_steady = heard is None or not returns, True
            return None
        drift, new = self._drift * (inquiry.pair.start - self._heard_at), []
        for each in returns:
            nearest = math.inf  # in cells, less what the older may have moved meanwhile
            for old in heard:
                moved = abs((old.doppler - inquiry.tuning) * drift)
                nearest = min(nearest, (abs(each.delay - old.delay) - moved) / inquiry.cell)
            if each is returns[0]:
                self._is_steady = nearest < _STEADY and len(returns) <= len(heard)
            if nearest > _IN_PLACE:
                new.append(each)
        self._is_linked = len(new) < len(returns)
        return jump_of(inquiry, heard, new) if new or len(returns) > len(heard) else None

    def basis(self, inquiry: Inquiry, anchor: Anchor | None, jump: Jump | None) -> str:
        """The message's `alignment`. `anchor` is one that holds, and `jump` one that was not followed."""
        if self._feed is Feed.SIMULATOR:
            return "simulated"
        returns, heard = inquiry.returns, self._heard
        may_be_retuned = returns and not (returns[0].parts or self._has_waited)
        if heard and may_be_retuned and len(returns) > len(heard) and has_changed(inquiry, returns[0], heard):
            self._has_waited = True
            return "lost"

        # A radio may have slipped while nothing was heard, or as one return gave way to another.
        is_unlinked = self._feed is Feed.RADIO and not self._is_linked
        may_have_slipped = self._may_have_slipped or bool(jump) or is_unlinked
        has_slipped = self._has_slipped or bool(jump and jump.is_slip)
        if anchor and anchor.is_rigid and abs((anchor.seen or anchor.path).delay) < _IN_PLACE * inquiry.cell:
            basis, self._knows_delay, may_have_slipped, has_slipped = "self-interference", True, False, False
        elif has_slipped:  # as when a retune moves the loop delay under a clock
            basis = "lost"
        elif self._knows_delay and inquiry.pair.timed:
            basis = "clock"
        else:
            basis = "echo" if anchor and self._knows_delay and not may_have_slipped else "assumed"

        # A CPI that a slip may have smeared settles nothing. The next is held against the one before it.
        self._has_waited = not (self._has_waited or (self._is_steady and not jump))
        if not self._has_waited:
            self._may_have_slipped, self._has_slipped = may_have_slipped, has_slipped
            if returns or heard is None:
                self._heard, self._heard_at = returns, inquiry.pair.start
        return basis
