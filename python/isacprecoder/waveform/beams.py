"""Beams that move: a radar reference for new directions, found from the last one."""

import dataclasses
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .. import checks
from ..config import MAX_TARGETS, Config
from . import ofdm
from .array import phase_step, phase_vectors
from .reference import _minimise
from .reference_cost import ReferenceCost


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
        """The power asked for at each of `phase_steps`, where an even spread gives `config.antennas`."""
        weights = np.array(self.shares) / (sum(self.shares) or 1) * (1 - self.search_share)
        toward = phase_vectors(-phase_step(config, self.angles_deg), config.antennas)
        beams = ofdm.power(phase_vectors(phase_steps, config.antennas) @ toward.T)
        return beams @ weights + self.search_share * config.antennas


def follow(config: Config, beams: Beams, start: np.ndarray) -> np.ndarray:
    """The reference for `beams`, from the last one."""
    aimed = config.replace(target_angles_deg=beams.angles_deg or config.target_angles_deg)
    cost = ReferenceCost(aimed, np.zeros(1), 2.0, partial(beams.pattern, config))
    limited = partial(cost.limited, peak=max(1.0, 0.997 * config.papr_limit), peak_weight=3.0)
    spectrum = np.ascontiguousarray(start[:, config.active_subcarriers], complex)
    spectrum = _minimise(limited, spectrum, 40, lambda: None)
    reference = np.zeros(start.shape, complex)
    reference[:, config.active_subcarriers] = spectrum / np.sqrt(ofdm.power(spectrum).mean(1, keepdims=True))
    return reference
