"""The radar's inner loops in NumPy: the specification of lib/radar/.

A cube is complex64 and (planes, active subcarriers, symbols). Weights are float32.
"""

import math
from typing import NamedTuple

import numpy as np
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.radar.grid import Grid, Position, centred, steering
from gnuradio.isacprecoder.radar.maps import correlate
from gnuradio.isacprecoder.waveform import ofdm
from gnuradio.isacprecoder.waveform.ofdm import phasors, power
from scipy import fft

PLAIN_PLANES, MADE_PLANES = 2, 3  # any past the second number are the caller's to fill


class Model(NamedTuple):
    """An echo near one position, as a weighted sum of atoms.

    Those are the echo; its slopes by spatial frequency, Doppler and delay; then its distortions. The last two
    slopes are the echo times a ramp, which is quicker to make than to read, so they have no planes.
    """

    spatial_frequency: float
    planes: np.ndarray  # a cube
    probes: np.ndarray | None  # the moving part of every atom, or None if that is all of it
    gram: np.ndarray  # inner(probes, atoms)
    weights: np.ndarray  # (atoms,): how much of each is subtracted


class Spread(NamedTuple):
    """A cube's energy, weighted along each axis that is summed."""

    by_subcarrier: np.ndarray
    by_symbol: np.ndarray
    energy: float


class Match(NamedTuple):
    """Sums over the subcarriers, each (planes, symbols)."""

    products: np.ndarray  # conj(model) × cube
    model: np.ndarray  # energy
    cube: np.ndarray  # energy


def scale(cube, factors, out, onto=None):
    """Sets `out` to `onto` plus `cube` times `factors` (planes, symbols). One plane may stand for all."""
    scaled = cube * factors.astype(np.complex64)[:, None]
    out[:] = scaled if onto is None else scaled + onto
    return out


def match(model, cube):
    return Match((model.conj() * cube).sum(axis=1), power(model).sum(axis=1), power(cube).sum(axis=1))


