"""Atoms: what one target makes of exactly what was sent, wherever its echo falls among the symbols."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from ...config import Config
from ...waveform import ofdm
from ...waveform.ofdm import phasors
from ...waveform.output import default_window, window_rise
from ..cpi import Cpi
from ..grid import Position, centred, steering, wrapped
from ..twins import MADE_PLANES, PLAIN_PLANES, new_cube, stream_of

REACH_SYMBOLS = 4  # how late an echo may be and still be placed
_FARTHER_MARGIN = 1.25  # a farther range must explain this much more of the echo
_RINGING_SAMPLES = 8
_STILL_CELLS = 0.1
_EDGES_SNR = 3e5
_LATE_FADE_SNR = 30  # past the prefix the whole fade is in the window, with up to a tenth of the echo
_SPREAD_OVER_NOISE = 10  # an error with this much energy, spread over many cells, shows in none


def echo_atoms(cpi: Cpi, seeds: Sequence[tuple[Position, float]]) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each position and its SNR, a `Model`'s planes and the `inner` of its atoms with themselves.

    The distortions are Doppler within a symbol, and what the edges bring in of the next or last one. They are
    fitted freely, so that the result holds with or without them, and left out where the SNR puts them under
    the noise.
    """
    grid, plane = cpi.grid, cpi.sent.shape[1:]
    positions = [position for position, _ in seeds]
    clutter = [is_far_clutter(cpi, position) for position in positions]
    counts = [
        _count_planes(grid.config, position, math.inf if is_clutter else snr)
        for (position, snr), is_clutter in zip(seeds, clutter, strict=True)
    ]
    memory = new_cube(sum(counts), *plane)
    cubes = [memory[end - count : end] for count, end in zip(counts, accumulate(counts), strict=True)]
    grams = cpi.kernels.atoms(cpi.sent, positions, cubes, cpi.weights)
    for index, (position, planes) in enumerate(zip(positions, cubes, strict=True)):
        if len(planes) > MADE_PLANES:
            beam = cpi.beamform(position.spatial_frequency, cpi.sent, grid.transmit_places)
            late, delay = _in_symbols(grid.config, position.delay)
            still = later(_edges(cpi, beam, delay, _is_fading(grid.config, delay)), late)
            planes[-1] = still * phasors(-position.doppler * centred(grid.symbols))
        if clutter[index]:
            _leave_own_symbol(cpi, position, planes)
        if clutter[index] or len(planes) > MADE_PLANES:
            grams[index] = cpi.inner(atoms := cpi.kernels.every_atom(planes), atoms)
    return list(zip(cubes, grams, strict=True))


def is_far_clutter(cpi: Cpi, position: Position) -> bool:
    """Whether it is still, while clutter is removed, and brings earlier symbols into the FFT window."""
    if not cpi.clutter or abs(wrapped(position.doppler)) > _STILL_CELLS * cpi.grid.cells.doppler:
        return False
    return position.delay > cpi.grid.config.prefix_samples - default_window(cpi.grid.config)


def later(symbols: np.ndarray, count: int) -> np.ndarray:
    """(..., symbols), `count` later, after silence."""
    if not count:
        return symbols
    shifted = np.zeros_like(symbols)
    shifted[..., count:] = symbols[..., :-count]
    return shifted


def _leave_own_symbol(cpi: Cpi, position: Position, planes: np.ndarray) -> None:
    """The background takes that part of far clutter, so its atoms keep only the rest."""
    grid, config = cpi.grid, cpi.grid.config
    into_symbol = np.arange(config.prefix_samples, config.symbol_samples)
    shares = np.full(2, np.mean(into_symbol >= round(position.delay)))
    if len(planes) > MADE_PLANES and _is_fading(config, position.delay):  # which may be all that there is
        planes[0] += planes[-1]
        shares[0] = _rise(config, into_symbol - position.delay).mean()
    departure = steering(position.spatial_frequency, grid.transmit_places)
    beams = shares[:, None] * [departure, grid.transmit_places * departure]
    gains = steering(-position.delay, grid.radians)[:, None, None] * beams
    own = cpi.kernels.mix(gains, cpi.sent, new_cube(2, *planes.shape[1:]))
    planes[:2] -= own * phasors(-position.doppler * centred(grid.symbols))


