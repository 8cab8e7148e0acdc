"""Alignment as a hypothesis, which each CPI may bear out or overturn.

    ASSUMED, LOCKED, LOST  -- a return holds -->  LOCKED
                           -- a slip is found -->  TRYING_SLIP  -- it holds -->  LOCKED
                           -- our frames are heard out of place -->  LOST
                           -- silence -->  ASSUMED
    ASSUMED, LOST  -- after a slip, now and then -->  TRYING_RETURN  -- an echo proves it -->  LOCKED

A trial that fails is undone.
"""

from collections.abc import Callable
from enum import Enum

import numpy as np

from ...config import Config
from ..detector import CpiResult
from ..returns import DOMINANT, Return
from .acquisition import SymbolListener
from .anchor import Anchor, Answer, Evidence, a_rotation_away, after_jump, anchor_of, follow, is_lopsided
from .anchoring import AnchorSearch
from .feed import Feed
from .inquiry import Inquiry
from .synchroniser import Pair
from .zero_range import ZeroRange

_MOST_CREDIT = 6  # searches in quick succession; each second of signal earns one more
_SAMPLES_PER_CREDIT = 4e6  # a long search costs more
_LONGEST_WAIT_S = 4.0  # between searches that find nothing
_PATIENCE = 2  # silent CPIs, as in an underflow, before the anchor is given up
_CHECK_CPIS = 256  # a slip of whole frames hardly shows in a weak return, so its data is checked this often
_RESTART_S = 0.5  # within which a timed transmitter is back from an underflow
_SILENCE = Evidence(Answer.SILENT)


class Alignment(Enum):
    ASSUMED = "nothing that is heard speaks for or against the alignment"
    LOCKED = "the anchor is where it should be"
    LOST = "our frames are heard out of place, or the anchor is spoilt"
    TRYING_SLIP = "the alignment has moved, and the next CPI must bear that out"
    TRYING_RETURN = "the alignment from before the last slip is tried again"


class _Backoff:
    """Due after one CPI, then after two more, four more, and so on up to `longest`."""

    def __init__(self, longest: float) -> None:
        self._longest, self._wait, self._left = longest, 0.5, 0.0

    @property
    def is_due(self) -> bool:
        return self._left <= 0

    def tick(self) -> None:
        self._left -= 1

    def spend(self) -> None:
        self._left = self._wait = min(2 * self._wait, self._longest)


