"""Power on the weaker target against the sum rate, for each method at the same true peak.

Our affine design is swept by rho alone. Every other method runs over a grid of its own settings, and
then gets the best of them for each channel, chosen with hindsight.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..methods import built_in
from ..methods.method import Method
from ..methods.other import on_one_thread
from ..simulation.rician import rician_channel
from ..waveform import ofdm
from ..waveform.equal_peak import link_and_radar
from ..waveform.tuning.plain_design import zero_forcing_gains
from . import measures
from .setup import Setup

SNR_DB = 25.0
RATES = (10, 11, 12, 13, 14, 15, 16)  # bit/s/Hz, at which the curves are read
GEOMETRIES = ("Users in the target directions", "Users away from the targets")
MOST_TRIALS = 50  # each costs seconds, and these give about ±0.1 dB
_SYMBOLS = 32
_RHOS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.92, 0.94, 0.96, 1.0)
_PRICES_DB = np.geomspace(0.03, 6, 24)  # of the target's power, that one more bit/s/Hz is worth

_Grid = Iterator[tuple[Config, Callable[..., object]]]  # each setting's config and design function


def _affine(config: Config, ceiling: np.ndarray, true_peak: bool) -> _Grid:
    for rho in _RHOS:
        yield config.replace(rho=rho, true_peak=true_peak), partial(built_in.admm, equaliser="affine")


def _plain(config: Config, ceiling: np.ndarray) -> _Grid:
    for rho, share in itertools.product((0.3, 0.5, 0.7, 0.9, 0.98), (0.2, 0.3, 0.45, 0.6, 0.8)):
        yield config.replace(rho=rho), partial(built_in.admm, equaliser="plain", gains=share * ceiling)


def _linear(config: Config, ceiling: np.ndarray) -> _Grid:
    for share, level_db in itertools.product(built_in.DATA_SHARES, built_in.CLIPPING_LEVELS_DB):
        yield config, partial(built_in.clipped_linear, share=share, level_db=level_db)


def _papers(config: Config, ceiling: np.ndarray) -> _Grid:
    for rho, share in itertools.product((0.1, 0.3, 0.6, 0.9), (0.25, 0.45, 0.7, 0.9)):
        yield config.replace(rho=rho), partial(built_in.paper, gains=share * ceiling)


class _Entrant(NamedTuple):
    grid: Callable[[Config, np.ndarray], _Grid]  # of the config and the zero-forcing gains
    reference: str = "limited"
    hindsight: bool = True


_ENTRANTS = {
    "affine, true peak": _Entrant(partial(_affine, true_peak=True), hindsight=False),
    "affine": _Entrant(partial(_affine, true_peak=False), hindsight=False),
    "plain": _Entrant(_plain),
    "tuned linear": _Entrant(_linear),
    "the paper's method": _Entrant(_papers, reference="paper"),
}


def trial(setup: Setup, number: int) -> dict[str, np.ndarray]:
    """(2, points) of rate and dB for each method and geometry. Names end in the geometry's index."""
    config = setup.configs[1].replace(true_peak=False)
    noise = np.full(config.users, measures.noise_variance(config, SNR_DB))
    result = {}
    for geometry, angles_deg in enumerate((None, np.linspace(-5, 55, config.users))):
        rng = np.random.default_rng([setup.seed, number, 1 + geometry])
        channel = rician_channel(config, rng, user_angles_deg=angles_deg)
        symbols = ofdm.random_qpsk(rng, (_SYMBOLS, config.users, config.active_count))
        for name, entrant in _ENTRANTS.items():
            reference, rows = setup.reference(config, entrant.reference), []
            for varied, design in entrant.grid(config, zero_forcing_gains(config, channel)):
                precode = on_one_thread(Method(design).precoder(varied, channel, reference, noise))
                rows.append(at_equal_true_peak(config, channel, symbols, precode(symbols), noise))
            points = np.array(rows)
            if entrant.hindsight:
                points = points[np.argmax(points[:, 1] + _PRICES_DB[:, None] * points[:, 0], axis=1)]
            result[f"{name}{geometry}"] = points.T
    return result


def at_equal_true_peak(
    config: Config, channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray, noise: np.ndarray
) -> tuple[float, float]:
    """The sum rate of affine receivers, and the weaker target's power in dB."""
    sinr, target_db = link_and_radar(config, channel, symbols, sent, noise)
    return float(np.log2(1 + sinr).sum()), target_db


def read_at_rates(curve: np.ndarray) -> np.ndarray:
    """A mean (2, points) curve's dB at each of RATES. NaN where the method does not span the rate."""
    rates, powers_db = curve[:, np.argsort(curve[0])]
    return np.interp(RATES, rates, powers_db, left=np.nan, right=np.nan)
