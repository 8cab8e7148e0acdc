"""Noticing that self-interference moves, locking on to it, and keeping that lock from CPI to CPI."""

from collections.abc import Callable, Sequence

import numpy as np

from ... import native
from ...waveform.ofdm import power
from ..grid import Grid, centred, steering, wrapped
from ..twins import Twins, new_cube
from .clutter_filter import Background, ClutterFilter
from .follower import Follower
from .path_gains import PathGains
from .regression import regression_for
from .symbol_gains import Match, symbol_gains_for

_LEAST_SNR = 3  # in one symbol and chain, over all else that is heard
_LEAST_SYMBOLS = 8
_NEAR_CELLS = 2.0
_PLANE_WAVE = 0.995  # of a path's energy
_CHECK_EVERY, _RETRY_AFTER = 4, 16  # CPIs
_PATHS_EVERY = 64
_ROUNDS = 4
_MUCH = 0.25  # of the echo's energy
_LAG_RADIANS = 0.05

AddTo = Callable[[np.ndarray], None]


class SelfInterference:
    """The reference for the radio's own phase and gain. While they hold still, nothing is followed."""

    def __init__(self, grid: Grid, kernels: Twins, background: Background, solver: str = "auto") -> None:
        self._grid, self._kernels, self._background = grid, kernels, background
        self._by_symbol = symbol_gains_for(grid, solver)
        self._model = new_cube(grid.receive_antennas, grid.config.active_count, grid.symbols)
        self._regression = regression_for(
            (grid.config.active_count, grid.config.antennas, grid.receive_antennas), solver
        )
        config, engines = grid.config, native.engines(solver)
        self._engine = engines.Follower(
            grid.receive_antennas,
            config.fft_size,
            config.symbol_samples,
            config.active_bins,
            grid.time_window,
        )
        self._spectra = engines.GainSpectra(grid.time_window)
        self._is_locked = self._follows_paths = False
        self.hears_late_echo = False  # a strong one, in the last CPI
        self._doppler = 0.0  # the tuning offset, as a target's would be
        self._rest = 1.0  # the share of the echo that the lock leaves unexplained
        self._heard = grid.flat_time
        self.forget()

    def forget(self) -> None:
        """The background too. A lock is kept, but made afresh."""
        self._background.forget()
        self._wait = self._hidden_wait = self._backoff = 0  # CPIs
        self._energy = 0.0  # at the last check

    def follow(
        self, basis: np.ndarray, echo: np.ndarray, heard: np.ndarray, offset: float
    ) -> Follower | None:
        """Completes `basis`, and steadies `echo` if there is a lock. `offset` is the delay of zero range."""
        background = self._background
        background.complete(self._kernels, basis, echo)
        self._wait, self._hidden_wait = self._wait - 1, self._hidden_wait - 1
        self._heard = heard
        if not self._is_locked:
            return None
        if background.channel.any():
            rest, has_lost_a_chain = self._engine.measure(self._predict(self._linear, basis), echo)
            if self._rest > _MUCH or (rest < max(0.01, 4 * self._rest) and not has_lost_a_chain):
                self._rest = rest
                return self._with_paths(self._follower(basis, echo), basis)
        dopplers = [self._doppler, *self._turning(basis, echo, offset)]
        rest, follower = self._rest, self.lock(basis, echo, offset, dopplers)
        self._rest = min(self._rest, 4 * rest)  # a retune in mid-CPI spoils the next one's background too
        return follower

    def suspects(
        self, clutter: ClutterFilter, basis: np.ndarray, residual: np.ndarray, energy: float, offset: float
    ) -> list[float]:
        """Dopplers at which a lock is worth trying, from a CPI without one. `energy` is its echo's."""
        is_new = not 0.5 * self._energy < energy < 2 * self._energy
        if is_new:
            self._wait = 0
        elif self._wait > 0 or clutter.is_steady:
            return []
        self._energy = energy
        if clutter.share > _MUCH:
            still = [0.0] if self._has_moved(basis, residual) else []
            return still + (self._turning(basis, residual, offset) if still or clutter.share < 0.5 else [])
        return self._turning(basis, residual, offset) if is_new else []

    def learn(
        self,
        clutter: ClutterFilter,
        basis: np.ndarray,
        slow: np.ndarray,
        beside: Sequence[AddTo],
        offset: float,
    ) -> bool:
        """Has `clutter` learn from `slow`, the residual with the slow echoes left in.

        Faster ones may have hidden that the background moves, so a lock is tried without them.
        `beside` adds each of those at the self-interference's range.
        Returns whether more is followed now, so that this CPI should be done again.
        """
        still = None
        if not self._is_locked and self._hidden_wait <= 0 and clutter.share > 1e-4:
            self._hidden_wait = _CHECK_EVERY * (4 if clutter.is_steady else 1)
            if self._has_moved(basis, slow if self._background.is_known else clutter.moving_part(slow)):
                self._hidden_wait, still = _RETRY_AFTER, clutter.with_background(slow)
        if self._is_locked and not self._follows_paths and (self._hidden_wait <= 0 or len(beside) > 3):
            self._hidden_wait = _PATHS_EVERY if clutter.is_steady else _CHECK_EVERY
            cube = slow.copy()
            for add_to in beside:
                add_to(cube)
            if self._grid.config.antennas > 1 and self._paths(basis).are_needed(clutter.moving_part(cube)):
                self._follows_paths = True
                self.forget()
                return True
        clutter.learn(slow)
        if self._is_locked:
            self._linear_part(self._background.evidence)
        elif still is not None and self.lock(basis, still, offset, [0.0], 1.0):
            self._rest = 1.0
            return True
        return False

    def _has_moved(self, basis: np.ndarray, residual: np.ndarray) -> bool:
        """Whether the background's gain has changed since it was learnt, or changes within `residual`."""
        grid = self._grid
        if grid.symbols < _LEAST_SYMBOLS or self._heard is not grid.flat_time:
            return False
        channel = self._background.channel[:, : grid.config.antennas]
        products, model, left = self._match(channel, basis, residual)
        products, model = (np.vstack([each, each.sum(axis=0)]) for each in (products, model + 1e-30))
        noise, model = left.mean(axis=1) / grid.config.active_count, model.mean(axis=1)
        series, variances = products / model[:, None], np.append(noise, noise.max()) / model
        if not variances[-1] < 1:
            return False
        turned = series[-1].imag.mean() ** 2 > max(_LAG_RADIANS**2, 10 * variances[-1] / grid.symbols)
        return bool(turned) or any(map(self._spectra.is_modulated, series, variances))

    def lock(
        self,
        basis: np.ndarray,
        echo: np.ndarray,
        offset: float,
        dopplers: list[float],
        most_rest: float = _MUCH,
    ) -> Follower | None:
        """Afresh, from this CPI alone. Unless that fails, the background begins again from its result.

        It may leave `most_rest` of the echo unexplained.
        """
        kernels, background, window = self._kernels, self._background, self._grid.time_window * self._heard
        found = (self._acquire(basis, echo, offset, doppler) for doppler in dopplers)
        match = next((each for each in found if each and _rest_of(each) < most_rest), None)
        self._is_locked = match is not None
        self._wait = self._backoff = 0 if match else min(2 * self._backoff + 1, _RETRY_AFTER)
        if not match:
            return None
        self._rest = _rest_of(match)
        background.add_receiver_rows()
        background.complete(kernels, basis, echo)
        self._engine.measure(self._model, echo)
        follower, rows = self._follower(basis, echo), basis[: background.rows]
        gram, left = kernels.inner(rows, rows, window, None), echo
        for again in (True, False):  # the second time, without what phase does within the symbols
            background.channel += background.regression.solve(gram, kernels.inner(rows, left, window, None))
            self._predict(self._linear_part(gram), basis)
            if again:
                left = kernels.mix(-background.channel.swapaxes(1, 2), rows, new_cube(*echo.shape), echo)
                Follower(self._engine.copy(), self._model).begin(left)
        return self._with_paths(follower, basis)

    def _acquire(self, basis: np.ndarray, echo: np.ndarray, offset: float, doppler: float) -> Match | None:
        """Fits a channel and its gain in each symbol, in turn. None unless that is self-interference."""
        grid, kernels = self._grid, self._kernels
        sent, window, active = (
            basis[: grid.config.antennas],
            grid.time_window * self._heard,
            grid.config.active_count,
        )
        gram, steadied = kernels.inner(sent, sent, window, None), new_cube(*echo.shape)
        gains, self._doppler = np.exp(-1j * doppler * centred(grid.symbols)), doppler
        for _ in range(_ROUNDS):
            self._by_symbol.scale(echo, gains.conj()[None] / (power(gains).mean() + 1e-30), steadied)
            channel = self._regression.solve(gram, kernels.inner(sent, steadied, window, None))
            match = self._match(channel, basis, echo)
            gains = match.products.sum(axis=0) / (match.model.sum(axis=0) + 1e-30)
            if (rest := _rest_of(match)) > _MUCH:
                break  # more turns could end on a stronger target
        is_heard = (1 - rest) * active > _LEAST_SNR * rest
        left = (match.cube - power(match.products) / (match.model + 1e-30)).sum(axis=0)[self._heard > 0]
        is_whole = rest < 0.01 or left.mean() < 10 * np.quantile(left, 0.1)  # no slip or retune cuts the CPI
        return match if is_heard and is_whole and _is_own(grid, channel, gram, offset) else None

    def _follower(self, basis: np.ndarray, echo: np.ndarray) -> Follower:
        """By the engine's last `measure`."""
        engine, background = self._engine, self._background
        engine.steady(echo, self._doppler, self.hears_late_echo)
        engine.steady_too(basis[background.receiver_images])
        engine.steady_too(basis[background.receiver_constant])
        return Follower(engine, self._model)

    def _paths(self, basis: np.ndarray) -> PathGains:
        sent = basis[: self._grid.config.antennas]
        return PathGains(self._grid, self._kernels, self._by_symbol, self._linear, sent)

    def _with_paths(self, follower: Follower, basis: np.ndarray) -> Follower:
        follower.paths = self._paths(basis) if self._follows_paths else None
        return follower

    def _linear_part(self, gram: np.ndarray) -> np.ndarray:
        """The channel from what was sent alone that is nearest to the background, whose rows overlap."""
        antennas = self._grid.config.antennas
        heard = gram[:, :antennas] @ self._background.channel
        self._linear = self._regression.solve(gram[:, :antennas, :antennas].copy(), heard)
        return self._linear

    def _predict(self, channel: np.ndarray, basis: np.ndarray) -> np.ndarray:
        return self._kernels.mix(channel.swapaxes(1, 2), basis[: channel.shape[1]], self._model)

    def _match(self, channel: np.ndarray, basis: np.ndarray, cube: np.ndarray) -> Match:
        return self._by_symbol.match(self._predict(channel, basis), cube)

    def _turning(self, basis: np.ndarray, cube: np.ndarray, offset: float) -> list[float]:
        """The Doppler of a strong return near zero range, if there is one that does not look still."""
        grid, size = self._grid, self._grid.config.fft_size
        if grid.symbols < _LEAST_SYMBOLS:
            return []
        sent, scales = basis[: grid.config.antennas], np.ones(len(grid.beams), np.float32)
        peaks = self._kernels.map(sent, cube, *grid.windows.plain, scales)[1]
        delays = wrapped(np.arange(grid.ranges) * size / grid.ranges - offset, size)
        near = peaks[:, np.abs(delays) < _NEAR_CELLS * grid.cells.delay].max(axis=1)
        if not near.max() > max(0.1 * peaks.max(), 100 * np.median(near)):
            return []
        before, at, after = np.log(near.take(near.argmax() + np.arange(-1, 2), mode="wrap") + 1e-30)
        between = 0.5 * (after - before) / (2 * at - before - after + 1e-30)
        return [float(wrapped((near.argmax() + between) * grid.cells.doppler))]


