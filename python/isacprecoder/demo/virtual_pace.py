"""How far to slow the virtual radio's clock, so that this machine keeps up with a whole site."""

import math
import time

import numpy as np
from scipy import fft

from ..config import Config
from ..virtual.server import MAX_SLOW

_TRIAL_S = 0.3
_TRANSFORMS = 80.0  # what a site spends on a sample of one stream, in such transforms, with room to spare


def choose_slow(config: Config, receive_antennas: int) -> int:
    """From a short trial by the clock, so that other programs' load counts too."""
    samples, done, began = np.ones((256, 128), np.complex64), 0, time.perf_counter()
    while (spent_s := time.perf_counter() - began) < _TRIAL_S:
        done += fft.fft(samples).size
    streams = config.antennas + receive_antennas + config.users
    return min(MAX_SLOW, math.ceil(_TRANSFORMS * streams * config.sample_rate_hz * spent_s / done))
