"""Self-interference and still clutter, as a channel on each subcarrier that is learnt over CPIs.

One CPI cannot tell a slow target from clutter. Over many, the target's phase turns and it averages out.
"""

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from ...waveform.ofdm import power
from ..grid import Grid, centred
from ..twins import Twins, new_cube
from .follower import Follower
from .regression import regression_for

_MEMORY_INTERVALS = 16
_DRIFT = 1e-6  # the variance of a path's complex gain from one CPI to the next, relative to it
_JUMP = 1000  # a change this many times more between CPIs than within one is no moving target
_CHANCE = 0.03
_CALM_CPIS = 8  # after this many in which the background was right, only one in as many is learnt from
_LOUDER = 1.25
_SYMBOLS_PER_ROW = 8  # with fewer, fitting the rows would take too much of each echo


class Background:
    """What still paths make of the rows of a basis.

    The rows are what each antenna sent; its mirror image, as from I/Q imbalance; its third-order term, as
    from an amplifier near its limit; and a constant, for the receiver's DC offset.
    Short CPIs have fewer. Once the echo is being steadied, what the receiver adds turns against the rest, and
    its images and DC offset get rows of their own.

    Attributes:
        third_order: The rows that the caller fills with third-order terms.
        sent_rows: How many come before the receiver's own.
        most_rows: With those.
    """

    def __init__(self, grid: Grid, solver: str = "auto") -> None:
        self._config = config = grid.config
        self.antennas = antennas = config.antennas
        kinds = min(max((grid.symbols // _SYMBOLS_PER_ROW - 1) // antennas, 1), 3)
        self.sent_rows = kinds * antennas + 1
        images = self.sent_rows + grid.receive_antennas * (kinds > 1)
        self.most_rows = images + int(kinds > 1 and 0 in config.active_bins)
        self.receiver_images = slice(self.sent_rows, images)
        self.receiver_constant = slice(images, self.most_rows)
        self._images = slice(antennas, min(kinds, 2) * antennas)
        self.third_order = slice(2 * antennas, kinds * antennas)
        mirrored = config.active_bins[:, None] == -config.active_bins % config.fft_size
        self._mirror = np.where(mirrored.any(axis=0), mirrored.argmax(axis=0), -1).astype(np.int32)
        self._receive_antennas, self._solver = grid.receive_antennas, solver
        self._allocate(self.sent_rows)
        self.calm = 0  # CPIs in a row that it had right
        self.share = self.left = (
            0.0  # the last CPI's `ClutterFilter.share`, and its energy less the background
        )
        self.delay = 0.0  # of the strongest path, in samples, within half a symbol of zero

    @property
    def is_known(self) -> bool:
        return bool(self.evidence[0, self.sent_rows - 1, self.sent_rows - 1])  # the constant's

    def add_receiver_rows(self) -> None:
        """It forgets all that it knew."""
        self._allocate(self.most_rows)

    def forget(self) -> None:
        self.channel[:] = self.evidence[:] = self.calm = 0

    def begin(self, channel: np.ndarray, gram: np.ndarray) -> None:
        """From one CPI's channel, and the Gram matrix of its basis."""
        self.channel[:], self.evidence[:] = channel, 0
        config, points = self._config, 4 * self._config.fft_size
        matched = np.zeros((points, config.antennas, channel.shape[-1]), np.complex64)
        matched[config.active_frequencies] = (gram @ channel)[:, : config.antennas]
        strongest = power(fft.ifft(matched, axis=0)).sum(axis=(1, 2)).argmax()
        self.delay = float(config.fft_size * fft.fftfreq(points)[strongest])

    def complete(self, kernels: Twins, basis: np.ndarray, echo: np.ndarray) -> None:
        """Fills in the images and the constants."""
        basis = basis[: self.rows]
        basis[self.sent_rows - 1] = basis[self.receiver_constant] = 1
        for source, images in ((basis, basis[self._images]), (echo, basis[self.receiver_images])):
            if len(images):
                kernels.mirror(source[: len(images)], self._mirror, images)

    def _allocate(self, rows: int) -> None:
        self.rows, active, self.calm = rows, self._config.active_count, 0
        self.channel = np.zeros((active, rows, self._receive_antennas), complex)
        # The Gram matrix of the basis, summed over the CPIs remembered.
        self.evidence = np.zeros((active, rows, rows), complex)
        self.regression = regression_for(self.channel.shape, self._solver)


class ClutterFilter:
    """One CPI's view of the background, which it first subtracts from `residual` in place.

    While the background keeps being right, most CPIs only coast on it: nothing more is fitted unless it is
    asked for, or `doubt` is called.

    Attributes:
        is_coasting: Whether that is so far true of this one.
        share: Of the echo's energy, the part that does not change within this CPI.
        is_steady: Whether the background had it right.
        drift_share: The energy of that part's steady change, relative to it; 0 if noise could explain it.
    """

    def __init__(
        self,
        background: Background,
        kernels: Twins,
        basis: np.ndarray,
        residual: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray],
        follower: Follower | None,
    ) -> None:
        basis = basis[: background.rows]
        self._background, self._kernels, self._basis, self._residual = background, kernels, basis, residual
        self._regression, self._weights = background.regression, weights
        self._change: np.ndarray | None = None
        self._less(background.channel, residual, residual)
        if follower:
            follower.begin(residual)
        left, background.left = background.left, kernels.spread(residual, *weights).energy
        background.calm += 1
        self.is_coasting = self.is_steady = True
        self.share, self.drift_share = background.share, 0.0
        is_due = background.calm <= _CALM_CPIS or background.calm % _CALM_CPIS == 0
        if is_due or not background.left < _LOUDER * left:
            self._examine()

    def doubt(self) -> bool:
        """For when something is left over. The next CPIs will not coast. Whether this one was."""
        was_coasting, self._background.calm = self.is_coasting, 0
        self._examine()
        return was_coasting

    def _examine(self) -> None:
        """Fits this CPI's own channel, to see whether the background was right or must begin again."""
        if not self.is_coasting:
            return
        background, kernels, basis, residual = self._background, self._kernels, self._basis, self._residual
        regression, (time_weights, band_weights) = self._regression, self._weights
        self.is_coasting, weights = False, self._weights
        self._gram = kernels.inner(basis, basis, time_weights, None)
        change = regression.solve(self._gram, heard := kernels.inner(basis, residual, time_weights, None))
        own_channel, changed = background.channel + change, _energy(change, heard, band_weights)
        still = _energy(own_channel, self._gram @ own_channel, band_weights)
        chance = _CHANCE + 4 * len(basis) / len(time_weights)  # the share of noise that the basis may fit
        moving = kernels.spread(residual, *weights).energy - changed
        self.is_steady, self.drift_share = background.is_known and changed < chance * moving, 0.0
        if not self.is_steady:
            background.calm = 0
            changing = self._less(change, residual)
            moving = kernels.spread(changing, *weights).energy
            ramp = centred(len(time_weights)).astype(np.float32)
            ramp /= np.sqrt(time_weights @ ramp**2 / time_weights.sum())
            slope = kernels.inner(basis, changing, time_weights * ramp, None)
            within = _energy(regression.solve(self._gram, slope), slope, band_weights)
            self.drift_share = within / (still + 1e-30) if within > chance * moving else 0.0
            if not background.is_known or changed > _JUMP * within:
                background.begin(own_channel, self._gram)
                residual[:] = changing
        background.share = self.share = still / (still + moving + 1e-30)
        self._noise = moving / (float(time_weights.sum() * band_weights.sum()) * len(residual))
        self._prepare(weights)

    @property
    def channel(self) -> np.ndarray:
        """(active, antennas, receive antennas): of the still paths."""
        return self._background.channel[:, : self._background.antennas]

    def reweigh(self, weights: tuple[np.ndarray, np.ndarray]) -> None:
        self.doubt()
        self._gram = self._kernels.inner(self._basis, self._basis, weights[0], None)
        self._prepare(weights)

    def moving_part(self, cube: np.ndarray) -> np.ndarray:
        """A copy, less what an error in the background or its drift could have made."""
        self._examine()
        heard = self._heard(cube)
        return self._less(self._regression.explain(heard, self._drift(heard)), cube)

    def moving_residual(self) -> np.ndarray:
        """The `moving_part` of the residual; while coasting, the residual itself."""
        if self.is_coasting:
            return self._residual
        self._gains = self._drift(heard := self._heard(self._residual))
        self._change = self._regression.explain(heard, self._gains)
        return self._less(self._change, self._residual)

    def with_background(self, cube: np.ndarray) -> np.ndarray:
        """A copy, with what was subtracted at first put back."""
        return self._less(-self._background.channel, cube)

    def learn(self, with_slow_echoes: np.ndarray) -> None:
        """From the residual as `moving_residual` last saw it.

        Slow echoes stay in, since one may be only an error in the background, but not as drift.
        """
        if self._change is None:
            self.moving_residual()
        background, change = self._background, self._change
        if with_slow_echoes is not self._residual:
            change = self._regression.explain(self._heard(with_slow_echoes), self._gains)
        background.channel += change
        background.evidence += self._gram
        background.evidence *= 1 - 1 / _MEMORY_INTERVALS

    def _prepare(self, weights: tuple[np.ndarray, np.ndarray]) -> None:
        """For the most likely change, given the evidence so far and that every path's gain may drift."""
        background, (self._time_weights, band_weights) = self._background, weights
        normal = self._regression.prepare(self._gram, background.evidence, background.channel, band_weights)
        diagonal = normal.reshape(-1)[:: len(normal) + 1]
        diagonal += self._noise / _DRIFT + 1e-9 * diagonal.real.sum() + 1e-30
        self._drift_factors = lapack.zgetrf(normal)[:2]

    def _heard(self, cube: np.ndarray) -> np.ndarray:
        return self._kernels.inner(self._basis, cube, self._time_weights, None)

    def _drift(self, heard: np.ndarray) -> np.ndarray:
        """(paths, planes): the change in each path's gain that best explains `heard`."""
        return lapack.zgetrs(*self._drift_factors, self._regression.show(heard))[0]

    def _less(self, channel: np.ndarray, cube: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        out = new_cube(*cube.shape) if out is None else out
        return self._kernels.mix(-channel.swapaxes(1, 2), self._basis, out, cube)


def _energy(channel: np.ndarray, heard: np.ndarray, band_weights: np.ndarray) -> float:
    return float(np.vdot(channel, heard * band_weights[:, None, None]).real)
