"""What a CPI's strong returns look like from one CPI to the next, which costs little to watch."""

from collections.abc import Sequence
from typing import NamedTuple

from .cpi import Cpi
from .detection.echoes import Echo
from .grid import wrapped

DOMINANT = 0.25  # of the received power
_FALL = 4  # in a return's SNR or power, from one CPI to the next
_LEAST_SNR, _MOST_SNR = 1e2, 1e6  # of an echo in the map; above the second, SNR varies with the data
_MOST_CLUTTER_SNR = 1e2  # in one cell of the band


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


def returns_in(
    cpi: Cpi, echoes: Sequence[Echo], noise: float, level: float, still_delay: float, offset: float
) -> list[Return]:
    """Strongest first. `offset` is the loop delay still in the echo, in samples."""
    tuning, returns, cell = cpi.follower.doppler if cpi.follower else 0.0, [], cpi.grid.cells.delay
    if (clutter := cpi.clutter) and clutter.share > DOMINANT:
        snr = min(clutter.share / max(1 - clutter.share, 1e-9), _MOST_CLUTTER_SNR)
        returns.append(Return(still_delay - offset, tuning, snr, clutter.share, level))
    for echo in sorted(echoes, key=lambda each: -each.strength):
        _, doppler, delay = echo.position
        near = [each for each in echoes if abs(each.position.delay - delay) < cell]
        snr = min(sum(each.strength for each in near) / noise, _MOST_SNR)
        share = sum(each.energy for each in near) / cpi.energy
        if snr > _LEAST_SNR:
            returns.append(Return(delay - offset, wrapped(doppler + tuning), snr, share, level, len(near)))
    return returns
