"""Placing still clutter that brings earlier symbols into the FFT window.

The background takes the part of it that belongs to the window's own symbol. The rest, its inter-symbol
interference, is fitted and subtracted as an echo is.
"""

import numpy as np

from ...waveform.ofdm import power
from ...waveform.output import default_window
from ..cpi import Cpi
from ..grid import Position, steering
from .atoms import REACH_SYMBOLS, echo_atoms, is_far_clutter

_DELAYS_PER_CELL = 4
_BEAMS_PER_CELL = 4
_HARMFUL_SNR = 1e5  # a weaker path at the prefix's end leaves less than the noise
_DOMINANT = 0.1  # beside a second path this strong, what all leave is cancelled at once, as a tail
_MOST_PATHS = 3


def unfold_clutter(cpi: Cpi, view: np.ndarray, position: Position) -> Position:
    """As `unfold`, of a late map's peak."""
    config = cpi.grid.config
    delays = np.arange(position.delay, (REACH_SYMBOLS + 1) * config.symbol_samples, config.fft_size)
    places = [Position(position.spatial_frequency, 0.0, delay) for delay in delays.tolist()]
    return _strongest(cpi, view, [each for each in places if is_far_clutter(cpi, each)])[0]


def clutter_at_the_prefix_end(cpi: Cpi, view: np.ndarray, noise: float) -> tuple[Position, float] | None:
    """And the strength of what it leaves in `view`, beside a map's `noise`.

    That lasts a few samples of each window, too few to show its delay. The background knows it.
    """
    assert cpi.clutter
    grid, config = cpi.grid, cpi.grid.config
    fade, step = default_window(config), grid.cells.delay / _DELAYS_PER_CELL
    delays = np.arange(config.prefix_samples - fade - step, config.prefix_samples + fade / 2 + 2 * step, step)
    paths = np.tensordot(steering(delays, grid.radians) * cpi.weights[1], cpi.clutter.channel, 1)
    directions = (
        np.linspace(-1, 1, 2 * round(_BEAMS_PER_CELL * grid.aperture / 2) + 1) * grid.widest_frequency
    )
    directions *= len(grid.places) > 1
    out, back = (steering(-directions, places) for places in (grid.transmit_places, grid.receive_places))
    gains = power(np.einsum("dar,ba,br->db", paths, out, back) / (cpi.weights[1].sum() * paths[0].size))
    lit = (grid.receive_antennas * cpi.illumination(directions)) ** 2 / cpi.noise_gain(directions)
    beams = gains.argmax(axis=1)
    profile = gains.max(axis=1)
    (peaks,) = ((profile[1:-1] > profile[:-2]) & (profile[1:-1] >= profile[2:])).nonzero()
    if (
        profile[peaks + 1] > _DOMINANT * profile.max()
    ).sum() > 1 and profile.max() * lit.max() < 30 * _HARMFUL_SNR * noise:
        return None
    places = [
        Position(float(directions[beams[at]]), 0.0, float(delays[at]))
        for at in sorted(peaks + 1, key=lambda at: -profile[at])[:_MOST_PATHS]
        if profile[at] * lit[beams[at]] > _HARMFUL_SNR * noise
    ]
    places = [each for each in places if is_far_clutter(cpi, each)]
    return _strongest(cpi, view, places) if places else None


def _strongest(cpi: Cpi, view: np.ndarray, places: list[Position]) -> tuple[Position, float]:
    """The one that explains most of `view`, and its strength as an `Echo` would have it."""
    found = []
    for place, (planes, gram) in zip(places, echo_atoms(cpi, [(each, 1.0) for each in places]), strict=True):
        heard = cpi.beamform(-place.spatial_frequency, view, cpi.grid.receive_places)[None]
        matched = abs(cpi.inner(planes[:1], heard).item()) ** 2
        strength = matched / cpi.noise_gain_of(place, gram[0, 0].real)
        found.append((matched / (gram[0, 0].real + 1e-30), place, strength))
    return max(found)[1:]