class Twins:
    def __init__(self, grid: Grid, receive_gains: np.ndarray) -> None:
        self._grid, self._receive_gains = grid, receive_gains

    def _arrival(self, model: Model) -> np.ndarray:
        return steering(model.spatial_frequency, self._grid.receive_places) * self._receive_gains

    def demodulate(
        self, streams: np.ndarray, stride: int | None, gains: np.ndarray, out: np.ndarray
    ) -> np.ndarray:
        """Fills `out` with the FFTs of windows `stride` apart, times `gains` (planes, active).

        With no `stride`, each stream holds those FFTs already, one symbol after another.
        Returns each symbol's level: the sum of the sizes of its real and imaginary parts.
        """
        config, symbols = self._grid.config, self._grid.symbols
        with np.errstate(over="ignore", invalid="ignore"):
            for stream, gain, plane in zip(streams, gains, out, strict=True):
                if stride:
                    windows = np.lib.stride_tricks.sliding_window_view(stream, config.fft_size)[::stride]
                    stream = fft.fft(windows[:symbols])[:, config.active_bins]
                plane[:] = (stream.reshape(symbols, -1) * gain).T
            return (np.abs(out.real) + np.abs(out.imag)).sum(axis=(0, 1))

    def mix(
        self, matrix: np.ndarray, cube: np.ndarray, out: np.ndarray, onto: np.ndarray | None = None
    ) -> np.ndarray:
        """Sets `out` to `onto` plus `matrix` times the planes. Each subcarrier may have its own matrix."""
        mixed = (matrix.astype(np.complex64) @ cube.transpose(1, 0, 2)).transpose(1, 0, 2)
        out[:] = mixed if onto is None else mixed + onto
        return out

    def mirror(self, cube: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
        """Each subcarrier of `out` becomes the conjugate of its source, or zero if that is negative."""
        out[:] = np.where(sources[:, None] < 0, 0, cube[:, sources].conj())

    def inner(
        self, left: np.ndarray, right: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray | None
    ) -> np.ndarray:
        """(lefts, rights): the weighted sums of conj(left) × right. Without band weights, by subcarrier."""
        sums = ((left.conj() * time_weights).transpose(1, 0, 2) @ right.transpose(1, 2, 0)).astype(complex)
        return sums if band_weights is None else np.tensordot(band_weights, sums, 1)

    def spread(self, cube: np.ndarray, time_weights: np.ndarray, band_weights: np.ndarray) -> Spread:
        powers = power(cube).sum(axis=0)
        by_subcarrier = powers @ time_weights
        return Spread(by_subcarrier, band_weights @ powers, float(band_weights @ by_subcarrier))

    def atoms(
        self,
        sent: np.ndarray,
        positions: list[Position],
        cubes: list[np.ndarray],
        weights: tuple[np.ndarray, np.ndarray],
    ) -> list[np.ndarray]:
        """Fills a cube for each position. Returns the `inner` of the atoms that it made, with themselves."""
        for position, planes in zip(positions, cubes, strict=True):
            self._make_atoms(sent, position, planes)
        made = (self.every_atom(planes[:MADE_PLANES]) for planes in cubes)
        return [self.inner(atoms, atoms, *weights) for atoms in made]

    def every_atom(self, planes: np.ndarray) -> np.ndarray:
        """A model's planes, with the two that it does not keep."""
        grid, atoms = self._grid, np.empty((len(planes) + 2, *planes.shape[1:]), np.complex64)
        atoms[:2], atoms[4:] = planes[:2], planes[2:]
        parts = atoms.view(np.float32)  # NumPy multiplies these several times as fast
        np.multiply(parts[0], centred(grid.symbols).astype(np.float32).repeat(2), out=parts[2])
        np.multiply(parts[0], grid.radians[:, None], out=parts[3])
        return atoms

    def _make_atoms(self, sent: np.ndarray, position: Position, planes: np.ndarray) -> None:
        """Fills in the echo, and its slope by spatial frequency.

        A third plane, which an echo past the prefix must have, is its slope by Doppler within a symbol.
        """
        grid, config, (spatial_frequency, doppler, delay) = self._grid, self._grid.config, position
        departure = steering(spatial_frequency, grid.transmit_places)
        beams = steering(round(delay) - delay, grid.radians)[:, None, None] * [
            departure,
            grid.transmit_places * departure,
        ]
        spectra = self.mix(beams, sent, planes[:2]).swapaxes(1, 2)
        windows, slope = (_late(config, samples, round(delay)) for samples in ofdm.modulate(config, spectra))
        sample, symbol = centred(config.fft_size).astype(np.float32), centred(grid.symbols)
        rate = doppler / config.symbol_samples if len(planes) > PLAIN_PLANES else 0
        turns_slope = round(delay) > config.prefix_samples or abs(rate) * config.fft_size > 0.2
        windows = windows * phasors(-rate * sample)
        planes[0] = ofdm.demodulate(config, windows).T
        planes[1] = ofdm.demodulate(config, slope * phasors(-rate * turns_slope * sample)).T
        planes[2:MADE_PLANES] = ofdm.demodulate(config, windows * sample).T
        planes[:MADE_PLANES] *= phasors(-doppler * symbol)

    def fit(self, model: Model, residual: np.ndarray, weights: tuple[np.ndarray, np.ndarray]) -> list[float]:
        """One Gauss-Newton step, after which `model.weights` are those subtracted from `residual`.

        Returns the echo's move from the atoms in direction, -Doppler and -delay; and the change's energy.
        """
        probes = self.every_atom(model.planes) if model.probes is None else model.probes
        normal, right = self._equations(model, probes, model.gram, residual, weights)
        right += normal @ model.weights
        best, moves = _best_weights(normal, right, np.array(self._grid.cells) / 2)
        change = best - model.weights
        self.add(model, -change, residual)
        model.weights[:] = best
        return [*moves.tolist(), float((change.conj() @ normal @ change).real)]

    def refine(
        self,
        model: Model,
        view: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray],
        noise: float,
    ) -> list[float]:
        """What one more `fit` would return under other weights. `view` is the residual's moving part.

        Distortions stay as they are. But if what Doppler does within a symbol is as it
        should be, given the `noise` in a cell, it is taken as known: fitting it costs accuracy in range.
        """
        probes = (self.every_atom(model.planes) if model.probes is None else model.probes)[:5]
        normal, right = self._equations(model, probes, self.inner(probes, probes, *weights), view, weights)
        held = model.weights
        if len(held) > 4 and abs(excess := held[4]) ** 2 * normal[4, 4].real < 30 * noise:
            right += normal[:, 4] * excess
        step = _real_slopes(normal := normal[:4, :4], right[:4], complex(held[0]) or 1e-30)
        moves = ((held[1:4] + step[1:]) / (complex(held[0] + step[0]) or 1e-30)).imag
        return [*moves.tolist(), float((step.conj() @ normal @ step).real)]

    def _equations(
        self,
        model: Model,
        probes: np.ndarray,
        gram: np.ndarray,
        cube: np.ndarray,
        weights: tuple[np.ndarray, np.ndarray],
    ) -> tuple[np.ndarray, np.ndarray]:
        """The normal equations for a step in the weights. Direction acts at the receiving array too."""
        places, arrival = self._grid.receive_places, self._arrival(model)
        total, first, second = (power(arrival) @ places**order for order in range(3))
        normal, heard = total * gram, self.inner(probes, cube, *weights)
        normal[1] += first * gram[0]
        normal[:, 1] += first * gram[:, 0]
        normal[1, 1] += second * gram[0, 0]
        normal[0, 0] = max(normal[0, 0].real, 1e-30)
        right = heard @ arrival.conj()
        right[1] += (places * arrival).conj() @ heard[0]
        return normal, right

    def add(self, model: Model, weights: np.ndarray, cube: np.ndarray) -> None:
        """Adds what the receive antennas hear of these amounts of the atoms."""
        places, arrival = self._grid.receive_places, self._arrival(model)
        matrix = arrival[:, None] * weights
        matrix[:, 0] += places * arrival * weights[1]
        self.mix(matrix, self.every_atom(model.planes), cube, cube)

    def map(
        self,
        sent: np.ndarray,
        echo: np.ndarray,
        time_weights: np.ndarray,
        band_weights: np.ndarray,
        scales: np.ndarray,
    ) -> np.ndarray:
        """Powers (velocities in FFT order, beams, ranges) times each beam's scale."""
        grid = self._grid
        products = correlate(grid, sent, echo * np.outer(band_weights, time_weights))
        cells = fft.ifft2(products, (grid.symbols, grid.ranges), norm="forward").transpose(1, 0, 2)
        return power(steering(-grid.beams, grid.places).astype(np.complex64) @ cells) * scales[:, None]


