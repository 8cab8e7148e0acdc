"""Prediction or covariance? Each new report shows what each would have missed of it."""

import statistics
from collections import deque

import numpy as np

from ...config import Config
from ...waveform.ofdm import energy
from .covariance import RunningCovariance

_HIDDEN_SHARE = 0.25  # about how much of the power sent a user must not hear: it removes the reference
_HIDDEN_SHARE_ALONE = 0.05  # with no other user's data, only distortion is left to hide
_KNOWN_SCATTER = 0.7  # a design that has the covariance keeps some of that out of the scatter
_DISTORTION = 2e-3  # of the beam's gain: what limits SINR at a high SNR
_CLEAR_GAIN = 1.25  # in SINR, to leave a prediction that may yet learn
_LEAST_GAIN = 1.05  # to leave one that cannot
_HOPELESS_STEP = 0.5  # in one report, of what the covariance misses; independent reports give 2
_STILL = 1e-3  # of the power
_VERDICTS, _LEAST_VERDICTS, _LEAST_FRAMES = 15, 4, 24
_CALM_REPORTS = 4  # between verdicts, while prediction misses next to nothing, or is far the better
_FAR_WORSE = 0.5  # in SINR
_MOST_CALM_GAP = 8  # frames: reports that are rarer than any thinning makes them must each be judged soon
_MOST_PROMISES = 256


class DesignChoice:
    """For one user. Medians decide, so that one jump of a still channel changes nothing.

    Attributes:
        uses_covariance: The choice.
        is_hopeless: The channel changes so much in a frame that prediction need not even be tried.
        missed: The share of the channel's power that prediction has lately missed.
    """

    def __init__(self) -> None:
        self.uses_covariance = self.is_hopeless = False
        self._promises: deque[tuple[int, np.ndarray]] = deque(maxlen=_MOST_PROMISES)
        self._verdicts: deque[tuple[int, float, bool]] = deque(maxlen=_VERDICTS)  # frame, gain, hopeless
        self.missed = self._prediction_missed = 0.0
        self._before: tuple[int, np.ndarray] | None = None
        self._calm_until = 0

    def promise(self, frame: int, channel: np.ndarray) -> None:
        """Prediction's answer for that frame."""
        self._promises.append((frame, channel))

    def note_jump(self) -> None:
        if not self.uses_covariance:
            self._promises.clear()
            self.missed = self._prediction_missed = 0.0

    def judge(
        self,
        frame: int,
        rows: np.ndarray,
        air: np.ndarray,
        error_variance: float,
        covariance: RunningCovariance,
    ) -> None:
        """`rows` is a report that `covariance` has not seen, and `air` the same beyond the chains."""
        before, self._before, promised = self._before, (frame, rows), None
        while self._promises and self._promises[0][0] <= frame:
            promised = self._promises.popleft()[1]
        if before is None or frame < self._calm_until:
            return
        (count, antennas), gap = rows.shape, min(frame - before[0], _MOST_CALM_GAP)
        total, unavoidable = energy(rows) / count, (antennas - 1) * error_variance
        step = max(total - captured(before[1], rows) - 2 * unavoidable, 0)
        if promised is not None:
            self._prediction_missed = max(
                total - captured(promised.reshape(rows.shape), rows) - unavoidable, 0
            )
        elif self.is_hopeless:
            self._prediction_missed = step
        signal = max(total - antennas * error_variance, 0.1 * total)
        self.missed += (min(self._prediction_missed / (signal or 1), 1) - self.missed) / _VERDICTS
        floor = covariance.noise_variance + _DISTORTION * signal

        def sinr(missed: float, hidden: float) -> float:
            return max(signal - missed, signal / antennas) / (floor + hidden * missed) if signal else 1

        gain, hopeless = sinr(0, 0) / sinr(max(self._prediction_missed, step), _HIDDEN_SHARE), False
        if gain < _LEAST_GAIN and not self.uses_covariance:  # even a perfect covariance would not do
            self._calm_until = frame + _CALM_REPORTS * gap
        else:
            beam = np.linalg.eigh(covariance.matrix)[1][:, -1]
            missed = max(total - energy(air @ beam) / count - unavoidable, 1e-9 * total)
            # A precoder lasts until the next report. Over that time a slow channel strays by a twelfth of its
            # step, and a fast one by all of it, however well it is foreseen at the soundings.
            within = step * min(max(step / (2 * missed), 1 / 12), 1) if missed else 0
            by_prediction = sinr(max(self._prediction_missed, within), _HIDDEN_SHARE)
            gain = sinr(missed, _KNOWN_SCATTER * _HIDDEN_SHARE) / by_prediction
            hopeless = step > max(_HOPELESS_STEP * missed, unavoidable, _STILL * signal)
            if gain < _FAR_WORSE and gap > 1 and not self.uses_covariance:
                self._calm_until = frame + _CALM_REPORTS * gap
        self._verdicts.append((frame, gain, hopeless))
        self._decide(frame - min(before[0], self._verdicts[0][0]))

    def _decide(self, frames: int) -> None:
        if len(self._verdicts) < _LEAST_VERDICTS and frames < _LEAST_FRAMES:
            return
        _, gains, hopeless = zip(*self._verdicts, strict=True)
        gain, is_fast = statistics.median_low(gains), 2 * sum(hopeless) > len(hopeless)
        if self.uses_covariance:  # each change costs a whole design, and upsets the rate control
            self.uses_covariance = is_fast or gain > _LEAST_GAIN
        else:
            self.uses_covariance = gain > (_LEAST_GAIN if is_fast else _CLEAR_GAIN)
        self.is_hopeless = self.uses_covariance and is_fast


def hidden_share(config: Config) -> float:
    return _HIDDEN_SHARE if config.users > 1 else _HIDDEN_SHARE_ALONE


def captured(guess: np.ndarray, rows: np.ndarray) -> float:
    """The mean power of `rows` along `guess`. A receiver fits the gain and phase of each subcarrier."""
    parts = guess.view(float)
    lengths = np.sqrt(np.einsum("nl,nl->n", parts, parts)) + 1e-300
    return energy(np.einsum("nl,nl->n", guess.conj(), rows) / lengths) / len(rows)
