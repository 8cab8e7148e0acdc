"""Beams that move: a radar reference for new directions, found from the last one."""

import dataclasses
from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ...common import checks
from ...config import MAX_TARGETS, Config
from .. import ofdm
from ..array import phase_step, phase_vectors
from .cost import ReferenceCost
from .design import minimise, peak_aim

_MOST_STEPS = 24
_LEAST_PROGRESS = 0.02  # of the cost in one step, so that a small move ends after a few
_PATTERN_WEIGHT = 16.0  # sidelobes fall with a beam's power, so a light weight would cost gain
_PEAK_WEIGHT = 1.0
# Where sidelobes are lowered when there is no beam.
_SEARCH_ANGLES_DEG = np.degrees(np.arcsin(np.arange(-15, 16, 2) / 16))


@dataclasses.dataclass(frozen=True)
class Beams:
    """Where the radar's power should go.

    Args:
        angles_deg: Of each beam, from broadside. With none, all the power searches.
        shares: Each beam's part of the power that is not kept for searching, in any unit. Empty for
            equal parts.
        search_share: The part of the power, from 0 to 1, that is spread evenly over all directions.
    """

    angles_deg: tuple[float, ...] = ()
    shares: tuple[float, ...] = ()
    search_share: float = 0.0

    def __post_init__(self) -> None:
        angles = tuple(checks.real("angles_deg", each, -90, 90) for each in checks.as_list(self.angles_deg))
        checks.integer("the number of beams", len(angles), 0, MAX_TARGETS)
        shares = tuple(checks.real("shares", each, 0, 1e30) for each in checks.as_list(self.shares))
        shares = shares or (1.0,) * len(angles)
        if len(shares) != len(angles):
            raise ValueError(f"shares has {len(shares)} values for {len(angles)} beams")
        if angles and not any(shares):
            raise ValueError("shares must not all be 0")
        search_share = checks.real("search_share", self.search_share, 0, 1)
        object.__setattr__(self, "angles_deg", angles)
        object.__setattr__(self, "shares", shares)
        object.__setattr__(self, "search_share", search_share if angles else 1.0)

    @classmethod
    def from_dict(cls, message: Any) -> "Beams":
        """From the dict of a `beams` message, which has `angles_deg` and may have the other fields."""
        known = [field.name for field in dataclasses.fields(cls)]
        if not isinstance(message, Mapping) or "angles_deg" not in message:
            raise ValueError("beams must be a dict with angles_deg, and may have shares and search_share")
        if unknown := [key for key in message if key not in known]:
            raise ValueError(f"beams have no {unknown[0]!r}: the keys are {', '.join(known)}")
        return cls(**message)

    def to_dict(self) -> dict[str, Any]:
        """What `from_dict` reads."""
        return dataclasses.asdict(self)

    def pattern(self, config: Config, phase_steps: np.ndarray) -> np.ndarray:
        """The power that is asked for in each direction, where an even spread gives `config.antennas`.

        Args:
            config: The array.
            phase_steps: (directions,): radians from one antenna to the next.
        """
        weights = np.array(self.shares) / (sum(self.shares) or 1) * (1 - self.search_share)
        toward = phase_vectors(-phase_step(config, self.angles_deg), config.antennas)
        beams = ofdm.power(phase_vectors(phase_steps, config.antennas) @ toward.T)
        return beams @ weights + self.search_share * config.antennas


def follow(config: Config, beams: Beams, start: np.ndarray) -> np.ndarray:
    """Move a radar reference to new beams, in a few steps. The same inputs give the same result.

    Args:
        config: The numerology, the array and the PAPR limit. Its `target_angles_deg` are not used.
        beams: Where the power should go.
        start: (antennas, subcarriers): the last reference, from this function or `design_reference`.

    Returns:
        (antennas, subcarriers), zero on null subcarriers and of unit mean power on the others.
    """
    start = checks.complex_array("start", start, antennas=config.antennas, subcarriers=config.subcarriers)
    spectrum = np.ascontiguousarray(start[:, config.active_subcarriers])
    if not ofdm.power(spectrum).any(axis=1).all():
        raise ValueError("start must have some power on every antenna")
    aimed = config.replace(target_angles_deg=beams.angles_deg or _SEARCH_ANGLES_DEG)
    cost = ReferenceCost(aimed, np.zeros(1), _PATTERN_WEIGHT, partial(beams.pattern, config))
    limited = cost.quick_limited(peak_aim(config), _PEAK_WEIGHT)
    with _thread_pools().limit(limits=1):  # threads would change the rounding
        spectrum = minimise(limited, _unit_rows(spectrum), _MOST_STEPS, ftol=_LEAST_PROGRESS, maxcor=5)
    reference = np.zeros_like(start)
    reference[:, config.active_subcarriers] = _unit_rows(spectrum)
    return reference


def _unit_rows(spectrum: np.ndarray) -> np.ndarray:
    return spectrum / np.sqrt(ofdm.power(spectrum).mean(axis=1, keepdims=True))


@cache
def _thread_pools() -> ThreadpoolController:
    """Finding the libraries takes longer than a step."""
    return ThreadpoolController()
