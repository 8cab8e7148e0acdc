"""The tracker: one CPI's detections in, confirmed tracks out."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common import checks
from ...config import MAX_ANTENNAS, Config
from .associator import Associator
from .clusterer import Clusterer
from .initiator import Initiator, Record
from .predictor import Predictor
from .states import Measurements
from .updater import Updater, without_ghosts


@dataclass(frozen=True)
class Track:
    """A confirmed target, at the time of the last update.

    Attributes:
        id: Counts from 1, and is never given to another target.
        range_m: From the array.
        velocity_mps: Radial; positive recedes.
        angle_deg: From broadside.
        cross_velocity_mps: Across the line of sight, toward positive angles.
        snr_db: Of its detections, smoothed.
        gain_db: Of its path, smoothed. The beams do not change it.
        age_s: Since its first detection.
        misses: CPIs since its last detection. Above 0, it is coasting.
        detection: The index of its strongest detection in the last update; None if it had none.
    """

    id: int
    range_m: float
    velocity_mps: float
    angle_deg: float
    cross_velocity_mps: float = 0.0
    snr_db: float = 0.0
    gain_db: float = 0.0
    age_s: float = 0.0
    misses: int = 0
    detection: int | None = None


class Tracker:
    """Follows targets from one radar CPI to the next.

    Its parts are the attributes `predictor`, `updater`, `clusterer`, `associator` and `initiator`, and each
    can be replaced by an object with the same methods.

    Args:
        config: The radar's.
        receive_antennas: The radar's. With `symbols`, it tells how exact a detection is.
        symbols: OFDM symbols in a radar CPI; None for one frame.
        accuracy: The RMS error of every detection, as (metres, metres per second, degrees). None works it
            out from each one's SNR and the radar's resolution.
        max_speed_mps: The fastest target that is expected. A faster one takes longer to settle.
        acceleration_mps2: The hardest manoeuvre that is expected.
        false_alarms: How many a CPI has, on average. More makes confirmation slower.
        coast_s: How long a track outlives its detections, if it is that old. It always outlives 5 misses.
        max_length_m: The longest vehicle. Detections that move as one within this length make one track.
            0 takes every target for a point.
    """

    def __init__(
        self,
        config: Config,
        *,
        receive_antennas: int = 1,
        symbols: int | None = None,
        accuracy: Sequence[float] | None = None,
        max_speed_mps: float = 50.0,
        acceleration_mps2: float = 20.0,
        false_alarms: float = 2.0,
        coast_s: float = 0.25,
        max_length_m: float = 13.0,
    ) -> None:
        if not isinstance(config, Config):
            raise ValueError(f"config must be an isacprecoder.Config, not {type(config).__name__}")
        receive_antennas = checks.integer("receive_antennas", receive_antennas, 1, MAX_ANTENNAS)
        max_speed_mps = checks.real("max_speed_mps", max_speed_mps, 1e-3, 1e5)
        aperture = config.antennas * config.element_spacing_wavelengths
        aperture += (receive_antennas - 1) * config.receive_spacing
        resolution = config.range_resolution_m, config.velocity_resolution_mps(symbols), 1 / aperture
        # However few cells the radar has, a target that fits this well is more than chance.
        cells = np.array([config.unambiguous_range_m, 2 * max_speed_mps, math.pi]) / resolution
        volume = float(np.prod(np.maximum(cells, 16) * resolution))

        self.predictor = Predictor(acceleration_mps2)
        self.updater = Updater(config, resolution, accuracy)
        self.clusterer = Clusterer(max_length_m, max_speed_mps)
        self.associator = Associator(checks.real("false_alarms", false_alarms, 1e-6, 1e3) / volume)
        self.initiator = Initiator(max_speed_mps, coast_s)
        self._ids = itertools.count(1)
        self.reset()

    def reset(self) -> None:
        """Drop every track, and let time begin again. Old ids are not used again."""
        self._time_s: float | None = None
        self._records: list[Record] = []
        self._states = self.initiator.initiate(self.updater.measure([]), [])

    @property
    def time_s(self) -> float | None:
        """Of the last update; None before the first."""
        return self._time_s

    def update(self, time_s: float, detections: Iterable[Any]) -> list[Track]:
        """Take one CPI. Call it for a CPI without detections too.

        Args:
            time_s: The CPI's time, which must not go back.
            detections: Each a `Detection`, or a dict with `range_m`, `velocity_mps` and `angle_deg`, and
                with `snr_db` and `gain_db` if they are known. One marked `multipath` is left out, unless
                all are.

        Returns:
            The confirmed tracks, by rising id.
        """
        time_s = checks.real("time_s", time_s, -1e12, 1e12)
        last_s = time_s if self._time_s is None else self._time_s
        if time_s < last_s:
            raise ValueError(f"time_s went back from {last_s} to {time_s}: call reset() to begin again")
        measured = self.updater.measure((found := without_ghosts(detections)).values())
        self._time_s = time_s
        self._states = self.predictor.predict(self._states, time_s - last_s)
        measured, strongest = self.clusterer.cluster(measured, self._states, self._records)
        self._correct(time_s, measured)
        self._confirm_and_end(time_s)
        self._begin(time_s, measured)
        indices = list(found)
        return self._tracks(time_s, [indices[each] for each in strongest])

    def _correct(self, time_s: float, measured: Measurements) -> None:
        hypotheses = self.updater.hypothesise(self._states, measured)
        confirmed = np.array([record.id is not None for record in self._records], bool)
        chosen = self.associator.associate(hypotheses, confirmed)
        rows, scores = hypotheses.tracks[chosen], self.associator.scores(hypotheses)[chosen]
        self._states.put(rows, hypotheses.updated.take(chosen))
        hits = {
            row: (score, detection)
            for row, score, detection in zip(
                rows.tolist(), scores.tolist(), hypotheses.detections[chosen].tolist(), strict=True
            )
        }
        for row, record in enumerate(self._records):
            if row in hits:
                record.hit(time_s, hits[row][0], measured, hits[row][1])
            else:
                record.miss(self.associator.miss_score)

    def _confirm_and_end(self, time_s: float) -> None:
        records, initiator = self._records, self.initiator
        replaced = set()
        for row, record in enumerate(records):
            if record.id is None and initiator.confirms(record):
                if (old := initiator.forerunner(self._states, records, row)) is None:
                    record.id = next(self._ids)
                else:
                    record.id, record.born_s, records[old].id = records[old].id, records[old].born_s, None
                    replaced.add(old)
        kept = [
            row
            for row, each in enumerate(records)
            if row not in replaced and not initiator.ends(each, time_s)
        ]
        if len(kept) < len(records):
            self._records, self._states = [records[row] for row in kept], self._states.take(kept)

    def _begin(self, time_s: float, measured: Measurements) -> None:
        taken = {record.detection for record in self._records}
        if len(taken - {None}) == len(measured.values):
            return
        new = [each for each in np.flatnonzero(~self.initiator.parts(measured)).tolist() if each not in taken]
        self._states = self._states.join(self.initiator.initiate(measured, new))
        self._records += [
            Record(time_s, time_s, measured.snr_db.item(each), measured.gain_db.item(each), each)
            for each in new
        ]

    def _tracks(self, time_s: float, detections: list[int]) -> list[Track]:
        tracks = [
            Track(
                id=record.id,
                range_m=range_m,
                velocity_mps=velocity_mps,
                angle_deg=max(-90.0, min(90.0, math.degrees(angle))),
                cross_velocity_mps=cross_mps,
                snr_db=record.snr_db,
                gain_db=record.gain_db,
                age_s=time_s - record.born_s,
                misses=record.misses,
                detection=None if record.detection is None else detections[record.detection],
            )
            for record, (range_m, velocity_mps, angle, cross_mps) in zip(
                self._records, self._states.estimates().tolist(), strict=True
            )
            if record.id is not None
        ]
        return sorted(tracks, key=lambda track: track.id)
