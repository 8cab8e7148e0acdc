"""Separating what moves from the static channel, in reports that share no phase, gain or timing.

A user's clock and gain control scale and delay each report as a whole. To first order that adds some of the
static channel S, and some of f·S, where f is the subcarrier's frequency. Removing every complex multiple of
both is linear over the complex numbers, so it leaves a mover no mirror image in Doppler. Fitting only a
phase and a delay would.
"""

from typing import NamedTuple

import numpy as np

from ...waveform.ofdm import power

_OVERSAMPLING = 8  # of the search over delay


class Separated(NamedTuple):
    static: np.ndarray  # (active, antennas), of unit norm
    basis: np.ndarray  # (2, active, antennas): orthonormal, along S and f·S
    moving: np.ndarray  # (reports, active, antennas): the rest of each report, relative to S
    along: np.ndarray  # (reports, 2): the real part along the basis, which no phase or timing touches


def separate(reports: np.ndarray, frequencies: np.ndarray) -> Separated:
    """Of (reports, active, antennas), with each subcarrier's signed frequency in spacings."""
    static = reports[len(reports) // 2]
    for _ in range(2):  # one noisy report is the first reference, and their mean the second
        products = np.einsum("tka,ka->tk", reports, static.conj())
        ramps = np.exp(-1j * np.outer(best_slopes(products, frequencies), frequencies))
        gains = (products * ramps).sum(axis=1)
        gains[gains == 0] = 1
        aligned = reports * (ramps / gains[:, None])[..., None]
        static = aligned.mean(axis=0)
    aligned /= (norm := np.linalg.norm(static))
    static = static / norm
    tilted = (frequencies - power(static).sum(axis=1) @ frequencies)[:, None] * static
    basis = np.array([static, tilted / (np.linalg.norm(tilted) or 1)])
    parts = np.tensordot(aligned, basis.conj(), ((1, 2), (1, 2)))
    along = np.column_stack([np.log(np.abs(gains)), parts[:, 1].real])
    return Separated(static, basis, aligned - np.tensordot(parts, basis, 1), along)


def best_slopes(rows: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """The slope of each row's phase, in radians per subcarrier spacing."""
    spectrum = delay_transform(rows, frequencies)
    slopes = -2 * np.pi * np.abs(spectrum).argmax(axis=1) / spectrum.shape[1]
    moments = np.vander(frequencies, 3, increasing=True)
    for _ in range(2):  # Newton's steps to the peak
        total, first, second = ((rows * np.exp(-1j * np.outer(slopes, frequencies))) @ moments).T
        curvature = (second * total.conj()).real - power(first)
        slopes += (first * total.conj()).imag / np.where(curvature > 0, curvature, np.inf)
    return slopes


def delay_transform(
    values: np.ndarray, frequencies: np.ndarray, oversampling: int = _OVERSAMPLING
) -> np.ndarray:
    """From subcarriers on axis 1 to delays there, evenly spaced over one symbol."""
    padded = np.zeros((len(values), oversampling * (np.ptp(frequencies) + 1), *values.shape[2:]), complex)
    padded[:, frequencies] = values
    return np.fft.ifft(padded, axis=1, norm="forward")
