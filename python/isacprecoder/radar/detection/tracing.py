"""Tracing a peak to its cause, which may lie outside the map: a far echo, or another station.

The map pairs each FFT window with the symbol that was sent meanwhile. Format 2 turns every symbol, so an echo
that is a symbol late has no peak there, only a ridge along velocity. Late maps pair the windows with earlier
symbols.
"""

import copy
import math
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import phasors
from ...waveform.output import default_window
from ..clutter.stations import StationLine, Stations, strongest_tone
from ..cpi import Cpi
from ..grid import Position, wrapped
from ..twins import new_cube
from .atoms import REACH_SYMBOLS, is_far_clutter, later, unfold
from .cfar import Cfar
from .echoes import Echo
from .far_clutter import clutter_at_the_prefix_end, unfold_clutter
from .origin import Origin, origin_of
from .peaks import NEAR_CELLS, Peak, PowerMap

# How many symbols late. A map of n of these at once has n times the noise.
_STRADDLING, _LATE = (0, 1), tuple(range(1, REACH_SYMBOLS + 1))
_LATE_FAVOUR = 2  # in that noise, an echo must still win over the ridge that it makes in a short CPI's map
_FAINT, _FAINT_IN_SWEEP = 0.88, 0.65  # of the threshold; noise reaches the first in one CPI of a hundred
_TRIAL_STEPS = 3
_SURELY_PAST = 200
_CLUTTER_SNR = 30
_SETTLED = 0.1  # of the noise in a cell of the map


class Lead(NamedTuple):
    """Where to start fitting a new echo."""

    position: Position
    peak: Peak
    snr: float


class Finding(Enum):
    NOTHING = "no peak is left"
    STATION = "another station, which `cancel` now takes out"


class _Sighting(NamedTuple):
    powers: PowerMap
    peak: Peak


