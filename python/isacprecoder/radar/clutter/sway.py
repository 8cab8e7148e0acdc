"""Telling a slow target from trees in wind. In one CPI they look alike, but a branch gets nowhere."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..grid import Grid, Position, wrapped

_SWAY_MPS, _SWAY_CELLS = 2.5, 0.6
_ARTEFACT_CELLS = 1.5  # where something sways, fits that try to follow it reach this far
_SAME_PLACE_CELLS = 0.7
_MEMORY_S = 5.0
# Radians that an echo must turn through one way:
_STEADY_TRAVEL = 2.0  # with its speed and strength unchanged
_TRAVEL = 8 * math.pi  # otherwise
_SWAY_M = 0.3  # and it must get this far, where something has gone to and fro
_STEADY = 0.25
_ONE_WAY = 0.15  # the most travel backward, of that forward


@dataclass
class _Place:
    position: Position
    time_s: float
    doppler: float  # at the start of the steady stretch
    size: float  # likewise
    steady: float = 0.0
    forward: float = 0.0
    backward: float = 0.0
    is_moving: bool = False

    @property
    def sways(self) -> bool:
        return min(self.forward, self.backward) > max(0.5, 0.05 * max(self.forward, self.backward))


class SwayFilter:
    """A clutter map of the places that hold slow echoes, and of how far each has gone in either direction."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._slowest = max(
            math.pi * _SWAY_MPS / grid.config.max_velocity_mps, _SWAY_CELLS * grid.cells.doppler
        )
        self._far = max(_TRAVEL, 4 * math.pi * _SWAY_M / grid.config.wavelength_m)
        self._places: list[_Place] = []
        self._time_s = 0.0

    def passes(self, echoes: Sequence[tuple[Position, float, float]], time_s: float) -> list[bool]:
        """For each position, amplitude and SNR of one CPI, strongest first: whether it is a target."""
        since_s, self._time_s = abs(time_s - self._time_s), time_s
        self._places = [each for each in self._places if abs(time_s - each.time_s) < _MEMORY_S]
        return [self._passes(*echo, since_s) for echo in echoes]

    def _passes(self, position: Position, size: float, snr: float, since_s: float) -> bool:
        grid, doppler = self._grid, wrapped(position.doppler)
        if abs(doppler) > max(self._slowest, _ARTEFACT_CELLS * grid.cells.doppler):
            return True
        near = []
        for each in self._places:
            direction, velocity, range_ = grid.apart(position, each.position)
            if max(direction, range_) < _SAME_PLACE_CELLS:
                near.append((direction + velocity + range_, each))
        if abs(doppler) > self._slowest and not any(each.sways for _, each in near):
            return True
        free = [pair for pair in near if pair[1].time_s != self._time_s]
        if not free:
            self._places.append(_Place(position, self._time_s, doppler, size))
            return False
        place = min(free, key=lambda pair: pair[0])[1]
        symbols = min(since_s, 0.1) * grid.config.symbol_rate_hz
        self._advance(place, doppler, size, 3 / math.sqrt(snr), doppler * symbols)
        place.position, place.time_s = position, self._time_s

        most, least = (place.forward, place.backward)[:: 1 if doppler > 0 else -1]
        has_proved = place.steady > _STEADY_TRAVEL or most > _TRAVEL or place.is_moving
        place.is_moving = least < _ONE_WAY * most and (most > self._far if place.sways else has_proved)
        return place.is_moving

    def _advance(self, place: _Place, doppler: float, size: float, error: float, travel: float) -> None:
        """`error` is what noise may do to the echo's size, relative to it, and to its Doppler in cells."""
        doubt = error * self._grid.cells.doppler / 4
        same_speed = abs(doppler - place.doppler) < _STEADY * abs(doppler) + doubt
        if same_speed and abs(size - place.size) < (_STEADY + error) * size:
            place.steady += abs(travel)
        else:
            place.doppler, place.size, place.steady = doppler, size, 0.0
        if abs(doppler) > doubt / 2:
            kept = math.exp(-abs(travel) / (2 * self._far))
            place.forward = kept * place.forward + max(travel, 0)
            place.backward = kept * place.backward + max(-travel, 0)
