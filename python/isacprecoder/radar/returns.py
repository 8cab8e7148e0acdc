"""What a CPI's strong returns look like from one CPI to the next, which costs little to watch."""

from typing import NamedTuple

DOMINANT = 0.25  # of the received power, as in lib/detector/outcome.cc
_FALL = 4  # in a return's SNR or power, from one CPI to the next


class Return(NamedTuple):
    """All that comes back from one range."""

    delay: float  # samples, from zero range
    doppler: float  # with the receiver's tuning offset
    snr: float
    share: float  # of the received power
    level: float  # the received power
    parts: int = 0  # echoes; none for the background

    def is_held_by(self, found: "Return", cell: float) -> bool:
        """A background that has gone leaves echoes of its own, which must not stand in for it."""
        if bool(found.parts) != bool(self.parts) or abs(found.delay - self.delay) > cell:
            return False
        lost = self.share * self.level - found.share * found.level
        if lost > (1 - 1 / _FALL) * self.share * self.level:
            return False
        if self.parts:
            return _FALL * found.snr > self.snr
        # Interference lowers the background's SNR too, but adds to the level and takes none of its power.
        return 2 * found.snr > self.snr or found.level - self.level > 2 * abs(lost)
