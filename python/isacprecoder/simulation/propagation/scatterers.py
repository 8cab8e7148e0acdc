"""Targets and clutter alike, as points that scatter."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ..motion import MovingTarget, Target
from ..scene.clutter import Clutter
from ..scene.micro_motion import fluctuation_tones
from .rays import Link

Reflector = Target | MovingTarget | Clutter


class Scatterers(NamedTuple):
    """Both functions take times (steps, 1, knots + 1), and give (steps, points, knots + 1) or less."""

    places: Callable[[np.ndarray], np.ndarray]  # y + jx, as the station sees them
    amplitudes: Callable[[np.ndarray], np.ndarray]  # complex: the root of each cross-section
    moves: bool
    flutters: bool = False
    receding_mps: float = 0.0  # which shifts the frequency of a point that stays in its place


def scatterers(reflectors: Iterable[Reflector], link: Link, seed: int) -> list[Scatterers]:
    """Every link of a scene gets the same draws."""
    return [
        _scatterers(each, link, np.random.default_rng([seed, 1, index]))
        for index, each in enumerate(reflectors)
    ]


def _scatterers(reflector: Reflector, link: Link, rng: np.random.Generator) -> Scatterers:
    if isinstance(reflector, Target):
        place, size = reflector.place, np.sqrt(np.full((1, 1), reflector.rcs_m2))
        speed_mps = reflector.velocity_mps
        return Scatterers(
            lambda times_s: place + 0 * times_s, lambda _: size, bool(speed_mps), False, speed_mps
        )

    points, sizes = reflector.draw(rng)
    moves = bool(link.station_mps) or reflector.moves

    def places(times_s: np.ndarray) -> np.ndarray:
        return link.from_station(points(times_s), times_s)

    if isinstance(reflector, Clutter):
        return Scatterers(places, lambda _: sizes, moves)
    tones = fluctuation_tones(rng)

    def amplitudes(times_s: np.ndarray) -> np.ndarray:
        return sizes * reflector.modulation(times_s.ravel(), link.wavelength_m, tones).reshape(times_s.shape)

    return Scatterers(places, amplitudes, moves, reflector.flutters)
