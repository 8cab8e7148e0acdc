"""The equaliser for a channel that fades within a frame: a Wiener filter over time and delay.

Each pair of pilots is a sample of the gain `a` and the offset `b` on every subcarrier. The filter is
designed anew for each frame, from the spectra that those samples show, so it needs no speed or delay spread.
"""

from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.coding.modulation import Constellation
from gnuradio.isacprecoder.frame.layout import Layout, known_qpsk
from gnuradio.isacprecoder.waveform.ofdm import phasors, power
from scipy import fft

from .body import OUTLIER, TINY
from .decoders import Equalised
from .doppler import DopplerGrid
from .interpolation import Interpolator

_LEAST_NOISE = 1e-8  # of a body at about unit power, which keeps the filter's matrices regular
_ESTIMATION_LOSS = 1.25  # the noise with the filter's own error, over the noise


class Fading(NamedTuple):
    data: Equalised
    sinr: float  # the mean, as a power ratio
    error_power: float  # the mean squared distance from the nearest points
    spill: tuple[float, float]  # `DopplerGrid.spill`, over the noise


class _Pilots:
    """One user's pairs at one density, in order of time."""

    def __init__(self, layout: Layout, user: int, density: int) -> None:
        rows = np.concatenate([layout.pair_rows, layout.extra_pair_rows(density)])
        order = rows.argsort()
        self.rows = rows[order]
        self.lags = self.rows[:, None] - self.rows
        self._undo = np.vstack([layout.pilots(user), layout.extra_pilots(user, density)])[::2][order].conj()
        self.grid = DopplerGrid(self.rows, layout.body_symbols)
        self.interpolator = Interpolator(self.rows, layout.payload_rows(density))

    def samples(self, received: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """`a` and `b` in the middle of each pair: each (pairs, active)."""
        half = complex(np.exp(0.5j * rate)) / 2
        first, second = received[self.rows] * half, received[self.rows + 1] * half.conjugate()
        return (first - second) * self._undo, first + second


class WienerEqualiser:
    """One user's. `received` is (body symbols, active), and `rate` its mean turn in radians a symbol."""

    def __init__(self, layout: Layout, user: int) -> None:
        self._layout, self._user = layout, user
        self._pilots = {0: _Pilots(layout, user, 0)}
        lags = layout.header_rows[:, None] - (layout.pair_rows + 0.5)
        self._nearest = np.abs(lags).argmin(axis=1)
        self._header_lags = lags[np.arange(len(lags)), self._nearest, None]
        self._unmask = known_qpsk(f"header {user}", len(lags), layout.config.active_count).conj()
        self._rising = layout.config.active_frequencies.argsort()

    def header(self, received: np.ndarray, rate: float) -> tuple[np.ndarray, float]:
        """The header's cells, each by the pair beside it alone and times its reliability, and their contrast.

        A header lies on one axis, so the other shows each row's noise. The contrast between the two axes
        is 0 for noise, give or take 0.09, and 1 for a clean header.
        """
        data, gain = self._beside_pairs(received, rate)
        cells = data * gain.conj()
        bits = (cells * self._unmask).astype(complex)
        along, across = (bits.real**2).mean(axis=1) + 1e-30, (bits.imag**2).mean(axis=1) + 1e-30
        amplitudes = np.sqrt(np.maximum(along - across, across / 10))
        reliabilities = amplitudes / (across + along / 50)
        reliabilities /= (reliabilities * np.sqrt(along)).mean()
        return cells * reliabilities[:, None], float(((along - across) / (along + across)).mean())

    def noise(self, received: np.ndarray, rate: float, header_cells: np.ndarray) -> float:
        """With interference. The header lies so near to pilots that no movement adds to it."""
        data, gain = self._beside_pairs(received, rate)
        errors = np.sort(power(data - gain * header_cells).mean(axis=1))
        usual = errors[errors <= OUTLIER * errors[len(errors) // 3]]
        return float(usual.mean()) / 2 + _LEAST_NOISE  # the pair's own noise is as much again

    def data(
        self, received: np.ndarray, rate: float, noise: float, density: int, decided: Constellation
    ) -> Fading:
        if density not in self._pilots:
            self._pilots[density] = _Pilots(self._layout, self._user, density)
        pilots = self._pilots[density]
        gains, offsets = pilots.samples(received, rate)
        # The gain is smooth across the band. The offset holds the radar reference, and is not.
        delays = fft.dct(gains[:, self._rising].astype(complex), norm="ortho")
        noises, profile = _noises_and_profile(power(delays), noise)
        shares = (profile / (profile + noises[0].min())) ** 2
        offsets = offsets.astype(complex)
        covariances = [
            delays * (shares / shares.sum()) @ delays.conj().T,
            offsets @ offsets.conj().T / len(shares),
        ]
        frequencies, powers = pilots.grid.spectra(np.array(covariances), noises, rate)
        powers[0] /= powers[0].sum() + TINY
        among_pairs, to_rows = pilots.grid.correlations(frequencies, powers)

        scales = noises[:, :, None] ** -0.5
        strengths, modes = np.linalg.eigh(among_pairs[:, pilots.lags] * scales * scales.transpose(0, 2, 1))
        strengths, modes = np.maximum(strengths, 0)[:, :, None], modes * scales
        weights = np.empty((2, *gains.shape), np.complex64)
        octaves = noises[0].min() * 2 ** np.rint(np.log2(profile / noises[0].min()))
        smoothed = modes[0] @ (modes[0].conj().T @ delays * (octaves / (strengths[0] * octaves + 1)))
        weights[0][:, self._rising] = fft.idct(smoothed, norm="ortho")
        weights[1] = modes[1] @ (modes[1].conj().T @ offsets / (strengths[1] + 1))

        data, sinr, error_power = pilots.interpolator.equalise(
            received, to_rows.astype(np.complex64), weights, _ESTIMATION_LOSS * noise, decided
        )
        spill = pilots.grid.spill((powers[0] * profile.mean() + powers[1]) / noise)
        return Fading(data, sinr, error_power, spill)

    def _beside_pairs(self, received: np.ndarray, rate: float) -> tuple[np.ndarray, np.ndarray]:
        """The header's rows without their offsets, and their gains."""
        gains, offsets = self._pilots[0].samples(received, rate)
        rows = received[self._layout.header_rows] * phasors(-rate * self._header_lags)
        return rows - offsets[self._nearest], gains[self._nearest]


def _noises_and_profile(powers: np.ndarray, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """From the gain's (pairs, delays): the noise in each sample of `a` and `b`, and each delay's signal."""
    late = powers[:, powers.shape[1] // 2 :]
    floors = np.sort(late, axis=1)[:, late.shape[1] // 2] / np.log(2)
    usual = np.sort(floors)[len(floors) // 3]
    bursts = np.where(floors > 2 * OUTLIER * max(usual, noise / 2), floors, 0)
    # Another user's pilots are pairs too, so that more than half of the noise may fall on `a`.
    share = min(max(floors[bursts == 0].mean() / noise, 0.4), 0.85)
    noises = np.array([[share * noise], [(1 - share) * noise]]) + bursts
    return noises, np.maximum(powers[bursts == 0].mean(axis=0) - share * noise, 0.02 * share * noise)
