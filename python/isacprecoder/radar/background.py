"""Leakage and still clutter, as a channel on each subcarrier that is learnt over intervals.

One interval cannot tell a slow target from clutter. Over many, the target's phase turns and it averages out.
"""

import numpy as np
from scipy import fft

from ..waveform.ofdm import power
from .grid import Grid, centred
from .twins import Twins, new_cube

_MEMORY_INTERVALS = 16
_DRIFT = 1e-6  # the variance of a path's complex gain from one interval to the next, relative to it
_JUMP = 1000  # a change this many times more between intervals than within one is no moving target
_CHANCE = 0.03
_SYMBOLS_PER_ROW = 8  # with fewer, fitting the rows would take too much of each echo


class Background:
    """What still paths make of the rows of a basis.

    The rows are what each antenna sent; its mirror image, as from I/Q imbalance; its cube, as from an
    amplifier near its limit; and a constant, for the receiver's DC offset. Short intervals have fewer.

    Attributes:
        cubes: The rows that the caller fills with cubes.
    """

    def __init__(self, grid: Grid) -> None:
        self._config = config = grid.config
        antennas = config.antennas
        kinds = min(max((grid.symbols // _SYMBOLS_PER_ROW - 1) // antennas, 1), 3)
        self.rows = kinds * antennas + 1
        self._images = slice(antennas, min(kinds, 2) * antennas)
        self.cubes = slice(2 * antennas, kinds * antennas)
        mirrored = config.active_bins[:, None] == -config.active_bins % config.fft_size
        self._mirror = mirrored.argmax(axis=0)
        self._unpaired = ~mirrored.any(axis=0)
        self.channel = np.zeros((config.active_count, self.rows, grid.receive_antennas), complex)
        # The Gram matrix of the basis, summed over the intervals remembered.
        self.evidence = np.zeros((config.active_count, self.rows, self.rows), complex)

        self.delay = 0.0  # of the strongest path, in samples, within half a symbol of zero

    def forget(self) -> None:
        self.channel[:] = self.evidence[:] = 0

    def begin(self, channel: np.ndarray, gram: np.ndarray) -> None:
        """From one interval's channel, and the Gram matrix of its basis."""
        self.channel[:], self.evidence[:] = channel, 0
        config, points = self._config, 4 * self._config.fft_size
        matched = np.zeros((points, config.antennas, channel.shape[-1]), np.complex64)
        matched[config.active_frequencies] = (gram @ channel)[:, : config.antennas]
        strongest = power(fft.ifft(matched, axis=0)).sum(axis=(1, 2)).argmax()
        self.delay = float(config.fft_size * fft.fftfreq(points)[strongest])

    def complete(self, basis: np.ndarray) -> None:
        """Fills in the images and the constant."""
        basis[-1] = 1
        if len(images := basis[self._images]):
            np.take(basis[: len(images)], self._mirror, axis=1, out=images, mode="clip")
            np.conjugate(images, out=images)
            images[:, self._unpaired] = 0


class Clutter:
    """One interval's view of the background, which it first subtracts from `rest` in place.

    Attributes:
        share: Of the echo's energy, the part that does not change within this interval.
        is_steady: Whether the background had it right.
        stir: The energy of that part's steady change, relative to it; 0 if noise could explain it.
    """

    def __init__(
        self,
        background: Background,
        kernels: Twins,
        basis: np.ndarray,
        rest: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray],
    ) -> None:
        self._background, self._kernels, self._basis = background, kernels, basis
        time_weights, band_weights = weights
        background.complete(basis)
        self._less(background.channel, rest, rest)

        self._gram = kernels.inner(basis, basis, time_weights, None)
        inverse, heard = _inverse(self._gram), kernels.inner(basis, rest, time_weights, None)
        change = inverse @ heard
        own_channel, changed = background.channel + change, _energy(change, heard, band_weights)
        still = _energy(own_channel, self._gram @ own_channel, band_weights)
        chance = _CHANCE + 4 * len(basis) / len(time_weights)  # the share of noise that the basis may fit
        moving = kernels.spread(rest, *weights).energy - changed
        self.is_steady, self.stir = bool(background.evidence.any()) and changed < chance * moving, 0.0
        if not self.is_steady:
            changing = self._less(change, rest)
            moving = kernels.spread(changing, *weights).energy
            ramp = centred(len(time_weights)).astype(np.float32)
            ramp /= np.sqrt(time_weights @ ramp**2 / time_weights.sum())
            slope = kernels.inner(basis, changing, time_weights * ramp, None)
            within = _energy(inverse @ slope, slope, band_weights)
            self.stir = within / (still + 1e-30) if within > chance * moving else 0.0
            if not background.evidence.any() or changed > _JUMP * within:
                background.begin(own_channel, self._gram)
                rest[:] = changing
        self.share = still / (still + moving + 1e-30)
        self._noise = moving / (float(time_weights.sum() * band_weights.sum()) * len(rest))
        self._prepare(weights)

    def reweigh(self, weights: tuple[np.ndarray, np.ndarray]) -> None:
        self._gram = self._kernels.inner(self._basis, self._basis, weights[0], None)
        self._prepare(weights)

    def moving_part(self, cube: np.ndarray) -> np.ndarray:
        """A copy, less what an error in the background or its drift could have made."""
        heard = self._heard(cube)
        return self._less(self._inverse @ (heard + self._drift(heard)), cube)

    def learn(self, rest: np.ndarray, with_slow_echoes: np.ndarray) -> None:
        """Slow echoes stay in, since one may be only an error in the background, but not as drift."""
        background, heard = self._background, self._heard(rest)
        drift = self._drift(heard)
        background.channel += self._inverse @ (
            (heard if with_slow_echoes is rest else self._heard(with_slow_echoes)) + drift
        )
        background.evidence = (background.evidence + self._gram) * (1 - 1 / _MEMORY_INTERVALS)

    def _prepare(self, weights: tuple[np.ndarray, np.ndarray]) -> None:
        """The most likely change, given the evidence so far and that every path's gain may drift."""
        self._time_weights, band_weights = weights
        evidence = self._background.evidence
        self._inverse = _inverse(evidence + self._gram)
        self._unlearnt = evidence @ self._inverse
        self._paths = self._background.channel.transpose(1, 0, 2).copy()  # (rows, active, receive antennas)
        self._path_probes = (self._paths.conj() * band_weights[:, None]).swapaxes(1, 2)
        shown = (self._unlearnt @ self._gram).transpose(1, 0, 2)[..., None] * self._background.channel
        count = self._paths[:, 0].size
        normal = (self._path_probes @ shown.reshape(*shown.shape[:2], count)).reshape(count, count)
        stiffness = self._noise / _DRIFT + 1e-9 * normal.trace().real + 1e-30
        self._drift_inverse = np.linalg.inv(normal + stiffness * np.eye(count))

    def _heard(self, cube: np.ndarray) -> np.ndarray:
        return self._kernels.inner(self._basis, cube, self._time_weights, None)

    def _drift(self, heard: np.ndarray) -> np.ndarray:
        """What the drift that best explains `heard` adds to it."""
        shown = self._path_probes @ (self._unlearnt @ heard).transpose(1, 0, 2)
        gains = (self._drift_inverse @ shown.reshape(-1, shown.shape[-1])).reshape(shown.shape)
        return self._background.evidence @ (self._paths @ gains).transpose(1, 0, 2)

    def _less(self, channel: np.ndarray, cube: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = new_cube(*cube.shape) if out is None else out
        return self._kernels.mix(-channel.swapaxes(1, 2), self._basis, out, cube)


def _inverse(gram: np.ndarray) -> np.ndarray:
    """Rows may repeat each other, as when only the reference is sent, and sums are in single precision."""
    return np.linalg.inv(gram + np.eye(gram.shape[-1]) * (2e-6 * gram.real + 1e-30))


def _energy(channel: np.ndarray, heard: np.ndarray, band_weights: np.ndarray) -> float:
    return float(band_weights @ (channel.conj() * heard).real.sum(axis=(1, 2)))
