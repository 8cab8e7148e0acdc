"""The uniform linear array."""

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config


def phase_step(config: Config, angles_deg: ArrayLike) -> np.ndarray:
    """Phase from one element to the next toward each angle, in radians."""
    return 2 * np.pi * config.element_spacing_wavelengths * np.sin(np.radians(angles_deg))


def phase_vectors(phase_steps: ArrayLike, elements: int) -> np.ndarray:
    """(..., elements): unit phasors that advance by each step."""
    return np.exp(1j * np.asarray(phase_steps)[..., None] * np.arange(elements))


def steering(config: Config, angles_deg: ArrayLike, elements: int | None = None) -> np.ndarray:
    """(..., elements). Direction θ gets `steering @ antenna signals`, with no conjugate."""
    return phase_vectors(phase_step(config, angles_deg), elements or config.antennas)


def receive_steering(config: Config, angles_deg: ArrayLike, elements: int) -> np.ndarray:
    """(..., elements): what the radar's antennas hear of a unit wave from each angle."""
    spacings = config.receive_spacing / config.element_spacing_wavelengths
    return phase_vectors(spacings * phase_step(config, angles_deg), elements)


def ideal_pattern(config: Config, phase_steps: np.ndarray) -> np.ndarray:
    """Flat beams, one array resolution wide, that share the array's whole power among the targets."""
    targets = phase_step(config, config.target_angles_deg)

    def lit(steps: np.ndarray) -> np.ndarray:
        distance = np.abs(np.angle(np.exp(1j * (steps[..., None] - targets))))
        return (distance <= np.pi / config.antennas + 1e-9).any(axis=-1)

    lit_fraction = lit(np.linspace(-np.pi, np.pi, 256 * config.antennas, endpoint=False)).mean()
    return lit(phase_steps) * config.antennas / lit_fraction