def _rest_of(match: Match) -> float:
    """The share of the cube that the model leaves, with a gain for each symbol and antenna."""
    explained = power(match.products.astype(complex)) / (match.model + 1e-30)
    return float(1 - explained.sum() / (match.cube.sum(dtype=float) + 1e-30))


def _is_own(grid: Grid, channel: np.ndarray, gram: np.ndarray, offset: float) -> bool:
    """Whether a channel holds self-interference, and not just a target, which a lock would hide.

    A target is a plane wave at both arrays. Coupling between antennas is not, or else it has no range.
    """
    cell, heard = grid.cells.delay, gram @ channel
    energy = (channel.conj() * heard).real.sum()
    covariance = gram.sum(axis=0)
    inverse = np.linalg.pinv(covariance, 1e-6, hermitian=True)

    def strongest(delays: np.ndarray) -> tuple[float, np.ndarray, float]:
        pairs = np.tensordot(steering(delays, grid.radians), heard, 1)
        energies = (pairs.conj() * (inverse @ pairs)).real.sum(axis=(1, 2))
        return float(delays[best := energies.argmax()]), pairs[best], float(energies[best])

    near = offset + cell * np.arange(-_NEAR_CELLS, _NEAR_CELLS, 0.25)
    anywhere = np.linspace(0, grid.config.prefix_samples, 65)  # the loop delay may not have been given
    for delays, least_share in ((near, 0.1), (anywhere, 0.7)):
        delay = strongest(delays)[0]
        delay, pairs, path = strongest(delay + cell * np.linspace(-0.25, 0.25, 51))
        if path < least_share * energy:
            continue
        plane_wave = grid.plane_wave(pairs, covariance, 1, grid.receive_gains)
        no_range = abs(delay - offset) < cell * (0.1 if pairs.size >= 4 else 0.6)
        if no_range or plane_wave < _PLANE_WAVE * path:
            return True
    return False
