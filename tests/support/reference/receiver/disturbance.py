"""Telling a sounding that a burst or a step of gain has hit from the usual ones."""

from collections import deque

from .channel_estimation import Sounding

_FRAMES = 12  # a lasting change is the usual after three quarters of these
_JUMP = 5
_HARMLESS = 1e-3  # an error this far under the signal
_SMOOTHING = 1 / 8


class SoundingWatch:
    def __init__(self) -> None:
        self.usual_match = 0.0
        self.usual_noise = 0.0  # in the samples' own units
        self._recent: deque[tuple[float, float, float]] = deque(maxlen=_FRAMES)
        self._usual_error = self._usual_share = float("inf")

    def is_disturbed(self, sounding: Sounding) -> bool:
        """Its error must have jumped by both measures: a fade moves only one, and a new gain the other."""
        error, share = _errors(sounding)
        return error > _JUMP * self._usual_error and share > max(_JUMP * self._usual_share, _HARMLESS)

    def note(self, sounding: Sounding) -> None:
        """Of each frame that is taken."""
        if not self.is_disturbed(sounding):
            self.usual_match += (_SMOOTHING if self._recent else 1) * (sounding.match - self.usual_match)
        self._recent.append((*_errors(sounding), sounding.noise_variance * sounding.scale**2))
        quartile = sorted(self._recent)[(len(self._recent) - 1) // 4]
        self._usual_error, self._usual_share, self.usual_noise = quartile


def _errors(sounding: Sounding) -> tuple[float, float]:
    """The difference between the repeats: in the samples' own units, and over the signal."""
    return sounding.repeat_error * sounding.scale**2, sounding.repeat_error / (sounding.signal + 1e-30)
