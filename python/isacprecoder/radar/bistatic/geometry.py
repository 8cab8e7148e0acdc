"""A mover's delay and angle from what it adds to the channel, and its place from those."""

import math

import numpy as np
from scipy import ndimage

from ...config import Config
from ...waveform.array import steering
from ...waveform.ofdm import power
from .doppler import peak_offset
from .static_channel import delay_transform

_ANGLES_DEG = np.linspace(-90, 90, 361)
_OVERSAMPLING = 16
_DIRECT_SHARE = 0.1  # of the strongest path's power, for an earlier one to be the direct path
_PLAUSIBLE = 4.5  # in log-likelihood: three standard deviations
_PLANE_SHARE = 0.6
_WIDEST_SINE = 0.7  # an angle that is less sure than this is not given


def direct_delay(config: Config, static: np.ndarray) -> float:
    """Of the first strong path in (active, antennas), in symbols."""
    frequencies = config.active_frequencies
    taper = np.sin(np.pi * (frequencies - frequencies.min() + 0.5) / (np.ptp(frequencies) + 1)) ** 2
    profile = power(delay_transform(static.T * taper, frequencies, _OVERSAMPLING)).sum(axis=0)
    is_peak = profile == ndimage.maximum_filter1d(profile, 3, mode="wrap")
    strong = np.flatnonzero(is_peak & (profile >= _DIRECT_SHARE * profile.max()))
    first = strong[np.argmin((strong - profile.argmax() + len(profile) // 2) % len(profile))]
    return (first + peak_offset(profile, first)) / len(profile)


def chains_from_direct_path(config: Config, static: np.ndarray, delay: float, angle_deg: float) -> np.ndarray:
    """(antennas, 1): the transmit chains' phases, if the user lies in plain sight at that angle."""
    path = np.exp(2j * np.pi * delay * config.active_frequencies) @ static
    return np.exp(1j * np.angle(path / steering(config, angle_deg)))[:, None]


def fit_path(
    config: Config, echo: np.ndarray, basis: np.ndarray, trust: np.ndarray, chains: np.ndarray, noise: float
) -> tuple[float, float]:
    """The likeliest delay in symbols, and angle in degrees or NaN, of an `echo` of (active, antennas).

    Along each vector of `basis` its noise is not `noise`, but that over `trust`. `chains` is
    (antennas, active).
    """
    frequencies = config.active_frequencies
    distrust = (1 - trust)[:, None, None]
    weighted = echo - (distrust * basis * np.tensordot(basis.conj(), echo, 2)[:, None, None]).sum(axis=0)
    vectors = np.array([weighted, *(np.sqrt(distrust) * basis)]) * chains.T.conj()
    by_delay = delay_transform(vectors, frequencies, _OVERSAMPLING)
    size = by_delay.shape[1]
    # Removing the static channel moves the peak, but by less than a cell.
    near = power(by_delay[0]).sum(axis=1).argmax() + np.arange(-_OVERSAMPLING, _OVERSAMPLING + 1)
    powers = power(by_delay.take(near, axis=1, mode="wrap") @ steering(config, _ANGLES_DEG).conj().T)
    energy = config.active_count * config.antennas
    fits = powers[0] / np.maximum(energy - powers[1:].sum(axis=0), 1e-6 * energy)
    row, column = np.unravel_index(fits.argmax(), fits.shape)
    delay = (near[row] + peak_offset(fits[:, column], int(row))) / size
    sines = np.sin(np.radians(_ANGLES_DEG[fits.max(axis=0) >= fits.max() - _PLAUSIBLE * noise]))
    period = max(2.0, 1 / config.element_spacing_wavelengths)  # the two ends of the array's view meet
    width = period - np.diff(sines, append=sines[0] + period).max()
    # A plane wave explains little of an echo that came through chains of unknown phase.
    is_plane_wave = powers[0].max() >= _PLANE_SHARE * config.antennas * power(by_delay[0]).sum(axis=1).max()
    if width > _WIDEST_SINE or config.antennas == 1 or not is_plane_wave:
        return delay, math.nan
    return delay, float(_ANGLES_DEG[column] + 0.5 * peak_offset(fits[row], int(column)))


def position(user_m: complex, excess_range_m: float, angle_deg: float) -> complex:
    """Where the bearing crosses the ellipse about the station and the user. Places are ahead + j·across."""
    bearing, path_m = np.exp(1j * np.radians(angle_deg)), abs(user_m) + excess_range_m
    return complex(bearing * (path_m**2 - abs(user_m) ** 2) / (2 * (path_m - (user_m / bearing).real)))
