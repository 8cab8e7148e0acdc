"""The part of a channel that is known only by its covariance over the antennas.

If a user hears h + s, where s is random with covariance Q, the mean of its squared error gains (x − α·x0)ᴴ Q
(x − α·x0). With Q = SᴴS, each row of S is one more user, who wants its offset and no data.
"""

import dataclasses
from typing import Any

import numpy as np

from ...common import checks
from ...config import Config

_NEGLIGIBLE = 1e-5  # of a user's strongest eigenvalue
_MOST_RANK = 8  # for each user: the solver's time grows with it


@dataclasses.dataclass(frozen=True, eq=False)
class Scatter:
    owners: np.ndarray  # (rows,): the user of each
    rows: np.ndarray  # (subcarriers, rows, antennas)

    def over(self, gains: np.ndarray) -> "Scatter":
        return Scatter(self.owners, self.rows / gains[self.owners, None])


def scatter_of(config: Config, covariances: np.ndarray | None, phases: np.ndarray | None) -> Scatter | None:
    """From (users, antennas, antennas), which describe the air beyond chains that `phases` calibrate."""
    if covariances is None:
        return None
    values, vectors = np.linalg.eigh(covariances)
    owners, columns = np.nonzero(values > _NEGLIGIBLE * np.abs(values[:, -1:]))
    rows = np.sqrt(values[owners, columns, None]) * vectors[owners, :, columns].conj()
    turned = np.ones((config.subcarriers, 1, 1)) if phases is None else phases.T.conj()[:, None]
    return Scatter(owners, rows * turned) if len(owners) else None


def avoidable(covariances: np.ndarray) -> np.ndarray:
    """Less what comes evenly from all directions: the solver could avoid that only out of band."""
    values, vectors = np.linalg.eigh(covariances)
    floor = values[:, max(values.shape[1] - _MOST_RANK - 1, 0), None]
    kept = np.maximum(values - np.maximum(floor, 0), 0)
    return (vectors * kept[:, None]) @ vectors.conj().transpose(0, 2, 1)


def checked_scatter(config: Config, scatter: Any) -> np.ndarray:
    sizes = {"users": config.users, "antennas": config.antennas, "columns": config.antennas}
    values = checks.complex_array("scatter", scatter, **sizes)
    slack = 1e-4 * np.abs(values).max(axis=(1, 2))
    skew = np.abs(values - values.conj().transpose(0, 2, 1)).max(axis=(1, 2))
    if (skew > slack).any() or (np.linalg.eigvalsh(values)[:, 0] < -slack).any():
        raise ValueError("scatter must hold a covariance for each user: Hermitian, and never negative")
    return values


def checked_phases(config: Config, phases: Any) -> np.ndarray:
    values = checks.complex_array("phases", phases, antennas=config.antennas, subcarriers=config.subcarriers)
    checks.real("the phases' distance from the unit circle", np.abs(np.abs(values) - 1).max(), 0, 1e-3)
    return values
