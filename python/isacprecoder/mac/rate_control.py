"""Choosing a user's MCS and extension from the SINR that it reports and the frames that it loses."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ..coding.mcs import LDPC_CODES, MODULATIONS, PLAIN, Extension, Mcs
from .block_ack import HISTORY_FRAMES, BlockAck
from .fragments import BUNDLE_BYTES

_FORGET_FRAMES = 256
_SMOOTHING = 1 / 8
_CLIFF_DB = 0.12  # the odds that a frame survives rise by e in this much SINR
_MARGIN_STEP_DB = 0.25
_MOST_STEPS = 8  # that one of a run of losses adds to the margin
_BLAME_DB = 1.0
_AMPLE_DB = 0.5  # over the margin: a frame that is lost with this to spare was hit by a burst
_BURST_SMOOTHING = 1 / 16
_RECOVERY = 1 / 512  # of hope, for each report, in what failed and has not been tried since
# Segments are tried when bursts take this share of frames, or this much SINR. A moving user needs the
# interleaving that they forgo, and so the second pair.
_BURSTY, _BURSTY_WHILE_MOVING = (1 / 16, 1.0), (0.5, 4.0)

Segments = Callable[[Extension], Mapping[Mcs, Sequence[int]]]


class Choice(NamedTuple):
    mcs: Mcs
    extension: Extension
    segments: Sequence[int]  # in bytes


class _Bet:
    """What a choice can be expected to deliver."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice
        self.size = sum(choice.segments) - (len(choice.segments) - 1) * BUNDLE_BYTES
        self.chance = 0.0  # that the SINR is enough
        self.share, self._trials = 1.0, 0  # of its segments that then arrive; hopeful until tried
        self._modulation, self._needed_db = (
            MODULATIONS.index(choice.mcs.modulation),
            choice.mcs.needed_sinr_db,
        )

    def spare_db(self, sinr_db: Sequence[float]) -> float:
        return sinr_db[self._modulation] - self._needed_db

    def note_sinr(self, sinr_db: Sequence[float], margin_db: float, weight: float) -> None:
        chance = 0.5 + 0.5 * math.tanh((self.spare_db(sinr_db) - margin_db) / (2 * _CLIFF_DB))
        self.chance += weight * (chance - self.chance)
        self.share += _RECOVERY * (1 - self.share)

    def note_share(self, share: float) -> None:
        self._trials += 1
        self.share += max(1 / (self._trials + 2), _BURST_SMOOTHING) * (share - self.share)


