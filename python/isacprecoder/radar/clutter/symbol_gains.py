"""Gains that change from symbol to symbol, and phase that changes within one, in NumPy and in C++."""

from array import array
from typing import NamedTuple

import numpy as np
from scipy import fft

from ... import native
from ...waveform.ofdm import power
from ..grid import Grid, centred

_MOST_LANES = 16


def symbol_gains_for(grid: Grid, solver: str = "auto") -> "SymbolGains":
    return SymbolGains(grid) if (build := native.choose(solver)) == "numpy" else _GainKernels(grid, build)


class Match(NamedTuple):
    """Sums over the subcarriers, each (planes, symbols)."""

    products: np.ndarray  # conj(model) × cube
    model: np.ndarray  # energy
    cube: np.ndarray  # energy


class SymbolGains:
    """The specification of lib/radar/symbol_gains.cc."""

    def __init__(self, grid: Grid) -> None:
        self._config, self._plane = grid.config, (grid.config.active_count, grid.symbols)

    def scale(
        self, cube: np.ndarray, factors: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        """Sets `out` to `onto` plus `cube` times `factors` (planes, symbols). One plane may stand for all."""
        scaled = cube * factors.astype(np.complex64)[:, None]
        out[:] = scaled if onto is None else scaled + onto
        return out

    def match(self, model: np.ndarray, cube: np.ndarray) -> Match:
        return Match((model.conj() * cube).sum(axis=1), power(model).sum(axis=1), power(cube).sum(axis=1))

    def new_phases(self) -> np.ndarray:
        """Zeros, for `smooth` to keep the phase of every sample in."""
        return np.zeros((self._config.fft_size, self._plane[1] + _MOST_LANES), np.float32)

    def smooth(
        self,
        model: np.ndarray,
        view: np.ndarray,
        residual: np.ndarray,
        phases: np.ndarray,
        slope: float,
        stiffness: float,
    ) -> float:
        """Subtracts what a wandering phase makes of `model` within each symbol. Returns the change's energy.

        The phase is a random walk that gains `slope` a sample, and `stiffness` weighs the square of each step
        against that of each sample's error. `view` is what `phases` left unexplained, and its phase over a
        whole symbol is ignored.
        """
        size, bins = self._config.fft_size, self._config.active_bins
        padded = np.zeros((2, len(model), size, self._plane[1]), np.complex64)
        padded[:, :, bins] = model, view
        known, heard = fft.ifft(padded, axis=2, norm="forward")
        information, evidence = power(known).sum(axis=0) + 1e-20, (known.conj() * heard).imag.sum(axis=0)
        before, ramp = phases[:, :-_MOST_LANES].copy(), slope * centred(size)[:, None]
        evidence += information * (before - ramp - evidence.sum(axis=0) / information.sum(axis=0))
        for sample in range(1, size):
            kept = stiffness / (stiffness + information[sample - 1])
            information[sample] += kept * information[sample - 1]
            evidence[sample] += kept * evidence[sample - 1]
        now = evidence / information
        for sample in reversed(range(size - 1)):
            now[sample] = (evidence[sample] + stiffness * now[sample + 1]) / (information[sample] + stiffness)
        phases[:, :-_MOST_LANES] = now = now + ramp
        change = fft.fft(known * (now - before) * (1j - (now + before) / 2), axis=1, norm="forward")[:, bins]
        residual -= change
        return float(power(change).sum())


class _GainKernels(SymbolGains):
    def __init__(self, grid: Grid, build: str) -> None:
        super().__init__(grid)
        config = grid.config
        self._scale, self._match = (
            native.Job(f"radar_{name}", build, subcarriers=config.active_count, symbols=grid.symbols)
            for name in ("scale", "match")
        )
        transform = native.fft_plan(config.fft_size, config.active_bins)
        self._smooth = native.Job("radar_smooth", build, symbols=grid.symbols, transform=transform)

    def scale(
        self, cube: np.ndarray, factors: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        assert cube.shape[1:] == out.shape[1:] == self._plane and factors.shape[1] == self._plane[1]
        assert {len(cube), len(factors)} <= {1, len(out)} and (onto is None or onto.shape == out.shape)
        self._scale.run(
            planes=len(out),
            sources=len(cube),
            series=len(factors),
            cube=cube,
            factors=np.ascontiguousarray(factors, np.complex64),
            onto=onto,
            out=out,
        )
        return out

    def match(self, model: np.ndarray, cube: np.ndarray) -> Match:
        assert model.shape == cube.shape and cube.shape[1:] == self._plane
        products, energies = np.empty((2, len(cube), self._plane[1]), np.complex64)
        self._match.run(planes=len(cube), model=model, cube=cube, products=products, energies=energies)
        return Match(products, energies.real, energies.imag)

    def smooth(
        self,
        model: np.ndarray,
        view: np.ndarray,
        residual: np.ndarray,
        phases: np.ndarray,
        slope: float,
        stiffness: float,
    ) -> float:
        assert model.shape == view.shape == residual.shape and model.shape[1:] == self._plane
        assert phases.shape == (self._config.fft_size, self._plane[1] + _MOST_LANES)
        self._smooth.run(
            planes=len(model),
            slope=slope,
            stiffness=stiffness,
            model=model,
            view=view,
            residual=residual,
            phases=phases,
            change=(change := array("d", [0])),
        )
        return change[0]
