"""The paper's channel: a few Rician taps whose steady part points at the targets."""

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..config import Config
from ..waveform.array import steering
from ..waveform.ofdm import phasors

_PATHS = 16  # scattered paths a tap and antenna: enough for Clarke's Doppler spectrum


class RicianTaps:
    """Taps one Nyquist sample apart, of equal mean power, that sum to unit variance.

    Each is a plane wave from its user's direction, with `k_factor` times the power of the scattering
    around it. Users stand in the target directions unless `user_angles_deg` says otherwise.
    """

    def __init__(
        self,
        config: Config,
        rng: np.random.Generator,
        *,
        taps: int = 4,
        k_factor: float = 1.0,
        user_angles_deg: ArrayLike | None = None,
    ) -> None:
        taps = checks.integer("taps", taps, 1, 4096)
        k_factor = checks.real("k_factor", k_factor, 0)
        if user_angles_deg is None:
            user_angles_deg = np.resize(config.target_angles_deg, config.users)
        angles = [checks.real("user_angles_deg", angle, -90, 90) for angle in checks.as_list(user_angles_deg)]
        if len(angles) != config.users:
            raise ValueError(f"user_angles_deg has {len(angles)} angles for {config.users} users")

        shape = (taps, config.users, config.antennas, _PATHS)
        direct = np.exp(2j * np.pi * rng.random((taps, config.users, 1))) * steering(config, angles)
        scattered = complex_noise(rng, shape, 1 / _PATHS)
        self._paths = np.concatenate([np.sqrt(k_factor) * direct[..., None], scattered], axis=-1)
        self._paths /= np.sqrt(taps * (k_factor + 1))
        # A path's Doppler shift is set by its bearing from the moving user.
        bearings = 2 * np.pi * rng.random(self._paths.shape)
        bearings[..., 0] = bearings[:, :, :1, 0]
        self._doppler_share = np.cos(bearings)

    def at(self, doppler_cycles: float = 0.0) -> np.ndarray:
        """(taps, users, antennas) after `doppler_cycles` = greatest Doppler shift × time."""
        return (self._paths * np.exp(2j * np.pi * doppler_cycles * self._doppler_share)).sum(axis=-1)

    def over(self, doppler_cycles: np.ndarray, antennas: np.ndarray) -> np.ndarray:
        """(..., taps, users, those antennas): `at` for many times, in single precision."""
        turns = np.multiply.outer(doppler_cycles, self._doppler_share[:, :, antennas])
        return (phasors(2 * np.pi * (turns - np.rint(turns))) * self._paths[:, :, antennas]).sum(axis=-1)


def complex_noise(rng: np.random.Generator, shape: tuple[int, ...], variance: float = 1.0) -> np.ndarray:
    """Circular Gaussian complex64 samples."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(np.sqrt(variance / 2))


def frequency_response(config: Config, taps: np.ndarray) -> np.ndarray:
    """(taps, users, antennas) -> (subcarriers, users, antennas)."""
    turns = np.outer(np.arange(config.subcarriers), np.arange(len(taps))) / config.subcarriers
    return np.einsum("nt,tul->nul", np.exp(-2j * np.pi * turns), taps)


def rician_channel(
    config: Config,
    seed: int | np.random.Generator = 0,
    *,
    taps: int = 4,
    k_factor: float = 1.0,
    user_angles_deg: ArrayLike | None = None,
) -> np.ndarray:
    """One draw of the paper's channel: a few Rician taps of equal power, one Nyquist sample apart.

    Args:
        config: Gives the subcarriers, users and antennas.
        seed: Of the draw, or a generator to draw from.
        taps: How many.
        k_factor: The power of each tap's direct path over that of its scattering, as a ratio.
        user_angles_deg: (users,) directions of the direct paths, from broadside; by default the targets'.

    Returns:
        (subcarriers, users, antennas), of unit variance.
    """
    rng = np.random.default_rng(seed)
    fading = RicianTaps(config, rng, taps=taps, k_factor=k_factor, user_angles_deg=user_angles_deg)
    return frequency_response(config, fading.at())