class Tracer:
    """Of one CPI. Only with `sweep` does it look for far echoes that are too weak to disturb the map."""

    def __init__(self, cpi: Cpi, cfar: Cfar, sweep: bool) -> None:
        self._cpi, self._cfar, self._sweep = cpi, cfar, sweep
        self._stations = Stations(cpi)
        self._rotates = cpi.grid.config.frame_format > 1
        self._has_clutter_to_place = cpi.clutter is not None
        self._late_sent: dict[tuple[int, ...], np.ndarray] = {}
        self._straddling: PowerMap | None = None  # if that was the last to be drawn
        self._late_bound = math.inf  # on the late map's peak, which subtracting only lowers

    def cancel(self, noise: float) -> bool:
        """Takes other stations out of the residual. Whether that mattered beside a map's `noise`."""
        return (
            bool(self._stations.lines)
            and self._stations.cancel(self._cpi.moving_residual()) > _SETTLED * noise
        )

    def trace(self, powers: PowerMap, peak: Peak | None, echoes: Sequence[Echo]) -> Lead | Finding:
        """What lies behind the map's strongest `peak`, or behind none."""
        if self._has_clutter_to_place and (peak or self._sweep):
            found = clutter_at_the_prefix_end(self._cpi, powers.view, powers.noise)
            if found and found[1] > (least := _CLUTTER_SNR * powers.noise):
                return Lead(found[0], Peak(0, 0, found[1], least), math.inf)
            self._has_clutter_to_place = False
        if self._rotates and (late := self._late_sighting(powers, peak, echoes)):
            finding = self._identify(late, True, echoes)
            if finding is not Finding.NOTHING:
                return finding
        return self._identify(_Sighting(powers, peak), False, echoes) if peak else self._faint(powers, echoes)

    def is_no_tail(self, lead: Lead) -> bool:
        """Whether it is clutter to be placed: a very strong path at the prefix's end, or one well past it."""
        config = self._cpi.grid.config
        is_past = lead.position.delay > config.prefix_samples + default_window(config) / 2
        return self._has_clutter_to_place or (is_past and lead.snr > _SURELY_PAST)

    def reconsider(self, echo: Echo, noise: float) -> Position | None:
        """Where to fit a new echo again, if it may be an FFT's length away: a peak is too coarse to tell."""
        cpi, position = self._cpi, echo.position
        size = cpi.grid.config.fft_size
        is_early = position.delay < cpi.grid.config.prefix_samples / 4
        if not (is_early or position.delay >= size) or is_far_clutter(cpi, position):
            return None
        other = position._replace(delay=position.delay + (size if is_early else -size))
        explained = echo.energy
        echo.withdraw()
        trial = Echo(cpi, other, echo.strength / noise)
        trial.fit(noise, _TRIAL_STEPS)
        trial.withdraw()
        return trial.position if trial.energy > explained else position

    def _faint(self, powers: PowerMap, echoes: Sequence[Echo]) -> Lead | Finding:
        """A far echo shows in a map with only part of its strength. A fit says whether the whole passes."""
        cpi, maps = self._cpi, [(powers, _FAINT, False)]
        if self._sweep and self._straddling:
            maps.append((self._straddling, _FAINT_IN_SWEEP, True))
        for each, share, is_late in maps:
            if not (peak := each.faint_peak(echoes, share)):
                continue
            position = unfold(cpi, powers.view, each.position_of(peak), is_late)
            if position.delay > cpi.grid.config.prefix_samples:
                trial = Echo(cpi, position, snr := 4 * peak.power / powers.noise)
                trial.fit(powers.noise, _TRIAL_STEPS)
                trial.withdraw()
                if trial.strength > peak.threshold:
                    return Lead(trial.position, peak, snr)
        return Finding.NOTHING

    def _late_sighting(self, powers: PowerMap, peak: Peak | None, echoes: Sequence[Echo]) -> _Sighting | None:
        least = peak.power / _LATE_FAVOUR if peak else 0.0
        if not (peak or self._sweep or self._late_bound < math.inf):
            return None
        if self._late_bound > least:
            late = self._look(_LATE, powers.view, echoes)
            self._late_bound = late.peak.power if late else 0.0
            if self._late_bound > least:
                return late
        return self._look(_STRADDLING, powers.view, echoes) if self._sweep and not peak else None

    def _look(self, shifts: tuple[int, ...], view: np.ndarray, echoes: Sequence[Echo]) -> _Sighting | None:
        """An echo has its peak at its delay, less whole FFTs, however it is shared between those symbols."""
        if shifts not in self._late_sent:
            self._late_sent[shifts] = _summed(self._cpi, shifts)
        late = copy.copy(self._cpi)
        late.sent, late.residual, late.clutter, late.notch = self._late_sent[shifts], view, None, None
        powers = PowerMap(late, self._cfar)
        self._straddling = powers if shifts == _STRADDLING else None
        peak = powers.strongest_peak(echoes, True)
        return _Sighting(powers, peak) if peak else None

    def _identify(self, sighting: _Sighting, is_late: bool, echoes: Sequence[Echo]) -> Lead | Finding:
        cpi, (powers, peak) = self._cpi, sighting
        grid, config = cpi.grid, cpi.grid.config
        position = powers.position_of(peak)
        if is_late and cpi.clutter and not peak.row:
            return Lead(unfold_clutter(cpi, powers.view, position), peak, math.inf)
        position = unfold(cpi, powers.view, position, is_late)
        lead = Lead(position, peak, peak.power / powers.noise)
        # The symbol that fills most of the window.
        shift = max(round((position.delay - config.prefix_samples / 2) / config.symbol_samples), 0)
        if shift >= grid.symbols:
            return lead
        beam = cpi.beamform(position.spatial_frequency, cpi.sent, grid.transmit_places)
        heard = cpi.beamform(-position.spatial_frequency, powers.view, grid.receive_places)
        delay = position.delay - shift * config.symbol_samples
        heard *= (cpi.weights[1] * phasors(delay * grid.radians))[:, None]
        shifted = later(beam, shift)
        slow_time = (shifted.conj() * heard).sum(axis=0)

        if self._rotates and (line := self._stations.stronger_line(beam, slow_time, shift, position.doppler)):
            if not line.shift:  # the ridge of what the map itself shows
                return Finding.NOTHING
            return Finding.STATION if self._stations.add(beam, line) else lead
        if self._may_be_residue(position, echoes):
            return lead
        doppler = strongest_tone(slow_time * cpi.weights[0], position.doppler)[1]
        heard *= phasors(doppler * np.arange(grid.symbols))
        taper = np.sqrt(cpi.weights[0])
        band = np.sqrt(cpi.weights[1])[:, None]
        if origin_of((shifted * band * taper).T, (heard / (band + 1e-9) * taper).T) is not Origin.FOREIGN:
            return lead
        return Finding.STATION if self._stations.add(beam, StationLine(shift, doppler)) else lead

    def _may_be_residue(self, position: Position, echoes: Sequence[Echo]) -> bool:
        """What is left of an echo, or of the background, need not hold our data."""
        cpi = self._cpi
        taken = [each.position.doppler for each in echoes] + [0.0] * bool(cpi.clutter)
        return any(
            abs(wrapped(each - position.doppler)) < NEAR_CELLS * cpi.grid.cells.doppler for each in taken
        )


def _summed(cpi: Cpi, shifts: tuple[int, ...]) -> np.ndarray:
    """What was sent those many symbols earlier, each as if it went on until now, at the power of one."""
    grid, total = cpi.grid, new_cube(*cpi.sent.shape)
    total[:] = 0
    for shift in shifts:
        if shift < grid.symbols:
            onward = phasors(shift * grid.config.symbol_samples % grid.config.fft_size * grid.radians)
            onward /= np.float32(len(shifts) ** 0.5)
            total[..., shift:] += cpi.sent[..., : grid.symbols - shift] * onward[:, None]
    return total
