"""What one target makes of exactly what was sent, wherever its echo falls among the symbols."""

import numpy as np

from ..waveform import ofdm
from ..waveform.ofdm import phasors
from .grid import Position, centred
from .interval import Interval
from .twins import PLAIN_SHAPES, new_cube, stream_of

REACH_SYMBOLS = 4  # how late an echo may be and still be placed
_FARTHER_MARGIN = 1.25  # a farther range must explain this much more of the echo
_RINGING_SAMPLES = 8
_RINGING_SNR = 3e5
_SPREAD_OVER_NOISE = 10  # an error with this much energy, spread over many cells, shows in none


def echo_shapes(interval: Interval, position: Position, snr: float) -> np.ndarray:
    """A cube: the echo; its slopes by step, turn and delay; then its distortions.

    Those are Doppler within a symbol, and a filter's ringing from the next or last symbol. They are fitted
    freely, so that the result holds with or without them, and left out where `snr` puts them under the noise.
    """
    grid, config = interval.grid, interval.grid.config
    whole = round(position.delay)
    ringing = (
        snr > _RINGING_SNR
        and min(whole, config.prefix_samples - whole) < _RINGING_SAMPLES
        and whole < config.symbol_samples
        and abs(position.delay - whole) > 1e-3
    )
    within_symbol = (position.turn * config.fft_size / config.symbol_samples) ** 2 / 12  # of its energy
    distorted = ringing or whole > config.prefix_samples or within_symbol > _SPREAD_OVER_NOISE / snr
    planes = new_cube(PLAIN_SHAPES + distorted + ringing, *interval.sent.shape[1:])
    interval.kernels.shapes(interval.sent, position, planes)
    if ringing:
        beam = interval.beam(position.step, interval.sent, grid.transmit_places)
        planes[-1] = _ringing(interval, beam, position.delay) * phasors(
            -position.turn * centred(grid.symbols)
        )
    return planes


def unfold(interval: Interval, cube: np.ndarray, position: Position) -> Position:
    """Of all the delays that put a peak at this place in the map of `cube`, the one that explains it best."""
    grid, config = interval.grid, interval.grid.config
    size, period = config.fft_size, config.symbol_samples
    whole = round(position.delay)
    nearest = (whole + 2 * config.oversampling) % size - 2 * config.oversampling
    # The window holds parts of two symbols, and the reference in either can make the peak.
    within = {(whole + shift) % size + extra for shift in (0, period) for extra in (0, size)}
    lags = sorted(lag + late * period for lag in within if lag < period for late in range(REACH_SYMBOLS))

    beam = interval.beam(position.step, interval.sent, grid.transmit_places)
    samples = ofdm.modulate(config, beam.T * phasors((whole - position.delay) * grid.radians))
    time_weights, band_weights = interval.weights
    heard = interval.beam(-position.step, cube, grid.receive_places).T * band_weights
    heard *= (time_weights * phasors(position.turn * np.arange(grid.symbols)))[:, None]
    padded = np.zeros((grid.symbols, period), np.complex64)  # as long as the stream, so that no lag copies it
    padded[:, config.prefix_samples :] = windows = ofdm.modulate(config, heard)
    stream = stream_of(config, samples, lags[-1])

    best, best_score = nearest, abs(np.vdot(windows, np.roll(samples, nearest, axis=-1))) ** 2
    if nearest > config.prefix_samples:
        best_score = 0.0  # it is among the lags, and no cyclic shift
    for lag in lags:
        score = abs(np.vdot(padded, stream[len(stream) - lag - padded.size : len(stream) - lag])) ** 2
        if score > _FARTHER_MARGIN * best_score:
            best, best_score = lag, score
    return position._replace(delay=position.delay - whole + best)


def _ringing(interval: Interval, beam: np.ndarray, delay: float) -> np.ndarray:
    """A delay by part of a sample spreads the jump between two symbols to both sides of it."""
    config, radians = interval.grid.config, interval.grid.radians
    near = np.arange(-_RINGING_SAMPLES, _RINGING_SAMPLES)  # samples, from a jump
    going_on, beginning = (phasors(np.outer(near - lead, radians)) for lead in (0, config.prefix_samples))
    jumps = beginning @ beam[:, 1:] - going_on @ beam[:, :-1]
    # The jump's tail alternates in sign, and half of the last term stands for all that follow.
    jumps[[0, -1]] /= 2

    window = np.arange(config.fft_size)
    analysis = phasors(-np.outer(radians, window)) / config.fft_size
    result = np.zeros_like(beam)
    for part, lead in ((result[:, 1:], config.prefix_samples), (result[:, :-1], -config.fft_size)):
        place = (window + lead)[:, None]
        across = (near >= 0).astype(np.float32) - (place >= round(delay))
        part += analysis @ (across * np.sinc(place - delay - near)).astype(np.complex64) @ jumps
    return result
