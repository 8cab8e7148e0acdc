"""What hard decisions are worth when some are wrong, in closed form for Gaussian noise.

A wrong decision lies nearer than the true symbol, so the error e against decisions understates both the
noise and any error in the model. Near a code's threshold, half of all decisions can be wrong.
"""

import functools

import numpy as np
from scipy import special

from ..coding.modulation import Constellation

_SINRS = 10 ** (np.arange(-100, 400) / 100)


@functools.cache
def table(constellation: Constellation) -> np.ndarray:
    """(4, SINRs), at each tenth of a decibel from -10 dB. The rows are:

    trust: the best weight for a decided cell, beside 1 for a known one.
    response: the share of a small shift that shows in e.
    bias: the part of e along the decision, over the decision.
    noise_seen: the power of e over that of the noise.
    """
    levels = np.arange(-constellation.top, constellation.top + 1, 2.0)  # of one axis, in half steps
    deviation = (1 / (constellation.half_step * np.sqrt(2 * _SINRS)))[:, None, None]
    edges = (np.r_[-1e6, levels[1:] - 1, 1e6] - levels[:, None]) / deviation
    density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
    # Over (SINR, level sent, level decided): the chance, and the noise's first two moments.
    chance = np.diff(special.ndtr(edges))
    first, second = -deviation * np.diff(density), deviation**2 * (chance - np.diff(edges * density))
    miss = levels[:, None] - levels

    def mean(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=(1, 2)) / len(levels)

    response = mean((miss * first + second) / deviation**2)
    noise_seen = mean((miss**2 * chance + 2 * miss * first + second) / deviation**2)
    bias = mean((miss * chance + first) * levels) / mean(chance * levels**2)
    both_axes = (noise_seen + 1) / 2 if constellation.bits == 1 else noise_seen
    return np.array([response / noise_seen, response, bias, both_axes], np.float32)
