"""The radar's inner loops in C++. `twins` says what each does."""

from array import array
from itertools import chain

import numpy as np

from .. import native
from .detection.cfar import Cfar
from .detection.powers import Powers, as_float
from .grid import Grid, Position, steering
from .twins import MADE_PLANES, PATTERN_FLOOR, PLAIN_PLANES, Model, Pattern, Spread, Twins

_SHARED_CELLS, _SHARED_PRODUCTS = 250_000, 900_000


def kernels_for(grid: Grid, solver: str = "auto") -> Twins:
    build = native.choose(solver)
    return Twins(grid) if build == "numpy" else Kernels(grid, build)


class Kernels(Twins):
    def __init__(self, grid: Grid, build: str) -> None:
        super().__init__(grid)
        config = grid.config
        self._plane = config.active_count, grid.symbols
        self._echo_shape = grid.receive_antennas, *self._plane
        # Waking another thread costs more than it saves on a small array.
        large = config.antennas * grid.receive_antennas * config.active_count * grid.symbols >= _SHARED_CELLS
        threads = native.thread_count() if large else 1
        sizes = {"subcarriers": config.active_count, "symbols": grid.symbols}
        self._threads = threads
        by_symbol = {
            "symbols": grid.symbols,
            "transform": native.fft_plan(config.fft_size, config.active_bins),
        }
        self._mix, self._mirror, self._inner, self._spread = (
            native.Job(f"radar_{name}", build, **sizes) for name in ("mix", "mirror", "inner", "spread")
        )
        self._demodulate, self._arrange = (
            native.Job("radar_demodulate", build, threads=threads, transform=transform, **sizes)
            for transform in (by_symbol["transform"], None)
        )
        self._atoms = native.Job(
            "radar_atoms",
            build,
            threads=threads,
            radians=grid.radians,
            symbol_samples=config.symbol_samples,
            **by_symbol,
        )
        echo = {"antennas": grid.receive_antennas, "places": grid.receive_places, "radians": grid.radians}
        echo |= {"gains": grid.receive_gains, "doppler": 0.0, "noise": 0.0}
        self._fit, self._refine = (
            native.Job(f"radar_{name}", build, cells=np.array(grid.cells), **echo, **sizes)
            for name in ("fit", "refine")
        )
        unused = dict.fromkeys(("cells", "time_weights", "band_weights", "probes", "gram", "result"))
        self._add = native.Job("radar_add", build, **unused, **echo, **sizes)
        pairs = sorted((element, *pair) for pair, element in np.ndenumerate(grid.element_of))
        sides, half = len(grid.beams) // 2, (len(grid.places) + 1) // 2
        lanes = native.Job("radar_lanes", build).run()
        self._blocks_shape = -(-grid.ranges // lanes), grid.symbols, len(grid.beams), lanes
        self._screen = native.Job(
            "radar_screen", build, velocities=grid.symbols, beams=len(grid.beams), ranges=grid.ranges
        )
        self._extremes = native.Job("radar_extremes", build)
        self._pattern = native.Job(
            "radar_pattern",
            build,
            antennas=config.antennas,
            beams=len(grid.beams),
            floor=PATTERN_FLOOR,
            beam_lags=np.ascontiguousarray(grid.beam_lags, complex),
        )
        self._median = native.Job("radar_median", build)
        self._map = native.Job(
            "radar_map",
            build,
            antennas=config.antennas,
            receive_antennas=grid.receive_antennas,
            elements=len(grid.places),
            sides=sides,
            threads=threads,
            range=native.fft_plan(grid.ranges, grid.band_index),
            doppler=native.fft_plan(grid.symbols),
            pairs=np.array(pairs, np.int32),
            steering=steering(grid.places[:half], grid.beams[sides:]).astype(np.complex64),
        )

    def demodulate(
        self, streams: native.Streams, stride: int | None, gains: np.ndarray, out: np.ndarray
    ) -> np.ndarray:
        grid, (active, symbols) = self._grid, self._plane
        assert out.shape == (len(streams), active, symbols) and gains.shape == out.shape[:2]
        assert min(map(len, streams)) >= (
            (symbols - 1) * stride + grid.config.fft_size if stride else symbols * active
        )
        levels = np.empty(symbols, np.float32)
        (self._demodulate if stride else self._arrange).run(
            antennas=len(out), stride=stride or active, streams=streams, gains=gains, out=out, levels=levels
        )
        return levels

    def mix(
        self, matrix: np.ndarray, cube: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        assert matrix.shape[-2:] == (len(out), len(cube)) and out.shape[1:] == cube.shape[1:] == self._plane
        self._mix.run(
            inputs=len(cube),
            outputs=len(out),
            threads=self._threads_for(len(cube) * len(out)),
            matrices=len(matrix) if matrix.ndim == 3 else 1,
            matrix=np.ascontiguousarray(matrix, np.complex64),
            cube=cube,
            onto=onto,
            out=out,
        )
        return out

    def mirror(self, cube: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
        assert cube.shape == out.shape and out.shape[1:] == self._plane and len(sources) == self._plane[0]
        self._mirror.run(planes=len(out), cube=cube, sources=sources, out=out)

    def _threads_for(self, products: int) -> int:
        return self._threads if products * self._plane[0] * self._plane[1] >= _SHARED_PRODUCTS else 1

    def inner(
        self, left: np.ndarray, right: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray | None
    ) -> np.ndarray:
        assert left.shape[1:] == right.shape[1:] == self._plane
        shape = len(left), len(right)
        out = np.empty((self._plane[0], *shape) if band_weights is None else shape, complex)
        self._inner.run(
            lefts=len(left),
            rights=len(right),
            threads=self._threads_for(len(left) * len(right)),
            left=left,
            right=right,
            time_weights=time_weights,
            band_weights=band_weights,
            out=out,
        )
        return out

    def spread(self, cube: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray) -> Spread:
        assert cube.shape[1:] == self._plane == (len(band_weights), len(time_weights))
        by_subcarrier, by_symbol = (
            np.empty(len(band_weights), np.float32),
            np.empty(len(time_weights), np.float32),
        )
        energy = array("d", [0])
        self._spread.run_briefly(
            planes=len(cube),
            cube=cube,
            time_weights=time_weights,
            band_weights=band_weights,
            by_subcarrier=by_subcarrier,
            by_symbol=by_symbol,
            energy=energy,
        )
        return Spread(by_subcarrier, by_symbol, energy[0])

    def extremes(self, values: np.ndarray) -> list[float]:
        assert len(values)
        self._extremes.run_briefly(count=len(values), values=values, result=(result := array("d", [0, 0])))
        return result.tolist()

    def pattern(self, covariance: np.ndarray) -> Pattern:
        beams, antennas = self._grid.beam_lags.shape
        assert covariance.shape == (antennas, antennas)
        by_lag, inverses = np.empty(antennas, complex), np.empty(beams, np.float32)
        self._pattern.run_briefly(covariance=covariance, by_lag=by_lag, inverses=inverses)
        return Pattern(by_lag, inverses)

    def atoms(
        self,
        sent: np.ndarray,
        positions: list[Position],
        cubes: list[np.ndarray],
        weights: tuple[np.ndarray, np.ndarray],
    ) -> list[np.ndarray]:
        counts = [min(len(planes), MADE_PLANES) for planes in cubes]
        assert min(counts) >= PLAIN_PLANES and len(positions) == len(cubes)
        assert {planes.shape[1:] for planes in (sent, *cubes)} == {self._plane}
        grams = [np.empty((count + 2, count + 2), complex) for count in counts]
        self._atoms.run(
            antennas=len(sent),
            echoes=len(cubes),
            counts=array("i", counts),
            positions=array("d", chain(*positions)),
            sent=sent,
            time_weights=weights[0],
            band_weights=weights[1],
            cubes=cubes,
            grams=grams,
        )
        return grams

    def fit(self, model: Model, residual: np.ndarray, weights: tuple[np.ndarray, np.ndarray]) -> list[float]:
        result = np.empty(4)
        self._fit.run(
            count=self._count_atoms(model, model.weights, residual),
            spatial_frequency=model.spatial_frequency,
            time_weights=weights[0],
            band_weights=weights[1],
            planes=model.planes,
            probes=model.probes,
            gram=model.gram,
            residual=residual,
            weights=model.weights,
            result=result,
        )
        return result.tolist()

    def refine(
        self,
        model: Model,
        view: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray],
        doppler: float,
        noise: float,
    ) -> list[float]:
        probes = None if model.probes is None else model.probes[:5]
        self._refine.run(
            count=self._count_atoms(model, model.weights, view),
            spatial_frequency=model.spatial_frequency,
            doppler=doppler,
            noise=noise,
            time_weights=weights[0],
            band_weights=weights[1],
            planes=model.planes,
            probes=probes,
            gram=None if probes is None else self.inner(probes, probes, *weights),
            residual=view,
            weights=model.weights,
            result=(result := array("d", [0, 0, 0, 0])),
        )
        return result.tolist()

    def add(self, model: Model, weights: np.ndarray, cube: np.ndarray) -> None:
        count = self._count_atoms(model, weights, cube)
        self._add.run(
            count=count,
            spatial_frequency=model.spatial_frequency,
            planes=model.planes,
            residual=cube,
            weights=weights,
        )

    def _count_atoms(self, model: Model, weights: np.ndarray, cube: np.ndarray) -> int:
        assert 0 <= len(model.planes) - PLAIN_PLANES <= 2 and cube.shape == self._echo_shape
        assert len(weights) == len(model.planes) + 2
        return len(weights)

    def map(
        self,
        sent: np.ndarray,
        echo: np.ndarray,
        time_weights: np.ndarray,
        band_weights: np.ndarray,
        scales: np.ndarray,
    ) -> tuple[Powers, np.ndarray]:
        grid = self._grid
        assert (len(sent), len(echo)) == grid.element_of.shape and len(scales) == len(grid.beams)
        assert sent.shape[1:] == echo.shape[1:] == self._plane
        powers = np.empty(self._blocks_shape, np.uint16)
        peaks = np.empty((grid.symbols, grid.ranges), np.float32)
        self._map.run(
            sent=sent,
            echo=echo,
            time_weights=time_weights,
            band_weights=band_weights,
            scales=scales,
            powers=powers,
            peaks=peaks,
        )
        return Powers(powers, grid.ranges), peaks

    def median(self, powers: Powers) -> float:
        cells = powers.scattered_cells()
        return as_float(self._median.run_briefly(count=len(cells), cells=cells, powers=powers.blocks))

    def may_pass(self, powers: Powers, peaks: np.ndarray, least: float, cfar: Cfar) -> bool:
        assert powers.blocks.shape == self._blocks_shape and peaks.shape == powers.shape[::2]
        training = {"training_count": len(cfar.offsets), "offsets": cfar.offsets, "rank": cfar.rank}
        return bool(
            self._screen.run_briefly(
                powers=powers.blocks, peaks=peaks, least=least, factor=cfar.factor, **training
            )
        )