def _real_slopes(normal: np.ndarray, right: np.ndarray, amplitude: complex) -> np.ndarray:
    """The slopes may only move the echo: with free phases they would swallow a neighbouring target."""
    count = len(right)
    unknowns = np.zeros((count, 2 * count - 3), complex)  # real ones, and the weights that each gives
    for column, shape in enumerate((0, *range(4, count))):
        unknowns[shape, 3 + 2 * column], unknowns[shape, 4 + 2 * column] = 1, 1j
    unknowns[1, 0] = unknowns[2, 1] = unknowns[3, 2] = 1j * amplitude / abs(amplitude)
    real = (unknowns.conj().T @ normal @ unknowns).real
    real += np.diag(1e-6 * real.diagonal() + 1e-9 * normal[0, 0].real)
    return unknowns @ np.linalg.solve(real, (unknowns.conj().T @ right).real)


def _best_weights(normal: np.ndarray, right: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    amplitude = complex(right[0]) or 1e-30
    for _ in range(3):
        phase, weights = amplitude / abs(amplitude), _real_slopes(normal, right, amplitude)
        amplitude = complex(weights[0]) or 1e-30
        if abs(amplitude / abs(amplitude) - phase) < 0.05:
            break
    wanted = (weights[1:4] / amplitude).imag
    moves = np.clip(wanted, -limits, limits)
    if (moves != wanted).any():
        weights[1:4] = 1j * amplitude * moves
        weights[0] = (right[0] - normal[0, 1:] @ weights[1:]) / normal[0, 0]
    return weights, moves


def _late(config: Config, symbols: np.ndarray, lag: int) -> np.ndarray:
    """(symbols, fft_size): what the FFT windows hold when the symbols come `lag` samples late."""
    if lag <= config.prefix_samples:
        return np.roll(symbols, lag, axis=-1)
    stream = stream_of(config, symbols, lag)
    held = stream[len(stream) - lag - len(symbols) * config.symbol_samples : len(stream) - lag]
    return held.reshape(len(symbols), -1)[:, config.prefix_samples :]


def stream_of(config: Config, symbols: np.ndarray, lead: int) -> np.ndarray:
    """With prefixes, after at least `lead` samples that repeat the first symbol for want of better."""
    earlier = np.repeat(symbols[:1], math.ceil(lead / config.symbol_samples), axis=0)
    return ofdm.add_prefix(config, np.concatenate([earlier, symbols])).ravel()


class Regression:
    """The background's least squares. Arrays are (active, rows, any)."""

    def prepare(self, gram, evidence, channel, band_weights):
        loaded = (evidence + gram) * (1 + 2e-6 * np.eye(gram.shape[-1]))
        self._evidence, self._inverse = evidence, np.linalg.inv(loaded)
        self._unlearnt = evidence @ self._inverse
        self._paths = channel.transpose(1, 0, 2)
        self._probes = (self._paths.conj() * band_weights[:, None]).swapaxes(1, 2)
        shown = (evidence - self._unlearnt @ evidence).transpose(1, 0, 2)[..., None] * channel
        return (self._probes @ shown.reshape(*shown.shape[:2], -1)).reshape(-1, channel[0].size)

    def show(self, heard):
        return (self._probes @ (self._unlearnt @ heard).transpose(1, 0, 2)).reshape(-1, heard.shape[-1])

    def explain(self, heard, gains):
        drift = self._paths @ gains.reshape(len(self._paths), -1, heard.shape[-1])
        return self._inverse @ (heard + self._evidence @ drift.transpose(1, 0, 2))
