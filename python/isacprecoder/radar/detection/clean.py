"""CLEAN: finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..clutter.interference import Interference
from ..cpi import Cpi
from ..grid import Position
from .atoms import unfold
from .cfar import Cfar
from .echoes import Echo
from .peaks import NEAR_CELLS, RESIDUE_BESIDE, Peak, PowerMap
from .relax import Relax

_STEPS_PER_TARGET = 24  # the bound on a CPI's work: steps of any fit, for each target allowed
_SPARE_TARGETS = 4
_MOST_REMEDIES = 12  # tones found and changes of weights
_MOST_TURNS = 8
_SURELY_AN_ECHO = 200  # over the noise; interference is looked for before a weaker peak is believed


class Seed(NamedTuple):
    """An echo of the last CPI, from which a fit starts."""

    position: Position
    snr: float


class Clean:
    """Of one CPI, for at most `most` targets.

    Attributes:
        echoes: All that are subtracted, whether they count as targets or not.
        map: Of what is left, once `run` has returned.
    """

    def __init__(
        self, cpi: Cpi, interference: Interference, cfar: Cfar, most: int, last_noise: float
    ) -> None:
        self._cpi, self._interference, self._cfar, self._most = cpi, interference, cfar, most
        self._relax = Relax(cpi, _STEPS_PER_TARGET * (most + _SPARE_TARGETS), last_noise)
        self.echoes = self._relax.echoes

    def run(self, seeds: Sequence[Seed]) -> list[Echo]:
        """The echoes that count as targets, strongest first."""
        relax, remedies = self._relax, 0
        relax.begin(Echo.several(self._cpi, seeds))
        thresholds: dict[Echo, float] = {}
        while True:
            self._settle()
            self.map = PowerMap(self._cpi, self._cfar)
            relax.noise = min(relax.noise, self.map.noise)
            if relax.steps_left <= 0 or len(thresholds) >= self._most:
                break
            peak = self.map.strongest_peak(self.echoes, bool(self._interference.tones))
            if remedies < _MOST_REMEDIES and self._finds_interference(peak):
                remedies += 1
                relax.withdraw_all()
                self._cancel_tones()
                relax.fit_all()
            elif peak and sum(echo.strength > peak.power / 2 for echo in self.echoes) < self._most:
                relax.add(found := self._echo_at(peak))
                thresholds[found] = peak.threshold
            else:
                break
        return self._standing(thresholds)

    def _echo_at(self, peak: Peak) -> Echo:
        position = unfold(self._cpi, self.map.view, self.map.position_of(peak))
        # Until a strong echo is subtracted, its own sidelobes hide how strong it is.
        snr = peak.power / self.map.noise
        return Echo(self._cpi, position, 10 * snr if snr < _SURELY_AN_ECHO else math.inf)

    def _finds_interference(self, peak: Peak | None) -> bool:
        view = self.map.view
        if peak and self._interference.find_tone(view, peak.row * self._cpi.grid.cells.doppler):
            return True
        # Self-interference that is disturbed for a few symbols makes strong peaks too.
        sure = peak and peak.power > _SURELY_AN_ECHO * self.map.noise and not self._cpi.clutter
        return not sure and self._interference.find(view)

    def _settle(self) -> None:
        """Cancelling tones or self-interference takes a little of every echo, so they take turns."""
        self._relax.settle()
        for _ in range(_MOST_TURNS):
            if not (self._cancel_tones() | self._cpi.follow() and self._relax.steps_left > 0):
                return
            self._relax.fit_all()
            self._relax.settle()

    def _cancel_tones(self) -> bool:
        cpi, interference = self._cpi, self._interference
        return bool(interference.tones) and interference.cancel(cpi.moving_residual())

    def _standing(self, thresholds: dict[Echo, float]) -> list[Echo]:
        kept: list[Echo] = []
        for echo in sorted(self.echoes, key=lambda each: -each.strength):
            if echo in thresholds:  # fitting it again can show that it was only the error in another
                stands = echo.strength > min(thresholds[echo] / 2, 20 * self.map.noise)
            else:
                stands = self.map.would_pass(echo, self.echoes)
            if stands and not any(self._is_part_of(echo, stronger) for stronger in kept):
                kept.append(echo)
        return kept[: self._most]

    def _is_part_of(self, echo: Echo, stronger: Echo) -> bool:
        apart = self._cpi.grid.apart(echo.position, stronger.position)
        beside = max(apart[1:]) < NEAR_CELLS and echo.strength < RESIDUE_BESIDE * stronger.strength
        return beside or max(apart) < 0.75
