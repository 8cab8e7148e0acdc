"""Choosing a user's MCS from the SINR that it reports and the frames that it loses."""

import math
from collections.abc import Mapping

from ..coding.mcs import MODULATIONS, Mcs
from .block_ack import HISTORY_FRAMES, BlockAck

_FORGET_FRAMES = 256
_SMOOTHING = 1 / 8
_CLIFF_DB = 0.12  # the odds that a frame survives rise by e in this much SINR
_MARGIN_STEP_DB = 0.25
_MAX_MARGIN_DB = 15.0
_BLAME_DB = 1.0


class RateControl:
    """Each report gives every MCS's chance of getting a frame through, and the best bet is taken.

    Losses that the SINR does not explain raise a margin, which successes wear down again.
    """

    def __init__(self, capacities: Mapping[Mcs, int], retransmit: bool) -> None:
        self._table = sorted(capacities, key=lambda mcs: mcs.needed_sinr_db)
        self._terms = [
            (MODULATIONS.index(mcs.modulation), mcs.needed_sinr_db, capacities[mcs]) for mcs in self._table
        ]
        # A lost frame costs a delay with retransmission, and packets without.
        self._loss_cost, self._loss_goal = (0.5, 0.02) if retransmit else (200.0, 0.002)
        self._least_margin_db = 0.0 if retransmit else 0.5
        self._heard_at: int | None = None
        self._goodputs = [0.0] * len(self._table)  # each MCS's expected bytes, less the cost of its losses
        self.restart()

    @property
    def mcs(self) -> Mcs:
        return self._table[self._choice]

    def restart(self) -> None:
        self._unjudged: dict[int, int] = {}  # the choice made in each frame
        self._margin_db = self._least_margin_db
        self._forget()

    def advance(self, frame: int) -> None:
        if self._heard_at is not None and frame - self._heard_at > _FORGET_FRAMES:
            self._forget()

    def take(self, frame: int) -> Mcs:
        self._unjudged[frame] = self._choice
        if len(self._unjudged) > HISTORY_FRAMES:
            del self._unjudged[next(iter(self._unjudged))]
        return self.mcs

    def learn(self, ack: BlockAck, now: int) -> None:
        if ack.frame not in self._unjudged:  # late, repeated, or of another transmitter's frames
            return
        # Only this frame's SINR is known. Those before it may have met a jump that no MCS would survive.
        modulation, needed_db, _ = self._terms[self._unjudged[ack.frame]]
        self._judge(ack.missed(ack.frame), ack.sinr_db[modulation] - needed_db)
        self._unjudged = {frame: choice for frame, choice in self._unjudged.items() if frame > ack.frame}
        share, self._heard_at = 1.0 if self._heard_at is None else _SMOOTHING, now
        usable_db, goodputs = [each - self._margin_db for each in ack.sinr_db], self._goodputs
        for index, (modulation, needed_db, size) in enumerate(self._terms):
            loss = 0.5 - 0.5 * math.tanh((usable_db[modulation] - needed_db) / (2 * _CLIFF_DB))
            goodputs[index] += share * (size * (1 - loss - self._loss_cost * loss) - goodputs[index])
        self._choice = goodputs.index(most) if (most := max(goodputs)) > 0 else 0

    def _judge(self, missed: bool, spare_db: float) -> None:
        # A frame far short of the margin says nothing new: the SINR fell, or the margin has risen since.
        if missed and spare_db > self._margin_db - _BLAME_DB:
            self._margin_db = min(self._margin_db + _MARGIN_STEP_DB, _MAX_MARGIN_DB)
        elif not missed:
            self._margin_db = max(self._margin_db - _MARGIN_STEP_DB * self._loss_goal, self._least_margin_db)

    def _forget(self) -> None:
        """Use the sturdiest MCS until there is news."""
        self._choice = 0
        self._heard_at = None
