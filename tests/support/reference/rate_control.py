"""lib/mac/rate_control.cc in Python."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from gnuradio.isacprecoder.coding.mcs import LDPC_CODES, MODULATIONS, PLAIN, Extension, Mcs
from gnuradio.isacprecoder.mac.choices import Choice
from gnuradio.isacprecoder.mac.packets import BUNDLE_BYTES

_FORGET_FRAMES = 256
_FOR_EVER = 2**62
_SMOOTHING = 1 / 8
_CLIFF_DB = 0.12  # the odds that a frame survives rise by e in this much SINR
_MARGIN_STEP_DB = 0.25
_MOVING_MARGIN_DB = -0.6  # a moving user's SINR reads low: frames survive this far under it
_MOST_STEPS = 8  # that one of a run of losses adds to the margin
_BLAME_DB = 1.0
_AMPLE_DB = 0.5  # over the margin: a frame that is lost with this to spare was hit by a burst
_BURST_SMOOTHING = 1 / 16
_RECOVERY = 1 / 512  # of hope, for each report, in what failed and has not been tried since
# Segments are tried when bursts take this share of frames, or this much SINR. A moving user needs the
# interleaving that they forgo, and so the second pair.
_BURSTY, _BURSTY_WHILE_MOVING = (1 / 16, 1.0), (0.5, 4.0)

Segments = Callable[[Extension], Mapping[Mcs, Sequence[int]]]


class Verdict(NamedTuple):
    """What a block ACK says of its own frame."""

    now: int  # the newest frame that has been sent
    missed: bool
    arrived_segments: int
    pilot_density: int  # that the user asks for
    sinr_db: Sequence[float]  # for each modulation
    clear_sinr_db: Sequence[float]  # the same, of the symbols that no burst hit


class Bet:
    """What a choice can be expected to deliver."""

    def __init__(self, choice: Choice) -> None:
        self.choice = choice
        self.size = sum(choice.segments) - (len(choice.segments) - 1) * BUNDLE_BYTES
        self.modulation, self.needed_db = MODULATIONS.index(choice.mcs.modulation), choice.mcs.needed_sinr_db
        self.chance = 0.0  # that the SINR is enough
        self.share, self._trials = 1.0, 0  # of its segments that then arrive; hopeful until tried

    def note_share(self, share: float) -> None:
        self._trials += 1
        self.share += max(1 / (self._trials + 2), _BURST_SMOOTHING) * (share - self.share)


class RateControl:
    """`segments` gives the sizes for each MCS that has room with an extension. The plain frame must fit one.

    Attributes:
        best: For frames up to `last_frame`. Later ones, with no news, use `sturdiest`.
    """

    def __init__(self, segments: Segments, retransmit: bool) -> None:
        self._segments, self._retransmit = segments, retransmit
        # A lost frame costs a delay with retransmission, and packets without.
        self._loss_cost, self._loss_goal = (0.5, 0.02) if retransmit else (200.0, 0.002)
        self._least_margin_db = self._margin_db = 0.0 if retransmit else 0.5
        self._run = 0  # of successes, or of losses if negative
        self._hit_rate = self._burst_db = 0.0  # what bursts take: of whole frames, and of the SINR
        self._newest: dict[Choice, Bet] = {}
        self.best: Bet
        self.last_frame: int
        self.restart()

    def restart(self) -> None:
        self._arrange(None)

    def learn(self, judged: Choice, verdict: Verdict) -> None:
        """From the report of a frame that was sent as `judged`."""
        if verdict.now > self.last_frame:
            self._forget()
        if verdict.pilot_density != self._density:
            self._arrange(verdict.pilot_density)
        weight = 1.0 if self.last_frame == _FOR_EVER else _SMOOTHING
        # The SINR with other pilots serves as a guess, until there is a report with these.
        if judged.extension.pilot_density == self.best.choice.extension.pilot_density:
            # Only this frame's SINR is known. Those before it may have met a jump that no MCS would survive.
            judge = self._judge_segments if judged.extension.segmented else self._judge
            judge(self._newest[judged], verdict)
            self.last_frame = verdict.now + _FORGET_FRAMES
        self._burst_db += _BURST_SMOOTHING * (
            verdict.clear_sinr_db[-2] - verdict.sinr_db[-2] - self._burst_db
        )
        self._bet_again(verdict, weight)

    def _bet_again(self, verdict: Verdict, weight: float) -> None:
        """Moves each chance by that weight of what the report makes it, and takes the best."""
        margin_db, loss_cost, tanh = self._margin_db, self._loss_cost, math.tanh
        spared = max(1 - (1 + loss_cost) * self._hit_rate, 0.01) if self._retransmit else 1.0
        hit_rate, burst_db = _BURSTY_WHILE_MOVING if self._density else _BURSTY
        is_bursty = self._hit_rate > hit_rate or self._burst_db > burst_db
        best, most = self._segmented[0] if is_bursty and self._segmented else self.sturdiest, 0.0
        for bets, sinr_db in ((self._whole, verdict.sinr_db), (self._segmented, verdict.clear_sinr_db)):
            for bet in bets:
                spare_db = sinr_db[bet.modulation] - bet.needed_db - margin_db
                bet.chance = chance = bet.chance + weight * (
                    0.5 + 0.5 * tanh(spare_db / (2 * _CLIFF_DB)) - bet.chance
                )
                if bets is self._whole:
                    goodput = bet.size * spared * (chance - loss_cost * (1 - chance))
                else:
                    bet.share += _RECOVERY * (1 - bet.share)
                    goodput = bet.size * bet.share * chance if is_bursty else 0.0
                if goodput > most:
                    best, most = bet, goodput
        self.best = best

    def _judge(self, bet: Bet, verdict: Verdict) -> None:
        missed, spare_db = verdict.missed, verdict.sinr_db[bet.modulation] - bet.needed_db - self._margin_db
        is_sturdiest = bet.choice.mcs == self.sturdiest.choice.mcs
        if not missed or spare_db > _AMPLE_DB or is_sturdiest:
            self._hit_rate += _BURST_SMOOTHING * (missed - self._hit_rate)
        if not missed:
            self._run = max(self._run, 0) + 1
            # A run far longer than the goal allows for shows that the margin's cause has gone.
            if self._margin_db > self._least_margin_db:
                self._wear(self._loss_goal * max(1, self._run * self._loss_goal / 2))
        # A frame far short of the margin says nothing new: the SINR fell, or the margin has risen since.
        elif spare_db > -_BLAME_DB and not is_sturdiest:
            self._run = min(self._run, 0) - 1
            # A slow fade takes every frame in flight. Only a run that the reports hide calls for haste.
            steps: float = min(-self._run, _MOST_STEPS) if spare_db > 0 else 1
            if self._retransmit:  # a loss counts as far as its own SINR promised success
                promised_db = spare_db + self._margin_db - self._least_margin_db
                steps *= 0.5 + 0.5 * math.tanh(promised_db / (2 * _CLIFF_DB))
            self._margin_db += _MARGIN_STEP_DB * steps

    def _judge_segments(self, bet: Bet, verdict: Verdict) -> None:
        share = min(verdict.arrived_segments / len(bet.choice.segments), 1)
        if verdict.clear_sinr_db[bet.modulation] - bet.needed_db > -_BLAME_DB:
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
        self.sturdiest = self._whole[0]
        segmented = Extension(extension.pilot_density, segmented=True)
        self._segmented = self._bets(segmented) if self._retransmit else []
        if self._retransmit:
            self._least_margin_db = _MOVING_MARGIN_DB if density else 0.0
        self._margin_db, self._run, self._hit_rate, self._burst_db = self._least_margin_db, 0, 0.0, 0.0
        self._forget()

    def _bets(self, extension: Extension) -> list[Bet]:
        """The sturdiest first."""
        sizes = sorted(self._segments(extension).items(), key=lambda item: item[0].needed_sinr_db)
        bets = [Bet(Choice(mcs, extension, tuple(segments))) for mcs, segments in sizes]
        self._newest.update((bet.choice, bet) for bet in bets)
        return bets

    def _forget(self) -> None:
        """Use the sturdiest MCS until there is news."""
        self.best = self.sturdiest
        self.last_frame = _FOR_EVER
