"""CLEAN: finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ..clutter.interference import Interference
from ..cpi import Cpi
from ..grid import Position
from .atoms import is_far_clutter
from .cfar import Cfar
from .echoes import Echo
from .peaks import NEAR_CELLS, RESIDUE_BESIDE, Peak, PowerMap
from .relax import Relax
from .tracing import Finding, Lead, Tracer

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
        far_clutter: Those of `echoes` that are real, and no targets because clutter is being removed.
        truncated: Whether there were more targets than `most`, or than there was work left for.
    """

    def __init__(
        self, cpi: Cpi, interference: Interference, cfar: Cfar, most: int, last_noise: float, sweep: bool
    ) -> None:
        self._cpi, self._interference, self._cfar, self._most = cpi, interference, cfar, most
        self._relax = Relax(cpi, _STEPS_PER_TARGET * (most + _SPARE_TARGETS), last_noise)
        self._tracer = Tracer(cpi, cfar, sweep)
        self.echoes = self._relax.echoes
        self.far_clutter: list[Echo] = []
        self.truncated = False

    def run(self, seeds: Sequence[Seed]) -> list[Echo]:
        """The echoes that count as targets, strongest first."""
        relax, remedies = self._relax, 0
        relax.begin(Echo.several(self._cpi, seeds))
        thresholds: dict[Echo, float] = {}
        while True:
            self._settle()
            self.map = PowerMap(self._cpi, self._cfar)
            relax.noise = min(relax.noise, self.map.noise)
            peak = self.map.strongest_peak(self.echoes, bool(self._interference.tones))
            if relax.steps_left <= 0 or len(thresholds) >= self._most:
                self.truncated = peak is not None
                break
            if remedies < _MOST_REMEDIES and self._finds_interference(peak):
                remedies += 1
                relax.withdraw_all()
                self._cancel()
                relax.fit_all()
                continue
            lead = self._tracer.trace(self.map, peak, self.echoes)
            if lead is Finding.STATION:
                continue
            if not isinstance(lead, Lead):
                break
            if sum(echo.strength > lead.peak.power / 2 for echo in self.echoes) >= self._most:
                self.truncated = True
                break
            # Until a strong echo is subtracted, its own sidelobes hide how strong it is.
            snr = 10 * lead.snr if lead.snr < _SURELY_AN_ECHO else math.inf
            relax.add(found := Echo(self._cpi, lead.position, snr))
            thresholds[found] = lead.peak.threshold
        return self._standing(thresholds)

    def _finds_interference(self, peak: Peak | None) -> bool:
        view = self.map.view
        if peak and self._interference.find_tone(view, peak.row * self._cpi.grid.cells.doppler):
            return True
        # Self-interference that is disturbed for a few symbols makes strong peaks too.
        sure = peak and peak.power > _SURELY_AN_ECHO * self.map.noise and not self._cpi.clutter
        return not sure and self._interference.find(view)

    def _settle(self) -> None:
        """Cancelling tones, stations or self-interference takes a little of each echo, so all take turns."""
        self._relax.settle()
        for _ in range(_MOST_TURNS):
            if not (self._cancel() | self._cpi.follow() and self._relax.steps_left > 0):
                return
            self._relax.fit_all()
            self._relax.settle()

    def _cancel(self) -> bool:
        cpi, interference = self._cpi, self._interference
        changed = bool(interference.tones) and interference.cancel(cpi.moving_residual())
        return self._tracer.cancel(self._relax.noise) or changed

    def _standing(self, thresholds: dict[Echo, float]) -> list[Echo]:
        kept: list[Echo] = []
        for echo in sorted(self.echoes, key=lambda each: -each.strength):
            if echo in thresholds:  # fitting it again can show that it was only the error in another
                stands = echo.strength > min(thresholds[echo] / 2, 20 * self.map.noise)
            else:
                stands = self.map.would_pass(echo, self.echoes)
            if stands and not any(self._is_part_of(echo, stronger) for stronger in kept):
                kept.append(echo)
        self.far_clutter = [echo for echo in kept if is_far_clutter(self._cpi, echo.position)]
        kept = [echo for echo in kept if echo not in self.far_clutter]
        self.truncated |= len(kept) > self._most
        return kept[: self._most]

    def _is_part_of(self, echo: Echo, stronger: Echo) -> bool:
        apart = self._cpi.grid.apart(echo.position, stronger.position)
        beside = max(apart[1:]) < NEAR_CELLS and echo.strength < RESIDUE_BESIDE * stronger.strength
        return beside or max(apart) < 0.75
