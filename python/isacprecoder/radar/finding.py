"""Looking for what was sent in an echo whose timing is unknown."""

import math

import numpy as np
from scipy import signal

from ..config import Config
from ..waveform.ofdm import finite_samples, power


def strongest_path(sent: np.ndarray, heard: np.ndarray, expected: float) -> tuple[int, float]:
    """Where in `sent` (antennas, samples) `heard` begins, and the share of it that this explains, or 0.

    The reference repeats, so several places may do about as well. The nearest to `expected` is then taken.
    """
    sent = finite_samples(sent)
    some = sent[:, :: 1 + 2 * (sent.shape[1] >> 15)].astype(complex)
    variances, directions = np.linalg.eigh(some @ some.conj().T / some.shape[1])
    energy = float(power(heard.astype(complex)).sum())
    if not (energy and variances[-1]):
        return 0, 0.0
    # Streams that are uncorrelated explain shares that add up.
    whitening = directions.conj().T / np.sqrt(len(heard) * (variances + 1e-3 * variances[-1]))[:, None]
    probe = (heard[::-1].conj() / math.sqrt(energy)).astype(np.complex64)
    shares = np.zeros(sent.shape[1] + len(heard) - 1, np.float32)
    for weights in whitening.astype(np.complex64):
        shares += power(signal.oaconvolve(weights @ sent, probe))
    best = float(shares.max())
    if best < 3 * float(shares.mean()) or best * len(heard) < 2 * len(sent) + 40:
        return 0, 0.0
    places = signal.find_peaks(np.pad(shares, 1), best - 0.2 * max(min(best, 1 - best), 0.01))[0] - len(heard)
    return int(places[np.abs(places - expected).argmin()]), best


def hears_symbols(config: Config, samples: np.ndarray, share: float) -> bool:
    """Whether OFDM symbols make up about this share of the samples. Prefixes repeat wherever they lie."""
    with np.errstate(over="ignore", invalid="ignore"):
        repeated = abs(np.vdot(samples[config.fft_size :], samples[: -config.fft_size]))
        whole = np.vdot(samples, samples).real
    return bool(repeated > 0.8 * share * config.prefix_samples / config.symbol_samples * whole)
