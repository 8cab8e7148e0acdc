"""From a precoder's channel, offsets and weights to the problem that the solver is given."""

import dataclasses

import numpy as np

from ..config import Config
from . import admm
from .ofdm import power

_DATA_DENSITY = 0.6  # the most on one antenna and subcarrier beside a strong reference, over the mean of both
_REGULARISER = 0.05  # small beside a row's usual strength, and keeps the inverse finite


@dataclasses.dataclass(frozen=True)
class Problem:
    """Each user should get taper × symbols + offset, times its gain."""

    taper: np.ndarray  # (active,), at most 1
    offset: np.ndarray  # (users, active)
    factors: admm.Factors


def pose(
    config: Config,
    scaled_channel: np.ndarray,
    reference: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    dimming: np.ndarray,
    bold: bool,
) -> Problem:
    """`scaled_channel` has each user's row over its gain. With no offset or dimming there is no taper."""
    active, reference = config.active_subcarriers, reference * dimming
    # A user's weight scales its row of the channel, and what it wants on the way through the rotation.
    roots = np.sqrt(weights)
    factors = admm.factorise(config, scaled_channel * roots[:, None], reference)
    rotation = factors.rotation * roots.astype(np.float32)
    offset = offsets[:, None] * np.einsum("nul,ln->un", scaled_channel[active], reference[:, active])
    taper = _taper(factors, rotation, offsets.max()) * np.sqrt(dimming[active])
    factors = dataclasses.replace(
        factors,
        rotation=np.ascontiguousarray(rotation * taper[:, None, None], np.complex64),
        offset=np.ascontiguousarray(np.einsum("nvu,un->nv", rotation, offset), np.complex64),
        bold=bold,
    )
    return Problem(taper, offset, factors)


def _taper(factors: admm.Factors, rotation: np.ndarray, offset: float) -> np.ndarray:
    """Lets the gains sag in a fade, where holding them would raise a peak in an antenna's spectrum."""
    inverse = factors.rows.conj().transpose(0, 2, 1) @ (
        rotation / (factors.strengths[..., None] + _REGULARISER)
    )
    density = power(inverse).sum(axis=2).max(axis=1)  # of zero forcing, on the busiest antenna
    return np.maximum(density / _DATA_DENSITY * min(2 * offset**2, 1), 1).astype(float) ** -0.5
