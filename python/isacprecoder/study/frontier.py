"""Power on the weaker target against the sum rate, for each method at the same true peak.

Our affine design is swept by rho alone. Every other method runs over a grid of its own settings, and
then gets the best of them for each channel, chosen with hindsight.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from ..config import Config
from ..simulation.rician import rician_channel
from ..waveform import baselines, metrics, ofdm
from ..waveform.paper import paper_admm
from ..waveform.tuning.design import tune
from ..waveform.tuning.plain_design import zero_forcing_gains
from . import measures
from .setup import Setup

SNR_DB = 25.0
RATES = (10, 11, 12, 13, 14, 15, 16)  # bit/s/Hz, at which the curves are read
METHODS = ("affine, true peak", "affine", "plain", "tuned linear", "the paper's method")
GEOMETRIES = ("Users in the target directions", "Users away from the targets")
MOST_TRIALS = 50  # each costs seconds, and these give about ±0.1 dB
_SYMBOLS = 32
_RHOS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.92, 0.94, 0.96, 1.0)
_PRICES_DB = np.geomspace(0.03, 6, 24)  # of the target's power, that one more bit/s/Hz is worth
_DATA_SHARES = (0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.6, 0.8, 1.0)  # of the power
_CLIPPING_LEVELS_DB = (2.5, 3.5, 4.5, 5.5, 6.5, 7.5)


def trial(setup: Setup, number: int, methods: tuple[str, ...] = METHODS) -> dict[str, np.ndarray]:
    """(2, points) of rate and dB for each method and geometry. Names end in the geometry's index."""
    config = setup.configs[1].replace(true_peak=False)
    noise = float(measures.noise_variance(config, SNR_DB))
    result = {}
    for geometry, angles_deg in enumerate((None, np.linspace(-5, 55, config.users))):
        rng = np.random.default_rng([setup.seed, number, 1 + geometry])
        channel = rician_channel(config, rng, user_angles_deg=angles_deg)
        symbols = ofdm.random_qpsk(rng, (_SYMBOLS, config.users, config.active_count))
        for method in methods:
            signals = _signals(method, setup, config, channel, symbols, noise)
            points = np.array([at_equal_true_peak(config, channel, symbols, each, noise) for each in signals])
            if not method.startswith("affine"):
                points = points[np.argmax(points[:, 1] + _PRICES_DB[:, None] * points[:, 0], axis=1)]
            result[f"{method}{geometry}"] = points.T
    return result


def at_equal_true_peak(
    config: Config, channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray, noise: float
) -> tuple[float, float]:
    """The sum rate of affine receivers, and the weaker target's power in dB over an even spread.

    First the 99th percentile of the interpolated peaks, over symbols and antennas, is put at the PAPR limit.
    """
    peaks = ofdm.power(metrics.interpolate(sent, -(-8 // config.oversampling))).max(axis=-1)
    sent = sent * np.sqrt(config.papr_limit / np.percentile(peaks, 99))
    strength, error = metrics.affine_fit(metrics.received(config, channel, sent), symbols)
    weaker = metrics.beam_pattern(config, sent, config.target_angles_deg).min() / config.antennas
    return float(np.log2(1 + strength / (error + noise)).sum()), float(metrics.decibels(weaker))


def read_at_rates(curve: np.ndarray) -> np.ndarray:
    """A mean (2, points) curve's dB at each of RATES. NaN where the method does not span the rate."""
    rates, powers_db = curve[:, np.argsort(curve[0])]
    return np.interp(RATES, rates, powers_db, left=np.nan, right=np.nan)


def _signals(
    method: str, setup: Setup, config: Config, channel: np.ndarray, symbols: np.ndarray, noise: float
) -> Iterator[np.ndarray]:
    ours, ceiling = setup.reference(config, "limited"), zero_forcing_gains(config, channel)
    if method == "tuned linear":
        for share, level_db in itertools.product(_DATA_SHARES, _CLIPPING_LEVELS_DB):
            yield baselines.clipped_sum(config, channel, ours, symbols, share, level_db)
    elif method == "the paper's method":
        papers = setup.reference(config, "paper")
        for rho, share in itertools.product((0.1, 0.3, 0.6, 0.9), (0.25, 0.45, 0.7, 0.9)):
            yield paper_admm(
                config.replace(rho=rho), channel, papers, symbols, gains=share * ceiling, iterations=40
            )
    elif method == "plain":
        for rho, share in itertools.product((0.3, 0.5, 0.7, 0.9, 0.98), (0.2, 0.3, 0.45, 0.6, 0.8)):
            yield tune(config.replace(rho=rho), channel, ours, gains=share * ceiling).precode(
                symbols, threads=1
            )
    else:
        for rho in _RHOS:
            varied = config.replace(rho=rho, true_peak=method != "affine")
            yield tune(varied, channel, ours, noise, equaliser="affine").precode(symbols, threads=1)
