"""Algorithm 1 of "Joint Design of ISAC Waveform under PAPR Constraints", with its own split and updates.

The samples s get two copies: y inside the peak limit, and v on each antenna's power sphere. The s-update's
matrix is block diagonal over subcarriers, so it is solved there; the result is the paper's.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from . import ofdm
from .ofdm import power
from .precoder import checked_channel, checked_gains, checked_reference
from .solver import admm

STARTS = ("zero", "radar", "communication")
DEFAULT_PENALTY = 1.0


class PaperIterate(NamedTuple):
    """The paper's s, y, v, λ and μ, each (n, antennas, fft_size)."""

    samples: np.ndarray
    clipped: np.ndarray
    scaled: np.ndarray
    peak_dual: np.ndarray
    power_dual: np.ndarray


def paper_admm(
    config: Config,
    channel: np.ndarray,
    reference: np.ndarray,
    symbols: np.ndarray,
    *,
    gains: ArrayLike,
    penalty: float = DEFAULT_PENALTY,
    iterations: int = 100,
    start: str = "radar",
) -> np.ndarray:
    """The paper's Algorithm 1, for comparison.

    Unlike `Precoder.precode`, it meets the limits only at convergence, and does not hold leakage down.

    Args:
        config: The numerology, `rho` and the PAPR limit.
        channel: (subcarriers, users, antennas).
        reference: The radar reference, (antennas, subcarriers).
        symbols: The data, (n, users, active), of unit mean energy.
        gains: Each user's gain in the units of the channel: one number, or (users,).
        penalty: The paper's η, for J summed over antennas and subcarriers.
        iterations: How many to run.
        start: The first iterate: "zero", "radar" for the reference, or "communication" for zero forcing.

    Returns:
        (n, antennas, fft_size), without the cyclic prefix.
    """
    scaled_channel = checked_channel(config, channel) / checked_gains(config, gains)[:, None]
    symbols = checks.complex_array("symbols", symbols, n=None, users=config.users, active=config.active_count)
    problem = PaperProblem(config, scaled_channel, checked_reference(config, reference), symbols)
    steps = problem.steps(problem.start(start), config.papr_limit, checks.positive("penalty", penalty))
    for _ in range(checks.integer("iterations", iterations, 1)):
        step = next(steps)
    return step.samples


class PaperProblem:
    def __init__(
        self, config: Config, scaled_channel: np.ndarray, reference: np.ndarray, symbols: np.ndarray
    ) -> None:
        self._config = config
        self._channel = scaled_channel[config.active_subcarriers].astype(np.complex64)
        self._data = symbols.T.astype(np.complex64)
        self._radar = ofdm.modulate(config, reference[:, config.active_subcarriers].astype(np.complex64))

    def start(self, name: str) -> np.ndarray:
        shape = self._data.shape[2], *self._radar.shape
        if checks.choice("start", name, STARTS) == "communication":  # the least power with no interference
            return ofdm.modulate(self._config, (np.linalg.pinv(self._channel) @ self._data).T)
        return np.broadcast_to(self._radar * (name == "radar"), shape)

    def steps(
        self, samples: np.ndarray, papr_limit: float | np.ndarray, penalty: float
    ) -> Iterator[PaperIterate]:
        """Without end. `papr_limit` may differ along the first axis."""
        config = self._config
        diagonal = 1 - config.rho + penalty
        adjoint, weight = self._channel.conj().transpose(0, 2, 1), admm.data_weight(config)
        gram = weight * self._channel @ adjoint + diagonal * np.eye(config.users, dtype=np.float32)
        correction = weight * adjoint @ np.linalg.inv(gram)
        peak_dual = power_dual = np.zeros_like(samples)
        while True:
            clipped, scaled = samples - peak_dual, samples - power_dual
            clipped *= np.sqrt(papr_limit / np.maximum(power(clipped), papr_limit))
            powers = power(scaled).mean(axis=-1, keepdims=True)
            # From the zero start there is no direction to scale, and the copy stays at zero.
            scaled *= 1 / np.sqrt(np.maximum(powers, 1e-30))
            centre = (1 - config.rho) / diagonal * self._radar
            centre = centre + penalty / 2 / diagonal * (clipped + peak_dual + scaled + power_dual)
            samples = centre - ofdm.modulate(config, (correction @ self._error(centre)).T)
            peak_dual, power_dual = peak_dual + clipped - samples, power_dual + scaled - samples
            yield PaperIterate(samples, clipped, scaled, peak_dual, power_dual)

    def terms(self, step: PaperIterate, penalty: float) -> dict[str, np.ndarray]:
        """Each (n,): J's two terms without their weights, J, and the augmented Lagrangian."""
        rho = self._config.rho
        communication = power(self._error(step.samples)).mean(axis=(0, 1))
        radar = power(step.samples - self._radar).mean(axis=(1, 2))
        objective = rho * communication + (1 - rho) * radar
        copies = (step.clipped, step.peak_dual), (step.scaled, step.power_dual)
        extra = sum(
            (power(copy - step.samples + dual) - power(dual)).mean(axis=(1, 2)) for copy, dual in copies
        )
        return {
            "communication": communication,
            "radar": radar,
            "objective": objective,
            "lagrangian": objective + penalty / 2 * extra,
        }

    def _error(self, samples: np.ndarray) -> np.ndarray:
        return self._channel @ np.ascontiguousarray(ofdm.demodulate(self._config, samples).T) - self._data
