"""Each user's goodput and losses, from its receiver's `quality` and the transmitter's `statistics`."""

from collections import Counter, deque
from typing import Any

from ..config import Config

COLUMNS = ("Goodput", "MCS", "SINR", "Packets delivered", "Fragments sent again", "Packets lost")
_WINDOW_FRAMES = 64
_UNKNOWN = "–"


class LinkMeter:
    """For one user. Time is counted in frames, so that a slow simulation shows the rate on the air."""

    def __init__(self, config: Config, user: int) -> None:
        self._user = user
        self._frame_s = config.frame_samples / config.sample_rate_hz
        self._bytes: deque[int] = deque(maxlen=_WINDOW_FRAMES)
        self._counts: Counter[str] = Counter()
        self._mcs = self._sinr = self._resent = _UNKNOWN
        self._refused = self._given_up = 0

    @property
    def goodput_bps(self) -> float:
        return 8 * sum(self._bytes) / (max(len(self._bytes), 1) * self._frame_s)

    @property
    def lost(self) -> int:
        """Either end may be the first to know of a packet that did not arrive."""
        return self._refused + max(self._given_up, self._counts["packets_failed"])

    def take_quality(self, quality: dict[str, Any]) -> None:
        self._bytes.append(int(quality.get("bytes", 0)))
        self._counts.update({key: int(quality.get(key, 0)) for key in ("packets", "packets_failed")})
        if quality["has_data"]:
            self._mcs, self._sinr = "{modulation} {code}".format(**quality), f"{quality['sinr_db']:.0f} dB"
        elif not quality["found"]:
            self._mcs, self._sinr = "no frames", _UNKNOWN

    def take_statistics(self, statistics: dict[str, Any]) -> None:
        resent, self._refused, self._given_up = (
            int(statistics[f"packets_{key}"][self._user]) for key in ("resent", "refused", "given_up")
        )
        self._resent = f"{resent:,}"

    def cells(self) -> tuple[str, ...]:
        """One for each of COLUMNS."""
        goodput, delivered = f"{self.goodput_bps / 1e6:.1f} Mbit/s", f"{self._counts['packets']:,}"
        return goodput, self._mcs, self._sinr, delivered, self._resent, f"{self.lost:,}"