class RateControl:
    """Each report gives every MCS's chance of getting a frame through, and the best bet is taken.

    Losses that the SINR does not explain raise a margin, which successes wear down again. Under bursts there
    are two ways through. A whole frame needs a code strong enough to fill the gaps. With retransmission, a
    frame in segments can keep the rate of the clear symbols, and lose the segments that are hit.

    `segments` gives the sizes for each MCS that has room with an extension. The plain frame must fit one.
    """

    def __init__(self, segments: Segments, retransmit: bool) -> None:
        self._segments, self._retransmit = segments, retransmit
        # A lost frame costs a delay with retransmission, and packets without.
        self._loss_cost, self._loss_goal = (0.5, 0.02) if retransmit else (200.0, 0.002)
        self._least_margin_db = self._margin_db = 0.0 if retransmit else 0.5
        self._heard_at: int | None = None
        self._run = 0  # of successes, or of losses if negative
        self._hit_rate = self._burst_db = 0.0  # what bursts take: of whole frames, and of the SINR
        self._best: _Bet
        self.restart()

    @property
    def mcs(self) -> Mcs:
        return self._best.choice.mcs

    def restart(self) -> None:
        self._unjudged: dict[int, _Bet] = {}  # by frame
        self._arrange(None)

    def advance(self, frame: int) -> None:
        if self._heard_at is not None and frame - self._heard_at > _FORGET_FRAMES:
            self._forget()

    def take(self, frame: int, retransmit: bool) -> Choice:
        bet = self._whole[0] if self._best.choice.extension.segmented and not retransmit else self._best
        self._unjudged[frame] = bet
        if len(self._unjudged) > HISTORY_FRAMES:
            del self._unjudged[next(iter(self._unjudged))]
        return bet.choice

    def learn(self, ack: BlockAck, now: int) -> None:
        if (judged := self._unjudged.get(ack.frame)) is None:  # late, repeated, or another transmitter's
            return
        self._unjudged = {frame: bet for frame, bet in self._unjudged.items() if frame > ack.frame}
        if ack.pilot_density != self._density:
            self._arrange(ack.pilot_density)
        weight = 1.0 if self._heard_at is None else _SMOOTHING
        # The SINR with other pilots serves as a guess, until there is a report with these.
        if judged.choice.extension.pilot_density == self._best.choice.extension.pilot_density:
            # Only this frame's SINR is known. Those before it may have met a jump that no MCS would survive.
            (self._judge_segments if judged.choice.extension.segmented else self._judge)(judged, ack)
            self._heard_at = now
        self._burst_db += _BURST_SMOOTHING * (ack.clear_sinr_db[-2] - ack.sinr_db[-2] - self._burst_db)
        for bet in self._whole:
            bet.note_sinr(ack.sinr_db, self._margin_db, weight)
        for bet in self._segmented:
            bet.note_sinr(ack.clear_sinr_db, self._margin_db, weight)
        self._best = self._best_bet()

    def _best_bet(self) -> _Bet:
        spared = max(1 - (1 + self._loss_cost) * self._hit_rate, 0.01) if self._retransmit else 1.0
        bets, fallback = self._whole, self._whole[0]
        goodputs = [bet.size * spared * (bet.chance - self._loss_cost * (1 - bet.chance)) for bet in bets]
        hit_rate, burst_db = _BURSTY_WHILE_MOVING if self._density else _BURSTY
        if self._segmented and (self._hit_rate > hit_rate or self._burst_db > burst_db):
            bets, fallback = bets + self._segmented, self._segmented[0]
            goodputs += [bet.size * bet.share * bet.chance for bet in self._segmented]
        return bets[goodputs.index(most)] if (most := max(goodputs)) > 0 else fallback

    def _judge(self, bet: _Bet, ack: BlockAck) -> None:
        missed, spare_db = ack.missed(ack.frame), bet.spare_db(ack.sinr_db) - self._margin_db
        is_sturdiest = bet.choice.mcs == self._whole[0].choice.mcs
        if not missed or spare_db > _AMPLE_DB or is_sturdiest:
            self._hit_rate += _BURST_SMOOTHING * (missed - self._hit_rate)
        if not missed:
            self._run = max(self._run, 0) + 1
            # A run far longer than the goal allows for shows that the margin's cause has gone.
            self._wear(self._loss_goal * max(1, self._run * self._loss_goal / 2))
        # A frame far short of the margin says nothing new: the SINR fell, or the margin has risen since.
        elif spare_db > -_BLAME_DB and not is_sturdiest:
            self._run = min(self._run, 0) - 1
            self._margin_db += _MARGIN_STEP_DB * min(-self._run, _MOST_STEPS)

    def _judge_segments(self, bet: _Bet, ack: BlockAck) -> None:
        share = min(ack.segments(ack.frame).bit_count() / len(bet.choice.segments), 1)
        if bet.spare_db(ack.clear_sinr_db) > -_BLAME_DB:
            bet.note_share(share)
        self._hit_rate *= 1 - (_BURST_SMOOTHING if share == 1 else _RECOVERY)
        self._wear(1 if 0 < share < 1 else self._loss_goal)  # it was bursts, then, that raised the margin

    def _wear(self, steps: float) -> None:
        self._margin_db = max(self._margin_db - _MARGIN_STEP_DB * steps, self._least_margin_db)

    def _arrange(self, density: int | None) -> None:
        """Begin again with the pilots that the user asks for, or with the plain frame before it has."""
        self._density, extension = density, PLAIN
        if density is not None:
            # Interleaving gives every codeword the frame's mean SINR. But a burst then spoils all or none,
            # which is the worse bet if neither a stronger code nor a second try can follow.
            plain = list(self._segments(PLAIN))
            is_ldpc, can_adapt = plain[0].code in LDPC_CODES, self._retransmit or len(plain) > 1
            wanted = [Extension(each, is_ldpc and (can_adapt or each > 0)) for each in range(density, -1, -1)]
            extension = next(filter(self._segments, wanted), PLAIN)
        self._whole = self._bets(extension)
        segmented = Extension(extension.pilot_density, segmented=True)
        self._segmented = self._bets(segmented) if self._retransmit else []
        self._margin_db, self._run, self._hit_rate, self._burst_db = self._least_margin_db, 0, 0.0, 0.0
        self._forget()

    def _bets(self, extension: Extension) -> list[_Bet]:
        """The sturdiest first."""
        sizes = sorted(self._segments(extension).items(), key=lambda item: item[0].needed_sinr_db)
        return [_Bet(Choice(mcs, extension, segments)) for mcs, segments in sizes]

    def _forget(self) -> None:
        """Use the sturdiest MCS until there is news."""
        self._best = self._whole[0]
        self._heard_at = None
