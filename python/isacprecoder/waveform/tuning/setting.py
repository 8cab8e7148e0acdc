"""What the affine design searches over."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...config import Config
from .trials import AffineTrial

OFFSET_STEP = 0.88


def has_guard_band(config: Config) -> bool:
    """Whether the config is meant to share the air. Its spectrum is then worth more iterations and trials."""
    return config.subcarriers // 2 in config.null_subcarriers


def first_penalty(config: Config, mean_weight: float) -> float:
    """Of a run with the usual steps. The penalties of every other run are multiples of it."""
    return 0.04 * config.rho * max(mean_weight, 1) + 2.3 * (1 - config.rho)


@dataclass(frozen=True, eq=False)
class Setting:
    shares: np.ndarray  # (users,): of the zero-forcing gains
    weights: np.ndarray  # (users,)
    subcarrier_levels: np.ndarray  # (subcarriers,): power weights on the reference
    iterations: int = 5
    doublings: int = 0  # of the penalties, where low ones park power out of band
    offset_scale: float = 1.0  # a smaller offset leaves the solver more room to hide distortion
    antenna_levels: np.ndarray | float = 1.0  # (antennas, subcarriers): likewise
    fast_offset_scale: float = 1.0  # a further factor for users with scatter, at whom the offset fades
    unfolded: np.ndarray | None = None  # one of unfolded_tables.py, to run in place of the iterations

    def key(self) -> tuple[bytes, ...]:
        return tuple(np.asarray(each).tobytes() for each in vars(self).values() if each is not None)

    def raised(self) -> "Setting":
        return replace(self, offset_scale=min(self.offset_scale / OFFSET_STEP, 1))


class Run(NamedTuple):
    setting: Setting
    trial: AffineTrial
