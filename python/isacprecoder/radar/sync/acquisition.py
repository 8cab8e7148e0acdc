"""Looking for what was sent in an echo whose timing is unknown."""

import math

import numpy as np
from scipy import signal

from ... import native
from ...config import Config
from ...waveform.ofdm import finite_samples, power
from ...waveform.output import default_window

_CANDIDATES = 24
_NEAR_SAMPLES = 3
_BY_CHANCE = 12  # as a log-likelihood


def strongest_path(sent: np.ndarray, heard: np.ndarray, expected: float) -> tuple[int, float]:
    """Where in `sent` (antennas, samples) `heard` begins, and the share of it that this explains, or 0.

    The reference repeats, so several places may do about as well. The nearest to `expected` is then taken.
    """
    sent, energy = finite_samples(sent), float(power(heard.astype(complex)).sum())
    if not (energy and sent.any()):
        return 0, 0.0
    heard = heard / np.float32(math.sqrt(energy))
    scores = _rough_shares(sent, heard)
    peaks = signal.find_peaks(scores)[0]
    places = peaks[np.argsort(scores[peaks])[-_CANDIDATES:]] - (len(heard) - 1)
    places = np.append(places, round(expected) + np.arange(-_NEAR_SAMPLES, _NEAR_SAMPLES + 1))
    shares = np.array([_share(sent, heard, place) for place in places])
    best = float(shares.max())
    if best * len(heard) < 2 * len(sent) + 40:  # noise alone explains this much somewhere
        return 0, 0.0
    # Noise may favour a wrong place by the first of these, and a strong path's own errors by the second.
    good = shares >= best - max(_BY_CHANCE / len(heard), 0.1 * best**2 * max(1 - best, 0.02))
    return int(places[good][np.abs(places[good] - expected).argmin()]), best


def _rough_shares(sent: np.ndarray, heard: np.ndarray) -> np.ndarray:
    """At every place, as if the beams never changed: the shares of uncorrelated streams then add up."""
    some = sent[:, :: 1 + 2 * (sent.shape[1] >> 15)].astype(complex)
    variances, directions = np.linalg.eigh(some @ some.conj().T)
    whitening = directions.conj().T / np.sqrt(variances + 1e-3 * variances[-1] + 1e-30)[:, None]
    probe = heard[::-1].conj()
    shares = np.zeros(sent.shape[1] + len(heard) - 1, np.float32)
    for weights in whitening.astype(np.complex64):
        shares += power(signal.oaconvolve(weights @ sent, probe))
    return shares


def _share(sent: np.ndarray, heard: np.ndarray, place: int) -> float:
    """What the best gain for each antenna explains, of `heard` with unit energy."""
    streams = sent[:, max(place, 0) : max(place + len(heard), 0)]
    adjoint = streams.conj()
    gram, matched = (
        (adjoint @ streams.T).astype(complex),
        adjoint @ heard[max(-place, 0) :][: streams.shape[1]],
    )
    gram += (1e-5 * gram.trace().real + 1e-30) * np.eye(len(gram))
    return float(np.vdot(matched, np.linalg.solve(gram, matched)).real)


class SymbolListener:
    """Tells OFDM symbols from noise with no timing at all: their prefixes repeat wherever they lie."""

    def __init__(self, config: Config) -> None:
        self._repetition, self._lag = native.engines().repetition, config.fft_size
        self._of_symbols = (config.prefix_samples - default_window(config) / 2) / config.symbol_samples

    def hears(self, streams: np.ndarray, share: float) -> bool:
        """Whether they make up about this share of the streams' end."""
        return self._repetition(streams[:, -(1 << 14) :], self._lag) > 0.8 * share * self._of_symbols
