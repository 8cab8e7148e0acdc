"""From tracks to the beams that light them."""

import math
from collections.abc import Sequence

import numpy as np

from ...common import checks
from ...config import MAX_TARGETS, Config
from ...waveform.array import phase_step
from ...waveform.reference.beams import Beams
from .tracker import Track

_MOST_FAVOUR_DB = 6.0  # or one faint target would take the beams off all the others
_MOST_LEAD_DEG = 15.0
_MOVED_BEAMWIDTHS = 0.1  # which costs 0.15 dB
_CHANGED_DB = 1.0
_PATIENCE = 4  # CPIs that the config's beams get to find a target


class Aimer:
    """Says where the beams should be, whenever that has changed enough to be worth a new design.

    Args:
        config: The transmitter's.
        search_share: The part of the power, from 0 to 1, that is spread evenly to find new targets.
        lead_s: Beams point where each target will be after this long, since they take time to arrive.
        max_beams: With more tracks than this, the weakest get the beams.
    """

    def __init__(
        self, config: Config, search_share: float = 0.2, lead_s: float = 0.03, max_beams: int = 8
    ) -> None:
        self._config = config
        self._search_share = checks.real("search_share", search_share, 0, 1)
        self._lead_s = checks.real("lead_s", lead_s, 0, 1e3)
        self._max_beams = checks.integer("max_beams", max_beams, 1, MAX_TARGETS)
        self.reset()

    def reset(self) -> None:
        """Begin again from the config's beams."""
        self.beams: Beams | None = None
        self._cpis = 0

    def set_search_share(self, search_share: float) -> None:
        self._search_share = checks.real("search_share", search_share, 0, 1)

    def update(self, tracks: Sequence[Track]) -> Beams | None:
        """New beams for one CPI's `tracks`, or None if the last ones will do."""
        self._cpis += 1
        if self.beams is None and not tracks and self._cpis < _PATIENCE:
            return None
        wanted = self._aim(tracks)
        if self.beams and not self._differ(self.beams, wanted):
            return None
        self.beams = wanted
        return wanted

    def _aim(self, tracks: Sequence[Track]) -> Beams:
        """Shares are in inverse proportion to the paths' gains, so that the echoes come back level."""
        weakest = sorted(tracks, key=lambda track: track.gain_db)[: self._max_beams]
        if not weakest:
            return Beams()
        lit = sorted(weakest, key=lambda track: track.id)
        shares = 10 ** (
            np.maximum([weakest[0].gain_db - track.gain_db for track in lit], -_MOST_FAVOUR_DB) / 10
        )
        return Beams(tuple(map(self._ahead_deg, lit)), tuple(shares / shares.sum()), self._search_share)

    def _ahead_deg(self, track: Track) -> float:
        turn_deg = math.degrees(math.atan2(track.cross_velocity_mps * self._lead_s, abs(track.range_m)))
        return float(np.clip(track.angle_deg + np.clip(turn_deg, -_MOST_LEAD_DEG, _MOST_LEAD_DEG), -90, 90))

    def _differ(self, old: Beams, new: Beams) -> bool:
        if (len(old.shares), old.search_share) != (len(new.shares), new.search_share):
            return True
        moves = phase_step(self._config, new.angles_deg) - phase_step(self._config, old.angles_deg)
        moved = np.abs(moves) > _MOVED_BEAMWIDTHS * 2 * np.pi / self._config.antennas
        return bool((moved | (np.abs(10 * np.log10(np.divide(new.shares, old.shares))) > _CHANGED_DB)).any())
