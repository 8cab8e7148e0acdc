"""Which of a user's reports are worth the designer's time."""

import math
from typing import NamedTuple

import numpy as np

from ... import native
from ...config import Config
from ...frame.layout import sounding_symbols
from ...waveform.ofdm import energy
from ...wire.messages import Estimate
from .choice import hidden_share

MOST_STRIDE = 8
_MOST_GAP_S = 0.02
# Interference over the noise, from the channel's change between two reports that are used. A precoder that is
# aimed at the middle of that time leaves a twelfth: 0.05 dB of SINR.
_ALLOWED = 0.15
_SUDDEN = 4 * _ALLOWED
_QUIET = (
    _ALLOWED / 8
)  # twice the time gives four times as much, and a new stride makes prediction start again
_SAME_LEVEL = 1.5  # of the channel's power, and of the noise
_DISTORTION = 5e-4  # of the channel's power: what hides interference at a high SNR
_QUIET_TO_DOUBLE = 3
_UNKNOWN_AGE_FRAMES = 8  # of a precoder, until a header has told the user


class Thinning:
    """Lets every second, fourth or eighth report of a slow channel through, and a sudden change at once.

    Prediction needs them evenly spaced, and one design does for all users if theirs come in the same frames.
    It starts again with each new stride, so a channel that cannot do without it keeps the stride that it has.
    """

    def __init__(self, config: Config) -> None:
        self._config = config
        self._hidden, self._error_share = hidden_share(config), 1 / sounding_symbols(config)
        frames = _MOST_GAP_S * config.sample_rate_hz / config.frame_samples
        self._most_stride = min(2 ** int(math.log2(max(frames, 1))), MOST_STRIDE)
        self._users: dict[int, _Pace] = {}
        self._energy_along = native.engines().energy_along

    def passes(self, estimate: Estimate) -> bool:
        user, sequence = estimate.user, estimate.sequence
        if user is None or sequence is None or not estimate.channel.size or self._config.frame_format == 1:
            return True
        pace, rows = self._users.get(user), np.ascontiguousarray(estimate.channel, complex)
        change = self._change(pace.last, estimate, rows) if pace else math.inf
        if pace is None or change > _SUDDEN:
            self._users[user] = _Pace(_Passed(estimate, rows, energy(rows)))
            return True
        if sequence // pace.stride == (pace.last.estimate.sequence or 0) // pace.stride:
            return False
        pace.last = _Passed(estimate, rows, self._energy_along(rows, rows)[0])
        # From one frame to the next, noise hides a change that matters by the time that a precoder is used.
        age = estimate.precoder_age or _UNKNOWN_AGE_FRAMES
        if (frames := sequence - (pace.anchor.estimate.sequence or 0)) >= age:
            if pace.stride < self._most_stride:
                pace.drift = self._change(pace.anchor, estimate, rows) * (age / frames) ** 2
            pace.anchor = pace.last
        pace.quiet = pace.quiet + 1 if change < _QUIET else 0
        if change > _ALLOWED:
            pace.stride = max(pace.stride // 2, 1)
        elif pace.quiet >= _QUIET_TO_DOUBLE and pace.drift < _ALLOWED:
            pace.stride, pace.quiet = min(2 * pace.stride, self._most_stride), 0
        return True

    def _change(self, before: "_Passed", new: Estimate, rows: np.ndarray) -> float:
        """As interference over the noise. It is infinite if anything but the channel's direction is new."""
        config, old = self._config, before.estimate
        power, along = self._energy_along(before.rows, rows)
        if not (
            old.session == new.session
            and (old.sequence or 0) < (new.sequence or 0)
            and (old.trims is new.trims or np.array_equal(old.trims, new.trims))  # type: ignore[arg-type]
            and before.power / _SAME_LEVEL < power < before.power * _SAME_LEVEL
            and old.noise_variance / _SAME_LEVEL <= new.noise_variance <= old.noise_variance * _SAME_LEVEL
        ):
            return math.inf
        missed = (power - along) / config.active_count
        missed -= (config.antennas - 1) * self._error_share * (old.noise_variance + new.noise_variance)
        return self._hidden * missed / (new.noise_variance + _DISTORTION * power / config.active_count)


class _Passed(NamedTuple):
    estimate: Estimate
    rows: np.ndarray
    power: float


class _Pace:
    """A user's last report that passed, and the frames until its next."""

    def __init__(self, first: _Passed) -> None:
        self.last = self.anchor = first
        self.stride, self.quiet = 1, 0
        self.drift = math.inf  # the change over a precoder's age, last measured up to `anchor`
