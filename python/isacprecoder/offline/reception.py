"""What users would capture of some recordings."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..config import Config
from ..simulation.air import Air
from ..waveform.metrics import decibels
from ..waveform.ofdm import power

_CAPTURE_DBFS = -20.0  # of the stronger user, were the antennas uncorrelated


def heard(
    config: Config, channel: np.ndarray, sent: Iterator[np.ndarray], snr_db: float, seed: int
) -> Iterator[list[np.ndarray]]:
    """Chunks (antennas, n) in, and a chunk for each user out. Noise follows, so that the last frame ends."""
    first = next(sent)
    level = float(power(first).mean())
    gain = power(channel[config.active_subcarriers]).sum(axis=2).mean(axis=0).max()
    scale = np.sqrt(10 ** (_CAPTURE_DBFS / 10) / (gain * max(level, 1e-20)))
    air = Air(config, channel=channel * scale, snr_db=snr_db, input_dbfs=float(decibels(level)), seed=seed)
    silence = np.zeros((config.antennas, 4 * config.symbol_samples), np.complex64)
    return map(air.push, itertools.chain([first], sent, [silence]))
