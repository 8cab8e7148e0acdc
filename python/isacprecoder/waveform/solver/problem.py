"""From a precoder's channel, offsets and weights to the problem that the solver is given."""

import dataclasses

import numpy as np

from ... import native
from ...config import Config
from ..ofdm import power
from . import admm
from .scatter import Scatter

_DATA_DENSITY = 0.6  # the most on one antenna and subcarrier beside a strong reference, over the mean of both
_MOST_FOR_KERNEL = 20_000  # past this, NumPy's fixed costs are small, and the kernel would hold the GIL long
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
    steps: np.ndarray | None,
    build: str = "auto",
    scatter: Scatter | None = None,
) -> Problem:
    """`scaled_channel` has each user's row over its gain, and so has `scatter`.

    With no offset or dimming there is no taper.
    """
    active, users, antennas = config.active_count, scaled_channel.shape[1], config.antennas
    if scatter or active * users**2 * antennas > _MOST_FOR_KERNEL:
        return pose_in_numpy(config, scaled_channel, reference, offsets, weights, dimming, steps, scatter)
    given = config.active_subcarriers, scaled_channel, reference, offsets, weights, dimming
    taper, offset, rotation, rows, strengths, dimmed, rotated = native.engines(build).pose_problem(
        *given, _DATA_DENSITY, _REGULARISER
    )
    return Problem(taper, offset, admm.Factors(rotation, rows, strengths, dimmed, rotated, steps))


def among(problem: Problem, served: np.ndarray) -> Problem:
    """One that was posed for the served users alone, as one for all."""
    offset = np.zeros((len(served), len(problem.taper)), complex)
    offset[served] = problem.offset
    users = tuple(np.flatnonzero(served).tolist())
    return Problem(problem.taper, offset, dataclasses.replace(problem.factors, users=users))


def pose_in_numpy(
    config: Config,
    scaled_channel: np.ndarray,
    reference: np.ndarray,
    offsets: np.ndarray,
    weights: np.ndarray,
    dimming: np.ndarray,
    steps: np.ndarray | None,
    scatter: Scatter | None,
) -> Problem:
    """`pose` for any size, and with scatter."""
    active, reference, users = config.active_subcarriers, reference * dimming, len(offsets)
    if scatter:
        scaled_channel = np.concatenate([scaled_channel, scatter.rows], axis=1)
        offsets, weights = (np.concatenate([each, each[scatter.owners]]) for each in (offsets, weights))
    # A user's weight scales its row of the channel, and what it wants on the way through the rotation.
    roots = np.sqrt(weights)
    factors = admm.factorise(config, scaled_channel * roots[:, None], reference)
    rotation = factors.rotation * roots.astype(np.float32)
    offset = offsets[:, None] * np.einsum("nul,ln->un", scaled_channel[active], reference[:, active])
    taper = _taper(factors, rotation[..., :users], offsets.max()) * np.sqrt(dimming[active])
    factors = dataclasses.replace(
        factors,
        rotation=np.ascontiguousarray(rotation[..., :users] * taper[:, None, None], np.complex64),
        offset=np.ascontiguousarray(np.einsum("nvu,un->nv", rotation, offset), np.complex64),
        steps=steps,
    )
    return Problem(taper, offset[:users], factors)


def _taper(factors: admm.Factors, rotation: np.ndarray, offset: float) -> np.ndarray:
    """Lets the gains sag in a fade, where holding them would raise a peak in an antenna's spectrum."""
    inverse = factors.rows.conj().transpose(0, 2, 1) @ (
        rotation / (factors.strengths[..., None] + _REGULARISER)
    )
    density = power(inverse).sum(axis=2).max(axis=1)  # of zero forcing, on the busiest antenna
    return np.maximum(density / _DATA_DENSITY * min(2 * offset**2, 1), 1).astype(float) ** -0.5