class SlipWatch:
    """`is_measured` says that the loop delay was given.

    Attributes:
        slip: Whole samples to add to the loop delay. Pairs that go by the radio's time never change it.
        realigned: Whether the last review ended a trial well.
    """

    def __init__(self, config: Config, symbols: int, is_measured: bool, feed: Feed) -> None:
        self.state, self.slip, self.realigned = Alignment.ASSUMED, 0, False
        self._prefix, self._is_measured = config.prefix_samples, is_measured
        self._cpi_s = symbols / config.symbol_rate_hz
        self._zero_range = ZeroRange(config, feed, is_measured)
        self._listener = SymbolListener(config)
        self._anchor: Anchor | None = None
        self._returns: list[Return] = []  # the last CPI's
        self._before = Alignment.ASSUMED, 0  # the state and the slip, for when a trial fails
        self._earlier_slip: int | None = None
        self._spoilt_until = self._unchecked = self._silent = 0
        self._is_lopsided = False  # in this CPI
        self._credit: float = _MOST_CREDIT
        self._restart_samples = _RESTART_S * config.sample_rate_hz
        self._no_search_until, self._is_search_put_off = 0.0, False
        self._begin_waiting()

    @property
    def is_aligned(self) -> bool:
        return self.state in (Alignment.ASSUMED, Alignment.LOCKED)

    def review(
        self, pair: Pair, result: CpiResult, offset: float, history: Callable[[bool], tuple[np.ndarray, int]]
    ) -> str:
        """The message's `alignment`: how this CPI's is known, or "assumed", or "lost".

        `offset` is the loop delay still in its echo, in samples. `history` is as `sent_history`.
        """
        self.realigned = self._is_lopsided = self._is_search_put_off = False
        if pair.start < self._spoilt_until:
            return "lost"
        self._credit = min(self._credit + self._cpi_s, _MOST_CREDIT)
        self._searches.tick()
        inquiry = Inquiry(pair, result, offset, lambda: self._afford(pair, history))
        jump = self._zero_range.jump(inquiry)
        if jump and jump.is_slip and self.is_aligned and not pair.timed:
            aligned, jump = self._act(after_jump(self._anchor, jump.leader, jump.shift), inquiry), None
        elif self.state is Alignment.LOCKED:
            aligned = self._keep(inquiry)
        elif self.state is Alignment.TRYING_SLIP:
            aligned = self._try_slip(inquiry)
        elif self.state is Alignment.TRYING_RETURN:
            aligned = self._try_return(inquiry)
        else:
            aligned = self._look(inquiry)
        self._returns = inquiry.returns
        holds = self.state is Alignment.LOCKED and not self._is_lopsided
        if not aligned or result.maps is None or (self._is_search_put_off and not holds):
            return "lost"
        if holds and pair.timed and self._anchor and self._anchor.is_rigid:
            self._no_search_until = pair.start + self._restart_samples
        return self._zero_range.basis(inquiry, self._anchor if holds else None, jump)

    def _keep(self, inquiry: Inquiry) -> bool:
        anchor = self._anchor
        assert anchor
        self._unchecked += 1
        held = inquiry.holder(anchor.seen)
        if held and self._is_calm(anchor, held, inquiry):
            if self._unchecked < _CHECK_CPIS:
                self._anchor = (
                    anchor_of(inquiry, held)
                    if held.parts
                    else Anchor(held, anchor.path, held.level, anchor.is_rigid)
                )
                return True
            return self._act(self._ask(inquiry, 0), inquiry)
        if not (held or anchor.is_rigid) and any(map(inquiry.holder, self._returns)):
            self._anchor = None  # a target has faded, and others are where they were
        return self._act(self._ask(inquiry, inquiry.last_quarter), inquiry)

    def _is_calm(self, anchor: Anchor, held: Return, inquiry: Inquiry) -> bool:
        """A slip within a CPI leaves the anchor in it, but splits it or adds a far ghost."""
        new_far = 0
        for sign, returns in ((1, inquiry.returns), (-1, self._returns)):
            for each in returns:
                new_far += sign * (each.delay > self._prefix)
        is_whole = anchor.seen is not None and held.parts <= anchor.seen.parts
        return is_whole and new_far <= 0 and inquiry.result.maps is not None

    def _look(self, inquiry: Inquiry) -> bool:
        if self._anchor or inquiry.returns or self._listener.hears(inquiry.pair.echo, DOMINANT):
            aligned = self._act(self._ask(inquiry, 0), inquiry)
        else:  # there is nothing to ask after
            aligned = self._act(_SILENCE, inquiry)
        if self.state in (Alignment.ASSUMED, Alignment.LOST) and self._earlier_slip is not None:
            self._returnings.tick()
            if self._returnings.is_due and not self._anchor_is_awaited():
                self._returnings.spend()
                self._move(Alignment.TRYING_RETURN, self._earlier_slip - self.slip, 0)
        return aligned

    def _anchor_is_awaited(self) -> bool:
        return self._anchor is not None and self.state is Alignment.ASSUMED

    def _try_slip(self, inquiry: Inquiry) -> bool:
        """An idle frame repeats within itself, so a part of one may have led to the wrong place."""
        assert self._anchor
        evidence = follow(inquiry, self._anchor, 0)
        if evidence.answer is Answer.HOLDS:
            return self._succeed(evidence, inquiry)
        if evidence.answer is Answer.SLIPPED and self.slip + evidence.shift != self._before[1]:
            self.slip += evidence.shift
            self._spoilt_until = inquiry.pair.start - evidence.shift
        else:
            self.state, self.slip = (
                Alignment.LOST if self._anchor.is_rigid else Alignment.ASSUMED,
                self._before[1],
            )
        return False

    def _try_return(self, inquiry: Inquiry) -> bool:
        search = AnchorSearch(inquiry, self._is_measured)
        if search.has_proof() and (evidence := search.run()).answer is Answer.HOLDS:
            return self._succeed(evidence, inquiry)
        self.state, self.slip = self._before
        return False

    def _succeed(self, evidence: Evidence, inquiry: Inquiry) -> bool:
        self._earlier_slip = self._before[1] if self.state is Alignment.TRYING_SLIP else None
        self.realigned, self._credit = True, self._credit + 1
        return self._act(evidence, inquiry)

    def _ask(self, inquiry: Inquiry, first: int) -> Evidence:
        self._unchecked = 0
        found = self._find_anchor(inquiry, first)
        anchor = found.anchor if found.answer is Answer.HOLDS else None
        if anchor and not (anchor.is_rigid or inquiry.pair.timed) and is_lopsided(inquiry, anchor):
            self._is_lopsided, self._unchecked = (
                True,
                _CHECK_CPIS,
            )  # a slip within it shows better in the next
            return a_rotation_away(inquiry, anchor) or found
        return found

    def _find_anchor(self, inquiry: Inquiry, first: int) -> Evidence:
        """The same one, or a new one if it has gone."""
        followed = follow(inquiry, self._anchor, first) if self._anchor else _SILENCE
        if followed.answer in (Answer.HOLDS, Answer.SLIPPED):
            return followed
        if followed.answer is Answer.ASTRAY and self.state is not Alignment.LOST:
            return followed
        found = AnchorSearch(inquiry, self._is_measured).run()
        return followed if found.answer is Answer.SILENT else found

    def _act(self, evidence: Evidence, inquiry: Inquiry) -> bool:
        answer = evidence.answer
        self._silent = self._silent + 1 if answer in (Answer.SILENT, Answer.UNDECIDED) else 0
        if answer is Answer.HOLDS:
            self.state, self._anchor = Alignment.LOCKED, evidence.anchor
            self._begin_waiting()
        elif answer is Answer.SLIPPED and not inquiry.pair.timed:
            self._anchor = evidence.anchor
            self._move(Alignment.TRYING_SLIP, evidence.shift, inquiry.pair.start + inquiry.last_quarter)
        elif answer in (Answer.SLIPPED, Answer.ASTRAY):
            self.state = Alignment.LOST
        elif answer is Answer.SILENT or self.state is not Alignment.LOST:
            self.state = Alignment.ASSUMED
            if self._silent > _PATIENCE:
                self._anchor = None
        return self.is_aligned

    def _move(self, trial: Alignment, shift: int, seen_at: int) -> None:
        self._before = self.state, self.slip
        self.state, self.slip = trial, self.slip + shift
        self._spoilt_until = seen_at - shift if seen_at else 0  # an earlier CPI's echo begins before the slip

    def _begin_waiting(self) -> None:
        self._searches, self._returnings = _Backoff(_LONGEST_WAIT_S / self._cpi_s), _Backoff(np.inf)

    def _afford(
        self, pair: Pair, history: Callable[[bool], tuple[np.ndarray, int]]
    ) -> tuple[np.ndarray, int] | None:
        """Under a clock a search can mend nothing, and its load would turn one underflow into many."""
        if pair.start < self._no_search_until:
            self._is_search_put_off = True
            return None
        if self._credit < 1 or not self._searches.is_due:
            return None
        sent, begin = history(self.state is Alignment.LOST and not pair.timed)
        self._credit -= 0.5 if self.state is Alignment.LOST else 1
        self._credit -= sent.size / _SAMPLES_PER_CREDIT
        if self.state is Alignment.LOST or not self._anchor:
            self._searches.spend()
        return sent, begin
