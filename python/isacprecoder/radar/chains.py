"""What each transmit and receive chain contributes, judged by the noise and by the strongest target.

A chain that is dead, weak or noisy makes one target look like several. A target reaches every antenna with
the same strength, so the gains that make it one plane wave again are the chains'.
"""

from collections.abc import Sequence

import numpy as np

from ..waveform.ofdm import power
from .cpi import Cpi
from .detection.echoes import Echo
from .detection.peaks import NEAR_CELLS
from .grid import Grid, wrapped

_MUTED = 1e-5  # a dead chain's scale: too little for a map, and enough to hear it come back
_DEAD = 0.05  # of the others' amplitude
_CHANGE = 0.15  # of a gain; less is left to calibration
_UNEVEN_NOISE = 2.0
_SIGMAS = 4.0
_FAST_RADIANS = 0.35  # in an FFT window
_LEAST_SNR = 50
_REVIEW_EVERY, _DOUBT_EVERY = 64, 4  # CPIs


def describe_dead(transmit: Sequence[int], receive: Sequence[int]) -> str:
    names = [
        f"{side} antenna {index}"
        for side, dead in (("transmit", transmit), ("receive", receive))
        for index in dead
    ]
    return f"dead, and left out: {', '.join(names)} (counted from 0); check the cable and the gain"


