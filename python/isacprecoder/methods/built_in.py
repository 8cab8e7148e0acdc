"""The methods that have names. Each is a design function, as a user would write one."""

import functools
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config import Config
from ..waveform import baselines, ofdm
from ..waveform.equal_peak import link_and_radar
from ..waveform.paper import paper_admm
from ..waveform.precoder import Precoder
from ..waveform.tuning.design import tune
from ..waveform.tuning.plain_design import nominal_gains
from .other import Precode

DATA_SHARES = (0.04, 0.07, 0.11, 0.16, 0.23, 0.32, 0.45, 0.6, 0.8, 1.0)  # of the power
CLIPPING_LEVELS_DB = (2.5, 3.5, 4.5, 5.5, 6.5, 7.5)
_PAPER_ITERATIONS = 40
_TRAINING_SYMBOLS = 32
_LIKELY_SNR = 10**2.5  # of a user that reports no noise
_EVEN_ODDS = Config.rho / (1 - Config.rho)


def admm(
    config: Config, channel: np.ndarray, reference: np.ndarray, noise_variance: ArrayLike | None, **hints: Any
) -> Precoder:
    """Ours, for the receivers of the config's frame format. `hints` are further arguments of `tune`."""
    hints.setdefault("equaliser", "plain" if config.frame_format == 1 else "affine")
    return tune(config, channel, reference, noise_variance, **hints)


def zero_forcing(config: Config, channel: np.ndarray, reference: np.ndarray, noise_variance: Any) -> Precode:
    """With equal power for each user and subcarrier. It ignores the radar and the peaks."""
    beams = baselines.zero_forcing_beams(config, channel).astype(np.complex64)
    return lambda symbols: ofdm.modulate(config, (beams @ symbols.T).T)


def clipped_linear(
    config: Config,
    channel: np.ndarray,
    reference: np.ndarray,
    noise_variance: Any,
    *,
    share: float,
    level_db: float,
) -> Precode:
    """One setting of `tuned_linear`."""
    beams = baselines.zero_forcing_beams(config, channel)
    return functools.partial(baselines.clipped_sum, config, beams, reference, share=share, level_db=level_db)


def tuned_linear(
    config: Config, channel: np.ndarray, reference: np.ndarray, noise_variance: np.ndarray
) -> Precode:
    """Zero forcing plus the reference, clipped and filtered, at the best share of power and clipping level.

    At equal true peak and the default rho, a dB of the users' SINR is worth a dB on the weaker target.
    """
    gains = _power_gains(config, channel)
    served = gains > 0
    noise = np.where(noise_variance > 0, noise_variance, config.antennas * gains / _LIKELY_SNR)[served]
    shape = _TRAINING_SYMBOLS, config.users, config.active_count
    symbols, beams = (
        ofdm.random_qpsk(np.random.default_rng(0), shape),
        baselines.zero_forcing_beams(config, channel),
    )
    unit = channel[:, served] / np.sqrt(gains[served, None])

    def precode(place: tuple[int, int], symbols: np.ndarray) -> np.ndarray:
        share, level_db = DATA_SHARES[place[0]], CLIPPING_LEVELS_DB[place[1]]
        return baselines.clipped_sum(config, beams, reference, symbols, share, level_db)

    @functools.cache
    def worth(place: tuple[int, int]) -> float:
        if not (0 <= place[0] < len(DATA_SHARES) and 0 <= place[1] < len(CLIPPING_LEVELS_DB)):
            return -math.inf
        sent = precode(place, symbols)
        sinr, target_db = link_and_radar(config, unit, symbols[:, served], sent, noise / gains[served])
        return config.rho * 10 * np.log10(sinr).mean() + _EVEN_ODDS * (1 - config.rho) * target_db

    best, last = (6, 2), None
    while best != last:  # the surface has one summit
        last = share, level = best
        best = max(
            [last, (share - 1, level), (share + 1, level), (share, level - 1), (share, level + 1)], key=worth
        )
    scale = np.float32(ofdm.power(precode(best, symbols)).mean() ** -0.5)
    return lambda symbols: scale * precode(best, symbols)


def paper(
    config: Config,
    channel: np.ndarray,
    reference: np.ndarray,
    noise_variance: Any,
    *,
    gains: ArrayLike | None = None,
) -> Precode:
    """The paper's Algorithm 1. By default each user's gain is 70% of zero forcing's."""
    if gains is None:
        scales = np.sqrt(_power_gains(config, channel))
        scales[scales == 0] = 1
        gains = scales * nominal_gains(config, channel / scales[:, None])
    return functools.partial(
        paper_admm, config, channel, reference, gains=gains, iterations=_PAPER_ITERATIONS
    )


def _power_gains(config: Config, channel: np.ndarray) -> np.ndarray:
    return ofdm.power(channel[config.active_subcarriers]).mean(axis=(0, 2))


BUILT_IN = {each.__name__: each for each in (admm, zero_forcing, tuned_linear, paper)}
