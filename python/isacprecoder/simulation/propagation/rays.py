"""Rays from the station's antennas to one receiver's.

Time comes as a grid (steps, knots + 1), in which each step ends where the next begins. A ray's delay and
angles hold for a step. Its gain and its phase are straight from knot to knot.
"""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...config import SPEED_OF_LIGHT_MPS
from ...waveform.ofdm import phasors


class Rays(NamedTuple):
    """Any axis but the last may have size 1, or be missing at the front."""

    delays_s: np.ndarray  # (steps, rays)
    departures: np.ndarray  # (steps, rays, antennas)
    arrivals: np.ndarray  # (steps, rays, channels)
    gains: np.ndarray  # (steps, rays, knots + 1)
    turns: np.ndarray  # the same: the carrier's phase, unwrapped


class RayBundle(NamedTuple):
    """Rays of one origin."""

    at: Callable[[np.ndarray], Rays]  # of times (steps, 1, knots + 1)
    moves: bool = False
    flutters: bool = False  # its gains change within tens of microseconds, as a rotor's do


class LineArray(NamedTuple):
    """The elements in use, out of a uniform line."""

    elements: np.ndarray  # their numbers
    spacing_wavelengths: float = 0.5
    gain_dbi: float = 0.0
    dead: tuple[int, ...] = ()

    @property
    def alive(self) -> np.ndarray:
        return ~np.isin(self.elements, self.dead)

    @property
    def gains(self) -> np.ndarray:
        """(elements,) of amplitudes."""
        return np.float32(10 ** (self.gain_dbi / 20)) * self.alive

    def toward(self, sines: np.ndarray) -> np.ndarray:
        """(..., elements)."""
        return self.gains * phasors(2 * np.pi * self.spacing_wavelengths * sines[..., None] * self.elements)


@dataclasses.dataclass(frozen=True)
class Link:
    """The two ends of some rays."""

    wavelength_m: float
    transmit: LineArray
    receive: LineArray
    station_mps: complex = 0  # as y + jx, like every place

    def weakened(self, loss_db: float) -> "Link":
        receive = self.receive._replace(gain_dbi=self.receive.gain_dbi - loss_db)
        return dataclasses.replace(self, receive=receive)

    def from_station(self, places: np.ndarray, times_s: np.ndarray) -> np.ndarray:
        """Places on the ground, as the station sees them."""
        return places - self.station_mps * times_s

    def along(
        self, lengths_m: np.ndarray, leaving: np.ndarray, coming: np.ndarray, gains: np.ndarray
    ) -> Rays:
        """Rays that leave toward one place, and come from another, each as that end sees it.

        All are (steps, rays, knots + 1). Nothing passes through the back of the station's array.
        """
        in_front = np.clip(1 + 5 * leaving.real / (np.abs(leaving) + 1e-9), 0, 1)  # gone by 102 degrees
        return Rays(
            middle(lengths_m) / SPEED_OF_LIGHT_MPS,
            self.transmit.toward(np.sin(np.angle(middle(leaving)))),
            self.receive.toward(np.sin(np.angle(middle(coming)))),
            gains * in_front,
            -lengths_m / self.wavelength_m,
        )


def middle(values: np.ndarray) -> np.ndarray:
    """(..., knots + 1) -> (...,): in the middle of each step."""
    return values[..., values.shape[-1] // 2]


def path_amplitude(wavelength_m: float, range_m: np.ndarray | float, rcs_m2: float) -> np.ndarray:
    """The radar equation between isotropic antennas, as an amplitude ratio."""
    return wavelength_m * np.sqrt(rcs_m2 / (4 * np.pi) ** 3) / np.square(range_m)
