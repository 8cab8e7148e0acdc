"""The rays that the station's own receiver hears."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from ...config import SPEED_OF_LIGHT_MPS
from ..motion import MIN_RANGE_M
from .rays import Link, RayBundle, Rays, path_amplitude
from .scatterers import Reflector, Scatterers, scatterers

_DRIVEN_M = 1000.0  # how far a moving station goes on hearing what it has left beside or behind it


def echo_reach_s(reflectors: Iterable[Reflector], station_mps: complex) -> float:
    """The longest delay."""
    farthest_m = max((each.farthest_m for each in reflectors), default=0)
    return 2 * (farthest_m + _DRIVEN_M * bool(station_mps)) / SPEED_OF_LIGHT_MPS


def echoes(reflectors: Iterable[Reflector], link: Link, seed: int) -> list[RayBundle]:
    """By the radar equation."""
    return [
        RayBundle(partial(_echoes, each, link), each.moves, each.flutters)
        for each in scatterers(reflectors, link, seed)
    ]


def _echoes(points: Scatterers, link: Link, times_s: np.ndarray) -> Rays:
    places = points.places(times_s)
    ranges_m = np.abs(places)
    gains = path_amplitude(link.wavelength_m, np.maximum(ranges_m, MIN_RANGE_M), 1) * points.amplitudes(
        times_s
    )
    rays = link.along(2 * ranges_m, places, places, gains)
    return rays._replace(turns=rays.turns - 2 * points.receding_mps / link.wavelength_m * times_s)


def self_interference(link: Link, coupling: np.ndarray) -> RayBundle:
    """`coupling` is (receive elements, transmit elements), by their numbers."""
    transmit, receive = link.transmit, link.receive
    departures = coupling[np.ix_(receive.elements, transmit.elements)] * transmit.alive
    rays = Rays(np.zeros(len(departures)), departures, np.diag(receive.alive), np.ones(1), np.zeros(1))
    return RayBundle(lambda _: rays)


def delayed(bundle: RayBundle, delay_s: float) -> RayBundle:
    """As by cables and converters."""

    def at(times_s: np.ndarray) -> Rays:
        rays = bundle.at(times_s)
        return rays._replace(delays_s=rays.delays_s + delay_s)

    return bundle._replace(at=at)