def _rise(config: Config, times: np.ndarray) -> np.ndarray:
    """A symbol's weight in the transmitter's window, this long after its prefix began."""
    width = default_window(config)
    return np.interp(times, np.arange(-1, width + 1), [0, *window_rise(config, width), 1])


def _in_symbols(config: Config, delay: float) -> tuple[int, float]:
    """Whole symbols, and the samples that are left."""
    late = max(round(delay), 0) // config.symbol_samples
    return late, delay - late * config.symbol_samples


def _count_planes(config: Config, position: Position, snr: float) -> int:
    late, delay = _in_symbols(config, position.delay)
    whole, fading = round(delay), _is_fading(config, delay)
    near_edge = min(whole, config.prefix_samples - whole) < _RINGING_SAMPLES and abs(delay - whole) > 1e-3
    least_snr = _LATE_FADE_SNR if fading and whole > config.prefix_samples else _EDGES_SNR
    edges = snr > least_snr and (near_edge or fading)
    within_symbol = (position.doppler * config.fft_size / config.symbol_samples) ** 2 / 12  # of its energy
    distorted = edges or late > 0 or whole > config.prefix_samples or within_symbol > _SPREAD_OVER_NOISE / snr
    return PLAIN_PLANES + distorted + edges


def _is_fading(config: Config, delay: float) -> bool:
    return 0 < default_window(config) > config.prefix_samples - delay


def unfold(cpi: Cpi, cube: np.ndarray, position: Position, is_late: bool = False) -> Position:
    """Of all the delays that put a peak at this place in a map of `cube`, the one that explains it best."""
    grid, config = cpi.grid, cpi.grid.config
    size, period = config.fft_size, config.symbol_samples
    whole = round(position.delay)
    nearest = (whole + 2 * config.oversampling) % size - 2 * config.oversampling
    # The window holds parts of two symbols, and the radar reference in either can make the peak.
    within = {(whole + shift) % size + extra for shift in (0, period) for extra in (0, size)}
    lags = sorted(lag + late * period for lag in within if lag < period for late in range(REACH_SYMBOLS))
    if is_late:
        lags = list(range(whole % size, (REACH_SYMBOLS + 1) * period, size))

    beam = cpi.beamform(position.spatial_frequency, cpi.sent, grid.transmit_places)
    samples = ofdm.modulate(config, beam.T * phasors((whole - position.delay) * grid.radians))
    time_weights, band_weights = cpi.weights
    heard = cpi.beamform(-position.spatial_frequency, cube, grid.receive_places).T * band_weights
    heard *= (time_weights * phasors(position.doppler * np.arange(grid.symbols)))[:, None]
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


def _edges(cpi: Cpi, beam: np.ndarray, delay: float, fading: bool) -> np.ndarray:
    """What the step from one symbol to the next adds to the FFT windows on both sides of it.

    If `fading`, the transmitter's window spreads the step. Otherwise a fractional delay makes it ring.
    """
    config, radians = cpi.grid.config, cpi.grid.radians
    window = np.arange(config.fft_size)
    analysis = phasors(-np.outer(radians, window)) / config.fft_size
    result = np.zeros_like(beam)

    def steps(times: np.ndarray) -> np.ndarray:
        """Each symbol less the one before, as if both went on, this long after its prefix began."""
        going_on, beginning = (
            phasors(np.outer(times - lead, radians)) for lead in (0, config.prefix_samples)
        )
        return beginning @ beam[:, 1:] - going_on @ beam[:, :-1]

    if fading:
        times = window + config.prefix_samples - delay
        rise = _rise(config, times)
        errors: np.ndarray = (rise - (window + config.prefix_samples >= round(delay))).astype(np.float32)
        (within,) = errors.nonzero()
        result[:, 1:] = (analysis * errors)[:, within] @ steps(times[within])
        return result
    near = np.arange(-_RINGING_SAMPLES, _RINGING_SAMPLES)
    jumps = steps(near)
    jumps[[0, -1]] /= 2  # the tail alternates in sign, so half of the last term stands for all that follow
    for part, lead in ((result[:, 1:], config.prefix_samples), (result[:, :-1], -config.fft_size)):
        place = (window + lead)[:, None]
        across = (near >= 0).astype(np.float32) - (place >= round(delay))
        part += analysis @ (across * np.sinc(place - delay - near)).astype(np.complex64) @ jumps
    return result
