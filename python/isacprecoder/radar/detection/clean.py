"""CLEAN: finding echoes one at a time, strongest first. Each is subtracted, and its sidelobes go with it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..clutter.interference import Interference
from ..clutter.notch import Notch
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
_MOST_CROWDS = 2
_KEPT_FOR_CROWDS = 0.25  # of the steps
_SURELY_AN_ECHO = 200  # over the noise; interference is looked for before a weaker peak is believed


class Seed(NamedTuple):
    """An echo of the last CPI, from which a fit starts."""

    position: Position
    snr: float


class Clean:
    """Of one CPI, for at most `most` targets.

    Attributes:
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
        self._thresholds: dict[Echo, float] = {}  # that each echo passed, if it is new
        self._remedies = 0
        self._frozen: list[Echo] = []  # under a notch or a tail, where they cannot be fitted again
        self._crowd: list[Echo] = []  # those of them that stood before that
        self.far_clutter: list[Echo] = []
        self.truncated = False

    @property
    def echoes(self) -> list[Echo]:
        """All that are subtracted, whether they count as targets or not."""
        return self._relax.echoes + self._frozen

    def run(self, seeds: Sequence[Seed], new_notch: Callable[[], Notch]) -> list[Echo]:
        """The echoes that count as targets, strongest first."""
        relax = self._relax
        relax.steps_left -= (kept := int(_KEPT_FOR_CROWDS * relax.steps_left))
        relax.begin(Echo.several(self._cpi, seeds))
        self._search()
        has_run_out, relax.steps_left = relax.steps_left <= 0, relax.steps_left + kept
        for _ in range(_MOST_CROWDS):
            if not (relax.steps_left > 0 and self._notches_crowd(new_notch) or has_run_out):
                break
            has_run_out = False
            self._search()
        return self._reported()

    def _search(self) -> None:
        relax, thresholds, self.truncated = (
            self._relax,
            self._thresholds,
            self.truncated and bool(self._frozen),
        )
        while True:
            self._settle()
            self.map = PowerMap(self._cpi, self._cfar)
            relax.noise = min(relax.noise, self.map.noise)
            peak = self.map.strongest_peak(self.echoes, bool(self._interference.tones))
            if peak and self._cpi.clutter and self._cpi.clutter.doubt():
                relax.withdraw_all()
                relax.fit_all()
                continue
            if relax.steps_left <= 0 or len(thresholds) >= self._most:
                self.truncated |= peak is not None
                break
            if self._remedies < _MOST_REMEDIES and self._finds_interference(peak):
                self._remedies += 1
                relax.withdraw_all()
                self._cancel()
                relax.fit_all()
                continue
            lead = self._tracer.trace(self.map, peak, self.echoes)
            if lead is Finding.STATION:
                continue
            if self._finds_tail(lead):
                continue
            if not isinstance(lead, Lead):
                break
            if sum(echo.strength > lead.peak.power / 2 for echo in relax.echoes) >= self._most:
                self.truncated = True
                break
            # Until a strong echo is subtracted, its own sidelobes hide how strong it is.
            snr = 10 * lead.snr if lead.snr < _SURELY_AN_ECHO else math.inf
            relax.add(found := Echo(self._cpi, lead.position, snr))
            thresholds[found] = lead.peak.threshold
            if other := self._tracer.reconsider(found, self.map.noise):
                relax.move(found, other)

    def _finds_tail(self, lead: Lead | Finding) -> bool:
        """Only once the clutter that can be placed has been."""
        cpi = self._cpi
        if not cpi.clutter or cpi.clutter.is_coasting:
            return False
        if isinstance(lead, Lead) and self._tracer.is_no_tail(lead):
            return False
        if not self._interference.find_tail(self.map.view):
            return False
        cpi.clutter.doubt()
        self._freeze(
            [each for each in self._relax.echoes if is_far_clutter(cpi, each.position)], self._standing()
        )
        self._cancel()
        return True

    def _freeze(self, echoes: list[Echo], standing: list[Echo]) -> None:
        for echo in echoes:
            self._relax.echoes.remove(echo)
            self._thresholds.pop(echo, None)
        self._frozen += echoes
        self._crowd += [each for each in echoes if each in standing]

    def _notches_crowd(self, new_notch: Callable[[], Notch]) -> bool:
        """Whether there was a crowd that masks other targets, or takes up all their places."""
        cpi, relax = self._cpi, self._relax
        crowd = self.map.crowd()
        if crowd is None and self.truncated:
            crowd = self._crowd_of(relax.echoes)
        if crowd is None:
            return False
        standing, notch = self._standing(), cpi.notch or new_notch()
        if not notch.widen(crowd, self.map.noise):
            return False
        while True:  # its sidelobes hid the noise, and so how deep the notch must be
            cpi.open(notch)
            noise = PowerMap(cpi, self._cfar).noise
            if not notch.widen(0, noise):
                break
        self._freeze([each for each in relax.echoes if notch.is_in_crowd(each.position)], standing)
        relax.noise = noise
        relax.withdraw_all()
        relax.fit_all()
        return True

    def _crowd_of(self, echoes: Sequence[Echo]) -> np.ndarray | None:
        """As `PowerMap.crowd` gives, if half of all the places go to about one velocity."""
        grid = self._cpi.grid
        members = max(
            (
                [each for each in echoes if grid.apart(each.position, one.position).doppler < 1.5]
                for one in echoes
            ),
            key=len,
            default=[],
        )
        if len(members) < max(self._most / 2, 4):
            return None
        rows = [round(each.position.doppler / grid.cells.doppler) % grid.symbols for each in members]
        return np.bincount(rows, [each.strength for each in members], grid.symbols)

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
        changed = interference.cancels and interference.cancel(cpi.moving_residual())
        return self._tracer.cancel(self._relax.noise) or changed

    def _standing(self) -> list[Echo]:
        kept: list[Echo] = []
        notch = self._cpi.notch
        for echo in sorted(self._relax.echoes, key=lambda each: -each.strength):
            if echo in self._thresholds:  # fitting it again can show that it was only the error in another
                stands = echo.strength > min(self._thresholds[echo] / 2, 20 * self.map.noise)
            else:
                stands = self.map.would_pass(echo, self.echoes)
            if notch and (notch.is_on_ground(echo.position) or notch.is_in_crowd(echo.position)):
                continue
            if stands and not any(self._is_part_of(echo, stronger) for stronger in kept + self._crowd):
                kept.append(echo)
        return kept

    def _reported(self) -> list[Echo]:
        """A crowd may keep half of the places against weaker targets outside it."""
        kept, crowd = self._standing(), sorted(self._crowd, key=lambda each: -each.strength)
        self.far_clutter = [echo for echo in kept + crowd if is_far_clutter(self._cpi, echo.position)]
        kept, crowd = ([echo for echo in some if echo not in self.far_clutter] for some in (kept, crowd))
        self.truncated |= len(kept + crowd) > self._most
        crowd = crowd[: max(self._most - len(kept), (self._most + 1) // 2)]
        return sorted(kept + crowd, key=lambda each: -each.strength)[: self._most]

    def _is_part_of(self, echo: Echo, stronger: Echo) -> bool:
        apart = self._cpi.grid.apart(echo.position, stronger.position)
        beside = max(apart[1:]) < NEAR_CELLS and echo.strength < RESIDUE_BESIDE * stronger.strength
        return beside or max(apart) < 0.75
