"""A channel's Doppler spectrum, from one frame's pilots.

Frequencies are counted in steps of one turn in `length` symbols.
"""

import numpy as np
from scipy import fft

from .body import TINY

_FIRST_STEPS, _LAST_STEPS = 2, 1  # more gain under 0.1% of the capacity
_GUARD = 0.25  # the share of the pilots' band that must be empty, to show that nothing is aliased
_HALVED_GUARD = 0.5 + _GUARD / 2  # the same, for pilots half as dense


class DopplerGrid:
    """For pairs of pilots at these rows, of a body of `rows`."""

    def __init__(self, pair_rows: np.ndarray, rows: int) -> None:
        self.length = 3 * rows
        self.pair_rows = pair_rows
        self._width = round(self.length / np.diff(pair_rows).mean())  # of the band that they can tell apart
        self._turns = np.exp(2j * np.pi * np.arange(self.length) / self.length)

    def spectra(
        self, covariances: np.ndarray, noises: np.ndarray, rate: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """(width,) rising frequencies, and (series, width) powers.

        Args:
            covariances: (series, pairs, pairs), as measured.
            noises: (series, pairs): the part of their diagonals that is noise.
            rate: A frequency that lies in the band, in radians a symbol.
        """
        width = self._width
        frequencies = round(rate / (2 * np.pi) * self.length) - width // 2 + np.arange(width)
        usual = np.sort(covariances.diagonal(0, 1, 2).real)[:, len(self.pair_rows) // 2, None]
        powers = self._learn(covariances, noises, frequencies, usual.repeat(width, 1) / width, _FIRST_STEPS)
        # A car's direct path may lie at one edge of its spectrum, so the band is cut where it is emptiest.
        cut = (int(self._sums(powers.sum(axis=0), _GUARD).argmin()) + round(_GUARD * width / 2)) % width
        frequencies += cut if cut <= width // 2 else cut - width
        powers = np.concatenate([powers[:, cut:], powers[:, :cut]], axis=1)
        return frequencies, self._learn(covariances, noises, frequencies, powers, _LAST_STEPS)

    def spill(self, powers: np.ndarray) -> tuple[float, float]:
        """From (width,): the power that these pilots may be aliasing, and that half as many might."""
        return float(self._sums(powers, _GUARD).min()), float(self._sums(powers, _HALVED_GUARD).min())

    def correlations(self, frequencies: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """(2, series, length): at each lag, and at half a symbol less. Negative lags count from the end."""
        spectra = np.zeros((2, len(powers), self.length), complex)
        spectra[0][:, frequencies] = powers
        spectra[1][:, frequencies] = powers * np.exp(-1j * np.pi / self.length * frequencies)
        return fft.ifft(spectra, norm="forward", overwrite_x=True)

    def _sums(self, powers: np.ndarray, share: float) -> np.ndarray:
        """Of each run that holds that share of the band, round the circle."""
        span = max(round(share * self._width), 1)
        return np.convolve(np.concatenate([powers, powers[: span - 1]]), np.ones(span), "valid")

    def _learn(
        self,
        covariances: np.ndarray,
        noises: np.ndarray,
        frequencies: np.ndarray,
        powers: np.ndarray,
        steps: int,
    ) -> np.ndarray:
        """Sparse Bayesian learning, by MacKay's fixed point. A periodogram's sidelobes would hide scatter."""
        steering = self._turns[np.outer(self.pair_rows, frequencies) % self.length]
        adjoint, floor = steering.conj().T, noises[:, None] * np.eye(len(steering))
        for _ in range(steps):
            filters = np.linalg.inv(steering * powers[:, None] @ adjoint + floor) @ steering
            conjugates = filters.conj()
            found = (conjugates * (covariances @ filters)).real.sum(axis=1)
            powers = powers * np.maximum(found, 0) / ((conjugates * steering).real.sum(axis=1) + TINY)
        return powers