class Chains:
    """Scales that the streams must be given. It keeps `grid.receive_gains` in step with them.

    Attributes:
        transmit_scales: Each chain's gain.
        receive_scales: They make the noise of the live chains equal.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._transmit, self._receive = np.ones(grid.config.antennas), np.ones(grid.receive_antennas)
        self._whitening = np.ones(grid.receive_antennas)
        self._since, self._is_trusted = 0, False
        self._noise, self._had_parts = 0.0, False
        self._settle()

    @property
    def dead_transmit(self) -> list[int]:
        return [index for index, gain in enumerate(self._transmit.tolist()) if not gain]

    @property
    def dead_receive(self) -> list[int]:
        return [index for index, gain in enumerate(self._receive.tolist()) if not gain]

    def review(self, cpi: Cpi, view: np.ndarray, echoes: Sequence[Echo], noise: float) -> bool:
        """Whether the scales have changed. `view` and `noise` are the map's, with `echoes` subtracted."""
        grid, parts = self._grid, []
        strongest = max(echoes, key=lambda echo: echo.strength, default=None)
        if strongest and strongest.strength > _LEAST_SNR * noise:
            parts = [
                each
                for each in echoes
                if each is strongest or max(grid.apart(each.position, strongest.position)[1:]) < 1
            ]
        self._since += 1
        doubt = len(parts) > 1 or (bool(parts) and not self._is_trusted)
        is_due = self._since > (_DOUBT_EVERY if doubt else _REVIEW_EVERY)
        if not (is_due or (len(parts) > 1 and not self._had_parts) or not 0.5 < self._noise / noise < 2):
            return False
        self._since, self._noise, self._had_parts = 0, noise, len(parts) > 1
        if cpi.notch:  # a fault can pass for a crowd
            view = _unnotched(cpi, cpi.residual)
        changed, cell_noise = self._whiten(cpi, view, echoes)
        if strongest and parts:
            # What a fault spreads along the target's velocity may be among the echoes, or they may be real.
            apart = {each: grid.apart(each.position, strongest.position) for each in echoes}
            along = [each for each in echoes if apart[each].doppler < 1]
            near = [each for each in along if apart[each].delay < NEAR_CELLS]
            groups = [near, along][: 1 + (len(along) > len(near))]
            changed |= any(self._hear(cpi, strongest, group, cell_noise) for group in groups)
        self._is_trusted = bool(parts) and all(
            (each == 1).all() for each in (self._receive, self._transmit, self._whitening)
        )
        if changed:
            self._settle()
        return changed

    def _settle(self) -> None:
        self.transmit_scales = np.maximum(self._transmit, _MUTED)
        self.receive_scales = self._whitening * np.where(self._receive, 1, _MUTED)
        self._grid.weigh_receivers(self._receive * self._whitening)
        self._noise = 0.0  # so that the next CPI is reviewed

    def _whiten(self, cpi: Cpi, view: np.ndarray, echoes: Sequence[Echo]) -> tuple[bool, float]:
        """Whether anything changed, and the noise that a cell will now have.

        It also finds a chain that gives only zeros, and gives a dead one that grows loud a new trial.
        """
        levels, before = _energies(cpi, view), (self._receive, self._whitening)
        if echoes and levels.max() > _UNEVEN_NOISE**0.5 * levels.min():
            whole = _energies(cpi, _with(view, echoes))  # a chain may have lost echoes that it never heard
            levels = np.where(whole > 1e-10 * levels, np.minimum(levels, whole), 0)
        if self._receive[levels > 0].any():
            self._receive = self._receive * (levels > 0)
        levels = levels / self.receive_scales**2 + 1e-6 * cpi.energy + 1e-30  # under that it is no noise
        whitened, live = levels * self._whitening**2, self._receive > 0
        if (loud := ~live & (whitened > _UNEVEN_NOISE**2 * whitened[live].max())).any():
            self._receive = np.where(loud, 1, self._receive)
        if levels.max() < _UNEVEN_NOISE**0.5 * levels.min():
            self._whitening = np.ones_like(levels)
        elif whitened.max() > _UNEVEN_NOISE * whitened.min():
            self._whitening = np.sqrt(np.sort(levels[live])[(live.sum() - 1) // 2] / levels)
        changed = (self._receive != before[0]).any() or (self._whitening != before[1]).any()
        cells = cpi.time_weight * float(cpi.weights[1].sum())
        return bool(changed), float((levels * self._whitening**2)[live].max()) / cells

    def _hear(self, cpi: Cpi, strongest: Echo, parts: Sequence[Echo], noise: float) -> bool:
        """From the path between each pair of antennas, at one range and velocity. `noise` is one cell's."""
        grid, (_, doppler, delay) = self._grid, strongest.position
        # As if no chain were muted, and no gain were known.
        sending = self.transmit_scales
        pairs = cpi.pairs(_unnotched(cpi, _with(cpi.residual, parts)), doppler, delay)
        pairs /= np.outer(sending, self.receive_scales / self._whitening)
        covariance = cpi.inner(cpi.sent, cpi.sent) / np.outer(sending, sending)
        covariance += np.diag(1e-5 * covariance.diagonal().real + 1e-30)
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        left, sizes, right = np.linalg.svd(whiten @ pairs, full_matrices=False)
        noise *= np.prod([weights @ weights / weights.sum() for weights in cpi.weights])
        energy = float(sizes @ sizes)
        noise += 1e-5 * energy

        receive = _judge(self._receive, np.abs(right[0]), noise**0.5 / sizes[0], self._whitening)
        transmit, is_bent = self._transmit, delay > grid.config.prefix_samples
        # A late or a very fast echo is not quite what was sent, and a background bends a slow one.
        rate = abs(wrapped(doppler))
        is_bent |= rate * grid.config.fft_size / grid.config.symbol_samples > _FAST_RADIANS
        is_bent |= bool(cpi.clutter) and rate < 2 * grid.cells.doppler
        if not is_bent:
            leaving, spread = (
                whiten.conj().T @ left[:, 0] * sizes[0],
                np.sqrt(noise * power(whiten).sum(axis=0)),
            )
            transmit = _judge(transmit, np.abs(leaving), spread, np.ones_like(spread))
        if (receive == self._receive).all() and (transmit == self._transmit).all():
            return False

        # Two targets in one cell make the antennas unequal too, but no gains make those one plane wave.
        explained = sizes[0] ** 2
        if not is_bent:
            explained = grid.plane_wave(pairs, covariance, transmit, receive * self._whitening)
        is_drastic = ((receive == 0) != (self._receive == 0)).any() or (
            (transmit == 0) != (self._transmit == 0)
        ).any()
        is_healthy = (receive == 1).all() and (transmit == 1).all()
        slack = (1 if is_healthy else 0.05 if is_drastic else 1e-3) * energy + noise * (
            pairs.size + _SIGMAS * pairs.size**0.5
        )
        if energy - explained > slack:
            return False
        if (receive == self._receive).all():  # else the echoes were too ill-fitted to judge the other side by
            self._transmit = transmit
        self._receive = receive
        return True


def _with(cube: np.ndarray, echoes: Sequence[Echo]) -> np.ndarray:
    cube = cube.copy()
    for echo in echoes:
        echo.add_to(cube)
    return cube


def _unnotched(cpi: Cpi, cube: np.ndarray) -> np.ndarray:
    return cpi.clutter.moving_part(cube) if cpi.clutter else cube


def _energies(cpi: Cpi, cube: np.ndarray) -> np.ndarray:
    return np.array([cpi.kernels.spread(plane[None], *cpi.weights).energy for plane in cube])


def _judge(
    believed: np.ndarray, heard: np.ndarray, spread: np.ndarray | float, scales: np.ndarray
) -> np.ndarray:
    """Each chain's gain against the usual one's, from what was `heard` through `scales`, ± `spread`."""
    heard, spread = heard / scales, spread / scales
    if not (clear := heard > _SIGMAS * spread).any():
        return believed
    good = np.sort(heard[clear & (heard > 0.5 * heard[clear].max())])
    usual = good[len(good) // 2]
    like = (heard == usual).argmax()
    gains, spread = heard / usual, np.hypot(spread, spread[like] * heard / usual) / usual
    least = _CHANGE * np.where(believed == 1, 1, believed / 3)
    differs = np.abs(gains - believed) > np.maximum(_SIGMAS * spread, least)
    gains[np.abs(gains - 1) < np.maximum(0.75 * _SIGMAS * spread, _CHANGE)] = 1
    gains[
        heard / usual < np.maximum(0.75 * _SIGMAS * spread, _DEAD / np.maximum(scales / scales[like], 1))
    ] = 0
    return np.where(differs, gains, believed)
