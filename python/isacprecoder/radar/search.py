"""Finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .cfar import Cfar
from .echoes import Echo
from .grid import Position
from .interference import Interference
from .interval import Interval
from .peaks import NEAR_CELLS, REMAINS_BESIDE, Peak, PowerMap
from .shapes import unfold

_STEPS_PER_TARGET = 24  # the bound on an interval's work: steps of any fit, for each target allowed
_SPARE_TARGETS = 4
_MOST_REMEDIES = 12  # tones found and changes of weights
_MOST_SWEEPS = 12
_SETTLED = 1e-4  # of an echo's strength
_SURELY_AN_ECHO = 300  # over the noise; interference is looked for before a weaker peak is believed


class Seed(NamedTuple):
    """An echo of the last interval, from which a fit starts."""

    position: Position
    snr: float


class Search:
    """Of one interval, for at most `most` targets.

    Attributes:
        echoes: All that are subtracted, whether they count as targets or not.
        map: Of what is left, once `run` has returned.
    """

    def __init__(self, interval: Interval, interference: Interference, cfar: Cfar, most: int) -> None:
        self._interval, self._interference, self._cfar, self._most = interval, interference, cfar, most
        self.echoes: list[Echo] = []
        self._steps_left = _STEPS_PER_TARGET * (most + _SPARE_TARGETS)
        self._noise = 0.0

    def run(self, seeds: Sequence[Seed] = (), last_noise: float = 0.0) -> list[Echo]:
        """The echoes, strongest first."""
        self._noise = last_noise
        for seed in seeds:
            self._add(Echo(self._interval, *seed))
        self._settle(self.echoes if len(seeds) > 1 else [])
        thresholds: dict[Echo, float] = {}
        remedies = 0
        while True:
            self.map = PowerMap(self._interval, self._cfar)
            self._noise = self.map.noise
            if self._steps_left <= 0 or len(thresholds) >= self._most:
                break
            peak = self.map.strongest_peak(self.echoes, bool(self._interference.tones))
            position = peak and self.map.position_of(peak)
            if remedies < _MOST_REMEDIES and self._finds_interference(peak, position):
                remedies += 1
                self._allow_for_interference()
            elif peak and position and self._has_room_for(peak):
                # Until a strong echo is subtracted, its own sidelobes hide how strong it is.
                snr = 10 * peak.power / self._noise if peak.power < 100 * self._noise else math.inf
                found = Echo(self._interval, unfold(self._interval, self.map.view, position), snr)
                thresholds[found] = peak.threshold
                self._add(found)
                self._settle(self._disturbed_by(found))
            else:
                break
        return self._standing(thresholds)

    def _add(self, echo: Echo) -> None:
        self.echoes.append(echo)
        self._steps_left -= echo.fit(self._noise)

    def _has_room_for(self, peak: Peak) -> bool:
        return sum(echo.strength > peak.power / 2 for echo in self.echoes) < self._most

    def _finds_interference(self, peak: Peak | None, position: Position | None) -> bool:
        view = self.map.view
        if position and self._interference.find_tone(view, position.turn):
            return True
        # Leakage that is disturbed for a few symbols makes strong peaks too.
        sure = peak and peak.power > _SURELY_AN_ECHO * self._noise and not self._interval.clutter
        return not sure and self._interference.find(view)

    def _allow_for_interference(self) -> None:
        for echo in self.echoes:
            echo.withdraw()
        self._noise = 0.0  # it is about to fall
        self._interference.cancel(self._interval.moving_part(self._interval.rest))
        for echo in self.echoes:
            self._steps_left -= echo.fit()
        self._settle(self.echoes)

    def _disturbed_by(self, found: Echo) -> list[Echo]:
        """Those whose fit its sidelobes biased, and itself if there are any."""
        apart = self._interval.grid.apart
        disturbed = [
            echo
            for echo in self.echoes
            if found.strength > 100 * self._noise or max(apart(echo.position, found.position)[1:]) < 5
        ]
        return disturbed if len(disturbed) > 1 else []

    def _settle(self, echoes: list[Echo]) -> None:
        """Fits these again while they change, and all of them while cancelling the tones does."""
        for _ in range(_MOST_SWEEPS):
            interval, interference = self._interval, self._interference
            if interference.tones and interference.cancel(interval.moving_part(interval.rest)):
                echoes = self.echoes
            elif not echoes:
                return
            for echo in echoes:
                if self._steps_left > 0:
                    self._steps_left -= echo.fit(self._noise)
            echoes = [echo for echo in echoes if echo.change > max(_SETTLED * echo.strength, self._noise)]

    def _standing(self, thresholds: dict[Echo, float]) -> list[Echo]:
        kept: list[Echo] = []
        for echo in sorted(self.echoes, key=lambda each: -each.strength):
            if echo in thresholds:  # fitting it again can show that it was only the error in another
                stands = echo.strength > min(thresholds[echo] / 2, 20 * self._noise)
            else:
                stands = self.map.would_pass(echo, self.echoes)
            if stands and not any(self._is_part_of(echo, stronger) for stronger in kept):
                kept.append(echo)
        return kept[: self._most]

    def _is_part_of(self, echo: Echo, stronger: Echo) -> bool:
        apart = self._interval.grid.apart(echo.position, stronger.position)
        beside = max(apart[1:]) < NEAR_CELLS and echo.strength < REMAINS_BESIDE * stronger.strength
        return beside or max(apart) < 0.75
