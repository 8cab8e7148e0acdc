"""The radar's newest tracks, carried forward to the frame that is about to be sent."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..wire.fields import MAX_COUNTER
from ..wire.tracks import MAX_TRACKS, Bearings
from .timing import Timing

_STALE_S = 1.0  # the radar has stopped, or its time is not ours


class _Picture(NamedTuple):
    time_s: float
    ids: tuple[int, ...]
    places: np.ndarray  # as y + jx
    velocities: np.ndarray


class Lookout:
    """Each track goes on in a straight line. One thread gives it tracks; any may ask for positions."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self.restart()

    def restart(self) -> None:
        self.has_news = False
        self._newest = _Picture(math.nan, (), np.empty(0, complex), np.empty(0, complex))

    def take(self, message: Any) -> None:
        """Raises ValueError unless it is as `target_tracker` sends, and timed as our frames are."""
        picture = _read(message)
        if abs(behind_s := self._timing.next_time_s - picture.time_s) > _STALE_S:
            raise ValueError(f"their time_s is {behind_s:.3g} s behind the transmitter's")
        self._newest, self.has_news = picture, True

    def news(self, frame: int) -> list[Bearings]:
        """For the designer, if it has not had these tracks yet. `frame` is the next one's number."""
        if not self.has_news:
            return []
        picture, self.has_news = self._newest, False
        places = self._places(picture)
        motions = picture.velocities * np.exp(-1j * np.angle(places))  # radial, and across
        turns = np.arctan2(motions.imag * self._timing.frame_period_s, np.abs(places))
        angles_deg = np.clip(np.angle(places, deg=True), -90, 90)
        return [Bearings(frame, picture.ids, angles_deg, np.degrees(turns), motions.real, np.abs(places))]

    def statistics(self, track_ids: Sequence[int], users: int) -> dict[str, list[Any]]:
        """`track_ids` has each user's or -1, or is empty."""
        track_ids = [*track_ids, *[-1] * users][:users]
        picture, places = self._newest, {}
        if abs(self._timing.next_time_s - picture.time_s) <= _STALE_S:
            places = dict(zip(picture.ids, self._places(picture).tolist(), strict=True))
        found = [places.get(each, complex(math.nan, math.nan)) for each in track_ids]
        return {
            "track_id": [each if each in places else -1 for each in track_ids],
            "x_m": [place.imag for place in found],
            "y_m": [place.real for place in found],
        }

    def _places(self, picture: _Picture) -> np.ndarray:
        return picture.places + picture.velocities * (self._timing.next_time_s - picture.time_s)


def _read(message: Any) -> _Picture:
    try:
        time_s, tracks = message["time_s"], list(message["tracks"] or ())
        checks.integer("the number of tracks", len(tracks), 0, MAX_TRACKS)
        ids = tuple(checks.integer("a track's id", each["id"], 0, MAX_COUNTER) for each in tracks)
        rows = [
            [checks.real(key, each[key], -1e5, 1e5) for key in ("range_m", "angle_deg", "velocity_mps")]
            + [checks.real("cross_velocity_mps", each.get("cross_velocity_mps", 0), -1e5, 1e5)]
            for each in tracks
        ]
    except (TypeError, KeyError, IndexError, AttributeError):
        raise ValueError("they must be a dict with time_s and tracks, as target_tracker sends") from None
    if len(set(ids)) < len(ids):
        raise ValueError("two tracks have one id")
    range_m, angle_deg, radial_mps, cross_mps = np.reshape(rows, (-1, 4)).T
    outward = np.exp(1j * np.radians(angle_deg))
    places, velocities = np.maximum(range_m, 1e-3) * outward, (radial_mps + 1j * cross_mps) * outward
    return _Picture(checks.real("time_s", time_s), ids, places, velocities)
