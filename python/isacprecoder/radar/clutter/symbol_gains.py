"""Gains that change from symbol to symbol, in NumPy and in C++."""

from typing import NamedTuple

import numpy as np

from ... import native
from ...waveform.ofdm import power
from ..grid import Grid


def symbol_gains_for(grid: Grid, solver: str = "auto") -> "SymbolGains":
    return SymbolGains(grid) if (build := native.choose(solver)) == "numpy" else _GainKernels(grid, build)


class Match(NamedTuple):
    """Sums over the subcarriers, each (planes, symbols)."""

    products: np.ndarray  # conj(model) × cube
    model: np.ndarray  # energy
    cube: np.ndarray  # energy


class SymbolGains:
    """The specification of those two kernels in lib/radar/symbol_gains.cc."""

    def __init__(self, grid: Grid) -> None:
        self._plane = grid.config.active_count, grid.symbols

    def scale(
        self, cube: np.ndarray, factors: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        """Sets `out` to `onto` plus `cube` times `factors` (planes, symbols). One plane may stand for all."""
        scaled = cube * factors.astype(np.complex64)[:, None]
        out[:] = scaled if onto is None else scaled + onto
        return out

    def match(self, model: np.ndarray, cube: np.ndarray) -> Match:
        return Match((model.conj() * cube).sum(axis=1), power(model).sum(axis=1), power(cube).sum(axis=1))


class _GainKernels(SymbolGains):
    def __init__(self, grid: Grid, build: str) -> None:
        super().__init__(grid)
        config = grid.config
        self._scale, self._match = (
            native.Job(f"radar_{name}", build, subcarriers=config.active_count, symbols=grid.symbols)
            for name in ("scale", "match")
        )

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
