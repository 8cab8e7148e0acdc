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
_SHARE_SMOOTHING, _SHARE_RECOVERY = 1 / 4, 1 / 512
_MOSTLY_HIT = 0.5

Segments = Callable[[Extension], Mapping[Mcs, Sequence[int]]]


class Choice(NamedTuple):
    mcs: Mcs
    extension: Extension
    segments: Sequence[int]  # in bytes


class RateControl:
    """Each report gives every choice's chance of getting a frame through, and the best bet is taken.

    Losses that the SINR does not explain raise a margin, which successes wear down again. Those that the
    margin does not explain either are put down to bursts. With retransmission, a frame in segments then
    becomes the better bet, and each MCS is judged by the share of its segments that arrive. Without, the
    margin finds a code that can fill the gaps.

    `segments` gives the sizes for each MCS that has room with an extension. The plain frame must fit one.
    """

    def __init__(self, segments: Segments, retransmit: bool) -> None:
        self._segments, self._retransmit = segments, retransmit
        # A lost frame costs a delay with retransmission, and packets without.
        self._loss_cost, self._loss_goal = (0.5, 0.02) if retransmit else (200.0, 0.002)
        self._least_margin_db = 0.0 if retransmit else 0.5
        self._heard_at: int | None = None
        self._margin_db = self._least_margin_db
        self._run = 0  # of successes, or of losses if negative
        self.restart()

    @property
    def mcs(self) -> Mcs:
        return self._choice.mcs

    def restart(self) -> None:
        self._unjudged: dict[int, Choice] = {}  # by frame
        self._hit_rate = 0.0  # of frames, by bursts
        self._arrange(None)

    def advance(self, frame: int) -> None:
        if self._heard_at is not None and frame - self._heard_at > _FORGET_FRAMES:
            self._forget()

    def take(self, frame: int, retransmit: bool) -> Choice:
        choice = self._choice
        if choice.extension.segmented and not retransmit:
            choice = next(each for each in self._table if each.mcs == choice.mcs)
        self._unjudged[frame] = choice
        if len(self._unjudged) > HISTORY_FRAMES:
            del self._unjudged[next(iter(self._unjudged))]
        return choice

    def learn(self, ack: BlockAck, now: int) -> None:
        if (judged := self._unjudged.get(ack.frame)) is None:  # late, repeated, or another transmitter's
            return
        self._unjudged = {frame: choice for frame, choice in self._unjudged.items() if frame > ack.frame}
        if ack.pilot_density != self._density:
            self._arrange(ack.pilot_density)
        share = 1.0 if self._heard_at is None else _SMOOTHING
        # The SINR with other pilots serves as a guess, until there is a report with these.
        if judged.extension.pilot_density == self._table[0].extension.pilot_density:
            # Only this frame's SINR is known. Those before it may have met a jump that no MCS would survive.
            self._judge(judged, ack)
            self._heard_at = now
        self._choose([each - self._margin_db for each in ack.sinr_db], share)

    def _choose(self, usable_db: list[float], share: float) -> None:
        # A moving user needs the interleaving that segments forgo.
        may_segment = self._hit_rate > (_MOSTLY_HIT if self._density else _BURST_SMOOTHING)
        spared = max(1 - (1 + self._loss_cost) * self._hit_rate, 0.01) if self._retransmit else 1.0
        best, most = None, 0.0
        for index, (modulation, needed_db, size) in enumerate(self._terms):
            chance = 0.5 + 0.5 * math.tanh((usable_db[modulation] - needed_db) / (2 * _CLIFF_DB))
            self._chances[index] = chance = self._chances[index] + share * (chance - self._chances[index])
            if (goodput := size * spared * (chance - self._loss_cost * (1 - chance))) > most:
                best, most = self._table[index], goodput
            if may_segment and (other := self._segmented.get(mcs := self._table[index].mcs)):
                self._shares[mcs] += _SHARE_RECOVERY * (1 - self._shares[mcs])
                if (goodput := self._useful[mcs] * self._shares[mcs] * chance) > most:
                    best, most = other, goodput
        last_resort = self._segmented.get(self._table[0].mcs) if self._hit_rate > _MOSTLY_HIT else None
        self._choice = best or last_resort or self._table[0]

    def _judge(self, choice: Choice, ack: BlockAck) -> None:
        spare_db = ack.sinr_db[MODULATIONS.index(choice.mcs.modulation)] - choice.mcs.needed_sinr_db
        arrived = float(not ack.missed(ack.frame))
        if choice.extension.segmented:
            arrived = ack.segments(ack.frame).bit_count() / len(choice.segments)
            self._shares[choice.mcs] += _SHARE_SMOOTHING * (min(arrived, 1) - self._shares[choice.mcs])
        if arrived >= 1 or spare_db > self._margin_db + _AMPLE_DB or choice.mcs == self._table[0].mcs:
            self._hit_rate += _BURST_SMOOTHING * ((arrived < 1) - self._hit_rate)

        # A frame far short of the margin says nothing new: the SINR fell, or the margin has risen since.
        if arrived:
            self._run = max(self._run, 0) + 1
            # A run far longer than the goal allows for shows that the margin's cause has gone.
            wear = self._loss_goal * max(1, self._run * self._loss_goal / 2) * (1 + 4 * (arrived < 1))
            self._margin_db = max(self._margin_db - _MARGIN_STEP_DB * wear, self._least_margin_db)
        elif spare_db > self._margin_db - _BLAME_DB and choice.mcs != self._table[0].mcs:
            self._run = min(self._run, 0) - 1
            self._margin_db += _MARGIN_STEP_DB * min(-self._run, _MOST_STEPS)

    def _arrange(self, density: int | None) -> None:
        """Begin again with the pilots that the user asks for, or with the plain frame before it has."""
        self._density, whole, extension = density, self._segments(PLAIN), PLAIN
        if density is not None:
            # Interleaving gives every codeword the frame's mean SINR. But a burst then spoils all or none,
            # which is the worse bet if neither a stronger code nor a second try can follow.
            is_ldpc, can_adapt = next(iter(whole)).code in LDPC_CODES, self._retransmit or len(whole) > 1
            wanted = [Extension(each, is_ldpc and (can_adapt or each > 0)) for each in range(density, -1, -1)]
            extension = next(filter(self._segments, wanted), PLAIN)
            whole = self._segments(extension)
        self._table = [
            Choice(mcs, extension, whole[mcs]) for mcs in sorted(whole, key=lambda mcs: mcs.needed_sinr_db)
        ]
        self._terms = [
            (MODULATIONS.index(mcs.modulation), mcs.needed_sinr_db, sum(sizes))
            for mcs, _, sizes in self._table
        ]
        extension = Extension(extension.pilot_density, segmented=True)
        parts = self._segments(extension) if self._retransmit else {}
        self._segmented = {mcs: Choice(mcs, extension, sizes) for mcs, sizes in parts.items()}
        self._useful = {mcs: sum(sizes) - (len(sizes) - 1) * BUNDLE_BYTES for mcs, sizes in parts.items()}
        self._shares = dict.fromkeys(parts, 1.0)  # of segments that arrive; hopeful until tried
        self._chances = [0.0] * len(self._table)
        self._margin_db, self._run = self._least_margin_db, 0
        self._forget()

    def _forget(self) -> None:
        """Use the sturdiest MCS until there is news."""
        self._choice = self._table[0]
        self._heard_at = None
