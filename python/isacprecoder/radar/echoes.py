"""One target's echo of exactly what was sent, and fitting it finer than a cell."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..waveform import ofdm
from ..waveform.array import phase_vectors
from ..waveform.ofdm import phasors, power
from .interval import Interval

_MOST_STEPS = 8
_SETTLED_CELLS = 0.004
_RINGING_SAMPLES = 8
_REACH_SYMBOLS = 4  # how late an echo may be and still be placed
_FARTHER_MARGIN = 1.25  # a farther range must explain this much more of the echo


@dataclass(frozen=True)
class Position:
    step: float  # radians from one antenna to the next
    turn: float  # radians lost from one symbol to the next
    delay: float  # samples


@dataclass(frozen=True, eq=False)
class Echo:
    position: Position
    amplitude: complex
    strength: float  # its peak in a map
    spectra: np.ndarray  # (receive antennas, symbols, active)


def cell_sizes(interval: Interval, receive_antennas: int) -> np.ndarray:
    """The resolution in step, turn and delay."""
    config = interval.config
    elements = config.antennas + receive_antennas - 1
    return np.array(
        [2 * np.pi / elements, 2 * np.pi / interval.symbols, config.fft_size / interval.range_cells]
    )


def unfold(interval: Interval, spectra: np.ndarray, position: Position) -> Position:
    """Of all the delays that put a peak at this place in the map, the one that explains it best."""
    config = interval.config
    size, period = config.fft_size, config.symbol_samples
    whole = round(position.delay)
    nearest = (whole + 2 * config.oversampling) % size - 2 * config.oversampling
    # The window holds parts of two symbols, and the reference in either can make the peak.
    within = {(whole + shift) % size + extra for shift in (0, period) for extra in (0, size)}
    lags = sorted(lag + late * period for lag in within if lag < period for late in range(_REACH_SYMBOLS))

    beam = interval.combine(phase_vectors([position.step], config.antennas))[0]
    samples = _fractionally_delayed(interval, beam, position.delay - whole)
    heard = np.tensordot(phase_vectors(-position.step, len(spectra)).astype(np.complex64), spectra, 1)
    heard = ofdm.modulate(
        config, heard * interval.weights * phasors(position.turn * np.arange(len(beam)))[:, None]
    )
    stream = _stream(interval, samples, lags[-1])
    best, best_score = nearest, 0.0
    for lag in (nearest, *lags):
        score = (
            abs(
                np.vdot(heard, _windows(interval, stream, lag) if lag >= 0 else _late(interval, samples, lag))
            )
            ** 2
        )
        if score > _FARTHER_MARGIN * best_score:
            best, best_score = lag, score
    return Position(position.step, position.turn, position.delay - whole + best)


def fit(interval: Interval, spectra: np.ndarray, position: Position) -> Echo:
    """The most likely echo near `position`, by Gauss-Newton steps on the windowed error."""
    count = len(spectra)
    cells = cell_sizes(interval, count)
    lever = np.arange(count) - (count - 1) / 2
    for _ in range(_MOST_STEPS):
        shapes = interval.moving_part(_shapes(interval, position))
        columns = shapes.reshape(len(shapes), -1)
        adjoint = columns.conj() * interval.weights.ravel()
        arrival = np.exp(1j * position.step * lever)
        beams = np.stack([arrival, lever * arrival]).astype(np.complex64)
        heard = adjoint @ (beams.conj() @ spectra.reshape(count, -1)).T
        gram = (adjoint @ columns.T).astype(complex)
        # Direction acts at the receiving array too, through a beam orthogonal to the main one.
        normal, right = count * gram, heard[:, 0].astype(complex)
        normal[1, 1] += gram[0, 0] * (lever @ lever)
        right[1] += heard[0, 1]
        scales = 1 / np.sqrt(normal.diagonal().real + 1e-9 * normal[0, 0].real + 1e-30)
        balanced = normal * np.outer(scales, scales) + 1e-7 * np.eye(len(normal))
        weights = scales * np.linalg.solve(balanced, scales * right)
        amplitude = weights[0] or 1e-30
        moves = np.clip((weights[1:4] / amplitude).imag * [1, -1, -1], -cells / 2, cells / 2)
        position = Position(*(np.array([position.step, position.turn, position.delay]) + moves))
        if (np.abs(moves) < _SETTLED_CELLS * cells).all():
            break
    # Only the moves are kept of the slopes: their real parts would swallow a neighbouring target.
    weights[1:4] = 1j * amplitude * moves * [1, -1, -1]
    weights[0] = (right[0] - normal[0, 1:] @ weights[1:]) / (normal[0, 0] + 1e-30)
    parts = np.stack([weights.astype(np.complex64) @ columns, complex(weights[1]) * columns[0]])
    strength = power(weights[0] * normal[0, 0]) / interval.noise_gain(np.array(position.step))
    # Referred to the first antennas and symbol, as the maps are.
    middle = (
        position.step * (interval.config.antennas + count - 2) / 2
        - position.turn * (interval.symbols - 1) / 2
    )
    return Echo(
        position, weights[0] * np.exp(-1j * middle), float(strength), (beams.T @ parts).reshape(spectra.shape)
    )


def _shapes(interval: Interval, position: Position) -> np.ndarray:
    """(shapes, symbols, active): the echo; its slopes by step, turn and delay; then its distortions.

    Those are Doppler within a symbol, and a filter's ringing from the next or last symbol. They are
    fitted freely, so that the result holds with or without them.
    """
    config = interval.config
    antenna, symbol, sample = (
        np.arange(size, dtype=np.float32) - (size - 1) / 2
        for size in (config.antennas, interval.symbols, config.fft_size)
    )
    departure = phasors(position.step * antenna)
    whole = round(position.delay)
    fraction = position.delay - whole
    beams = _fractionally_delayed(
        interval, interval.combine(np.stack([departure, antenna * departure])), fraction
    )
    plain, slope = (_late(interval, beam, whole) for beam in beams)
    # The first order of the turn within a symbol is left to the fit, and the second is known.
    drift = sample * np.float32(position.turn / config.symbol_samples)
    signals = [plain * (1 - drift**2 / 2), slope, plain * sample]
    if min(whole, config.prefix_samples - whole) < _RINGING_SAMPLES and abs(fraction) > 1e-3:
        unfiltered = ofdm.modulate(config, interval.combine(departure[None])[0])
        stream = np.append(
            _stream(interval, unfiltered, max(whole, 0)), np.zeros(config.symbol_samples, "c8")
        )
        spectrum = fft.fft(stream) * phasors(-2 * np.pi * position.delay * fft.fftfreq(len(stream)))
        signals.append(_windows(interval, fft.ifft(spectrum)[: -config.symbol_samples], 0) - plain)
    echo, slope, *distortions = ofdm.demodulate(config, np.stack(signals))
    radians = (2 * np.pi / config.fft_size * config.active_frequencies).astype(np.float32)
    shapes = np.stack([echo, slope, echo * symbol[:, None], echo * radians, *distortions])
    return shapes * phasors(-position.turn * symbol.astype(float))[:, None]


def _late(interval: Interval, symbols: np.ndarray, lag: int) -> np.ndarray:
    """(symbols, fft_size): what the FFT windows hold when the symbols come `lag` samples late."""
    if lag <= interval.config.prefix_samples:
        return np.roll(symbols, lag, axis=-1)
    return _windows(interval, _stream(interval, symbols, lag), lag)


def _fractionally_delayed(interval: Interval, spectra: np.ndarray, delay: float) -> np.ndarray:
    config = interval.config
    return ofdm.modulate(
        config, spectra * phasors(-2 * np.pi * delay / config.fft_size * config.active_frequencies)
    )


def _stream(interval: Interval, symbols: np.ndarray, lead: int) -> np.ndarray:
    """With prefixes, after at least `lead` samples that repeat the first symbol for want of better."""
    earlier = np.repeat(symbols[:1], math.ceil(lead / interval.config.symbol_samples), axis=0)
    return ofdm.add_prefix(interval.config, np.concatenate([earlier, symbols])).ravel()


def _windows(interval: Interval, stream: np.ndarray, lag: int) -> np.ndarray:
    config, count = interval.config, interval.symbols
    end = len(stream) - lag
    return stream[end - count * config.symbol_samples : end].reshape(count, -1)[:, config.prefix_samples :]
