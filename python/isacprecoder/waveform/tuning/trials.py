"""ADMM runs on training symbols, by which a precoder is tuned."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ... import native
from ...config import Config
from .. import metrics, ofdm
from ..precoder import PENALTY_RANGE
from ..solver import admm, dispatch
from ..solver.scatter import Scatter
from .constants import TRACKING_ERROR

_LONGER, _LONG_SYMBOLS = 4, 128  # for a trial whose leakage a few symbols hold
_SPECTRUM_SYMBOLS = 384  # with as few as a trial has, the power in one place would be off by 1 dB


@dataclass(frozen=True)
class Trial:
    penalties: np.ndarray
    objective: float
    leakage_db: float
    error: np.ndarray  # (users,): mean |received / gain - symbol|²
    affine_error: np.ndarray  # the part of it that differs from symbol to symbol


@dataclass(frozen=True)
class AffineTrial:
    """What receivers that fit y = a·d + b on each subcarrier get, without noise."""

    strength: np.ndarray  # (users,): mean |a / gain|²
    distortion: np.ndarray  # (users,): what the fit leaves, over mean |a|²
    leakage_db: float
    most_leakage_db: float  # three standard errors over that
    unevenness_db: float  # the worst symbol's leakage over the median's
    spectrum: np.ndarray  # (n, antennas, active): what was sent


def _schedule(config: Config, factors: admm.Factors, scale: int, iterations: int) -> np.ndarray:
    """Rising penalties: a low one finds the optimum fast, and a high one then stops leakage.

    Penalty scale 0 suits channels that leave the antennas some freedom. On ill-conditioned ones a low
    penalty parks power out of band, so scales 1 and 2 follow the data term's curvature.
    """
    progress = np.arange(iterations) / max(iterations - 1, 1)
    if scale == 0:
        first = 0.04 + 1.1 * (1 - config.rho)
        last = 1.5 + 8 * (1 - config.rho)
        if config.active_count == config.fft_size:  # nothing can leak
            last /= 2
        return first * (last / first) ** progress**2
    curvature = 1 + admm.data_weight(config) * float(factors.strengths[:, -1].mean())
    first, last = (0.04 * curvature, curvature) if scale == 1 else (0.3 * curvature, 50 * curvature)
    return np.clip(first * (last / first) ** progress, *PENALTY_RANGE)


class Trials:
    """For one channel and set of gains. Each schedule is run once."""

    def __init__(self, config: Config, channel: np.ndarray, gains: np.ndarray, reference: np.ndarray) -> None:
        self.gains = gains
        self._config = config
        self._scaled = scaled = channel / gains[:, None]
        self._channel = scaled[config.active_subcarriers].astype(np.complex64)
        self.served = self._channel.any(axis=(0, 2))
        self._factors = admm.factorise(config, scaled, reference)
        self._symbols = _training_for(config)
        self._done: dict[tuple[int, int], Trial] = {}

    def run(self, scale: int, iterations: int) -> Trial:
        if (scale, iterations) not in self._done:
            self._done[scale, iterations] = self._measure(
                _schedule(self._config, self._factors, scale, iterations)
            )
        return self._done[scale, iterations]

    def as_affine(self, trial: Trial) -> AffineTrial:
        """What affine receivers make of the same schedule."""
        return affine_trial(self._config, self._scaled, self._factors, trial.penalties)

    def _measure(self, penalties: np.ndarray) -> Trial:
        config = self._config
        sent = send_training(config, self._factors, penalties, self._symbols)
        spectrum = ofdm.demodulate(config, sent)
        leakage = 1 - _mean_power(spectrum) / _mean_power(sent)
        count = len(spectrum)
        error = np.subtract(self._channel @ spectrum.T, self._symbols.T, order="C")
        parts = error.view(np.float32)
        error_power = np.einsum("num,num->u", parts, parts) * (self.served / error[:, 0].size)
        steady_power = ofdm.power(error.sum(axis=2)).sum(axis=0) * (self.served / error[:, 0].size / count)
        spectrum -= self._factors.reference
        return Trial(
            penalties,
            objective=config.rho * error_power.sum() / config.users
            + (1 - config.rho) * _mean_power(spectrum),
            leakage_db=_leakage_db(config, leakage),
            error=error_power,
            affine_error=(error_power - steady_power) * count / (count - 1),
        )


def send_training(
    config: Config, factors: admm.Factors, penalties: np.ndarray, symbols: np.ndarray
) -> np.ndarray:
    """(n, antennas, fft_size): the symbols as sent."""
    # Waking a second thread costs more than it saves on a small problem.
    threads = native.thread_count() if config.antennas * config.fft_size * len(penalties) > 20_000 else 1
    return dispatch.solve(config, factors, penalties, symbols, native.choose(), threads)


def _leakage_db(config: Config, share: float) -> float:
    can_leak = config.active_count < config.fft_size
    return 10 * math.log10(max(share * can_leak, 1e-7))  # float32 resolves no less


def is_crowded(config: Config, served: np.ndarray) -> bool:
    """With so few spare antennas, one symbol in fifty may hold most of the leakage."""
    return config.antennas < 2 * np.count_nonzero(served)


def affine_trial(
    config: Config,
    scaled_channel: np.ndarray,
    factors: admm.Factors,
    penalties: np.ndarray,
    long: bool = False,
    scatter: Scatter | None = None,
) -> AffineTrial:
    """`scaled_channel` is (subcarriers, users, antennas), over each user's gain, as `scatter` is."""
    channel = scaled_channel.take(config.active_subcarriers, axis=0).astype(np.complex64, order="C")
    count = len(_training_for(config))
    if is_crowded(config, channel.any(axis=(0, 2))):
        count *= _LONGER
    elif long:
        count = min(_LONGER * count, _LONG_SYMBOLS)
    symbols = _centred_symbols(count, config.users, config.active_count)
    sent = send_training(config, factors, penalties, symbols)
    spectrum, leakages, strength, error = measure_affine(config, channel, symbols, sent)
    if scatter:
        strength, error = _with_scatter(config, channel, scatter, symbols, spectrum, strength, error)
    shares = sorted(leakages.tolist())
    mean = sum(shares) / count
    doubt = 3 * math.sqrt(max(float(leakages @ leakages) / count - mean**2, 0) / count)
    mean_db, most_db, median_db, worst_db = (
        _leakage_db(config, each) for each in (mean, mean + doubt, shares[count // 2], shares[-1])
    )
    distortion = np.maximum(error / strength, 1e-9)
    return AffineTrial(strength, distortion, mean_db, most_db, worst_db - median_db, spectrum)


def _with_scatter(
    config: Config,
    channel: np.ndarray,
    scatter: Scatter,
    symbols: np.ndarray,
    spectrum: np.ndarray,
    strength: np.ndarray,
    error: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The receiver follows its own data and the offset through the scatter too, but not without error."""
    heard = (scatter.rows[config.active_subcarriers].astype(np.complex64) @ spectrum.T).T
    slopes, residuals = metrics.affine_residuals(heard, symbols[:, scatter.owners])
    owned = scatter.owners == np.arange(config.users)[:, None]
    interference = owned @ ofdm.power(residuals).sum(axis=0).mean(axis=1) / (len(heard) - 2)
    strength = strength + np.maximum(owned @ ofdm.power(slopes).mean(axis=1) - interference / len(heard), 0)
    offset = owned @ ofdm.power(heard.mean(axis=0)).mean(axis=1)
    offset += ofdm.power(np.einsum("nul,ln->un", channel, spectrum.mean(axis=0))).mean(axis=1)
    return strength, error + interference + owned.any(axis=1) * TRACKING_ERROR * (strength + offset)


def measure_affine(
    config: Config, channel: np.ndarray, symbols: np.ndarray, sent: np.ndarray, build: str = "auto"
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The spectra, the share of each symbol that leaks, and the two results of `metrics.affine_fit`.

    `channel` is (active, users, antennas). `symbols` come in groups of 16, and have no mean.
    """
    plan = native.fft_plan(config.fft_size, config.active_bins)
    return native.engines(build).measure_trial(plan, channel, symbols, sent)


def many_spectra(config: Config, factors: admm.Factors, penalties: np.ndarray) -> np.ndarray:
    """(n, antennas, active), as sent. Enough of them to show the power on each antenna and subcarrier."""
    symbols = _centred_symbols(_SPECTRUM_SYMBOLS, config.users, config.active_count)
    return ofdm.demodulate(config, send_training(config, factors, penalties, symbols))


def _training_for(config: Config) -> np.ndarray:
    """Whole groups of 16, and more of them when a symbol holds few values to average over."""
    groups = min(8, -(-512 // (config.antennas * config.active_count)))
    return _training_symbols(16 * groups, config.users, config.active_count)


def _mean_power(values: np.ndarray) -> float:
    return float(np.square(values.reshape(-1).view(np.float32)).sum()) / values.size


@functools.lru_cache(maxsize=8)
def _training_symbols(count: int, users: int, active: int) -> np.ndarray:
    return ofdm.random_qpsk(np.random.default_rng(0), (count, users, active))


@functools.lru_cache(maxsize=8)
def _centred_symbols(count: int, users: int, active: int) -> np.ndarray:
    """So that the mean of what is sent owes nothing to the data."""
    symbols = _training_symbols(count, users, active)
    return symbols - symbols.mean(axis=0)
