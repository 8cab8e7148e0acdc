"""Applying a Wiener filter to every data cell of a frame."""

import numpy as np
from gnuradio.isacprecoder.coding.modulation import Constellation
from gnuradio.isacprecoder.waveform.ofdm import power

from .body import OUTLIER, TINY
from .decoders import Equalised

_CHANCE = 2  # times its variance, which a row's common error must pass to be corrected
_POWER_CHANCE = 2.5  # deviations of a row's power, past which it shows a burst


class Interpolator:
    def __init__(self, pair_rows: np.ndarray, rows: np.ndarray) -> None:
        self._pair_rows, self._rows = pair_rows.astype(np.int32), rows.astype(np.int32)

    def equalise(
        self,
        received: np.ndarray,
        correlations: np.ndarray,
        weights: np.ndarray,
        noise: float,
        decided: Constellation,
    ) -> tuple[Equalised, float, float]:
        """The data, its mean SINR, and its mean squared distance from the nearest points.

        Args:
            received: (body symbols, active).
            correlations: (2, lags), for `a` and `b`. Each is the sum, over the pairs, of its correlation at
                the lag from that pair's row times that pair's weights.
            weights: (2, pairs, active).
            noise: In one cell.
            decided: The data's constellation.
        """
        gain, offset = correlations[:, self._rows[:, None] - self._pair_rows] @ weights
        return _equalise(received[self._rows], gain, offset, noise, decided)


def _equalise(
    received: np.ndarray, gain: np.ndarray, offset: np.ndarray, noise: float, decided: Constellation
) -> tuple[Equalised, float, float]:
    strength, active = power(gain), received.shape[1]
    inverse = gain.conj() / (strength + TINY)
    # Phase noise and steps of gain are too quick for the pilots, but are common to a row's cells.
    expected = gain * decided.nearest((received - offset) * inverse) + offset
    energy = power(expected).sum(axis=1) + TINY
    common = ((received - expected) * expected.conj()).sum(axis=1) / energy
    common *= np.maximum(1 - _CHANCE * noise / (energy * power(common) + TINY), 0)
    data = received * (1 + common.conj())[:, None] / np.maximum(power(1 + common), 0.5)[:, None] - offset

    symbols = (data * inverse).astype(np.complex64)
    errors = power(data - gain * decided.nearest(symbols)).mean(axis=1)
    # A dense constellation has a point near anything, so a burst shows better in the row's power.
    signal = strength.mean(axis=1)
    excess = power(received - offset).mean(axis=1) - signal * (1 + _POWER_CHANCE / active**0.5)
    worst = np.maximum(errors, excess)
    row_weights = np.where(worst > OUTLIER * noise, noise / (worst + TINY), 1).astype(np.float32)
    sinr, error_power = signal.mean() / noise, errors.sum() / (signal.sum() + TINY)
    return Equalised(symbols, (strength / noise).astype("f4"), row_weights), float(sinr), float(error_power)
