"""From each CPI's detections to tracks, labels, maps and micro-Doppler."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..config import Config
from ..radar.tracking.micro_doppler import MicroDoppler
from ..radar.tracking.tracker import Track, Tracker
from ..recording.truth import Truth
from .exports import Exports, on_ranges
from .labels import NO_TARGET, Fields, MatchGate, label
from .score import RunScore

_STILL_CELLS = 0.02
_MOST_HOPS = 16  # windows' worth at once, since `MicroDoppler` keeps only its newest columns


class MapLimits(NamedTuple):
    range_m: float
    velocity_mps: float


class CpiExporter:
    """Takes the CPIs in order.

    Attributes:
        score: None until a CPI has its truth.
    """

    def __init__(
        self,
        config: Config,
        receive_antennas: int,
        settings: Mapping[str, Mapping[str, Any]],
        limits: MapLimits | None,
        truth: Callable[[float], Truth | None],
        exports: Exports,
    ) -> None:
        tracking, symbols = dict(settings["tracker"]), settings["radar"]["symbols"]
        self._window = checks.integer("window_symbols", tracking.pop("window_symbols"), 4, 1 << 20)
        self._tracker = Tracker(config, receive_antennas=receive_antennas, symbols=symbols, **tracking)
        self._config, self._limits, self._truth, self._exports = config, limits, truth, exports
        self._gate = MatchGate.of(config, receive_antennas, symbols)
        removes = bool(settings["radar"].get("remove_static"))
        self._still_mps = removes * _STILL_CELLS * config.velocity_resolution_mps(symbols)
        self._spectra: dict[int, MicroDoppler] = {}
        self.score: RunScore | None = None
        self.cpis = self.unaligned = 0
        self.track_ids: set[int] = set()

    def take(self, about: Mapping[str, Any], maps: Any = None) -> None:
        """`about` is as `radar_receiver`'s message."""
        time_s, found, exports = about["time_s"], about["detections"], self._exports
        if cell := about.get("resolution"):
            self._tracker.updater.set_resolution([cell[key] for key in ("range_m", "velocity_mps", "sine")])
        if (last_s := self._tracker.time_s) is not None and time_s < last_s:
            self._tracker.reset()
        tracks = self._tracker.update(time_s, found)
        followed, now = [vars(track) for track in tracks], {"time_s": time_s, "cpi": self.cpis}
        matches: dict[str, Sequence[Fields | None]] = {}
        if truth := self._truth(time_s):
            targets = truth["targets"]
            matches = {"detections": self._gate.nearest(found, targets)}
            matches["tracks"] = self._gate.assigned(followed, targets)
            self.score = self.score or RunScore(self._still_mps)
            self.score.add(targets, (found, matches["detections"]), (followed, matches["tracks"]))
            exports.add_labels(time_s, self.cpis, targets)
        for table, rows in (("detections", found), ("tracks", followed)):
            for index, row in enumerate(rows):
                exports.add(table, {**row, **now, **(label(matches[table][index]) if matches else {})})
        if maps is not None and self._limits:
            self._add_maps(now | {"labelled": bool(truth)}, maps, self._limits)
        self._spectra = {each.id: self._spectra[each.id] for each in tracks if each.id in self._spectra}
        for index, track in enumerate(tracks):
            if track.detection is not None and "slow_time" in (detection := found[track.detection]):
                target = matches["tracks"][index] if matches else None
                self._add_spectra(track, time_s, detection["slow_time"].view(np.complex64), target)
        self.cpis, self.unaligned = self.cpis + 1, self.unaligned + (not about.get("aligned", True))
        self.track_ids |= {track.id for track in tracks}

    def _add_maps(self, now: dict[str, Any], maps: Any, limits: MapLimits) -> None:
        step_m = self._config.range_resolution_m / round(
            self._config.range_resolution_m / np.diff(maps.range_m)[0]
        )
        range_m = step_m * np.arange(min(math.floor(limits.range_m / step_m + 1e-9) + 1, len(maps.range_m)))
        slow = np.abs(maps.velocity_mps) <= limits.velocity_mps
        for name, axis, values in (
            ("range_doppler", {"velocity_mps": maps.velocity_mps[slow]}, maps.range_doppler()[slow]),
            ("range_angle", {"angle_deg": maps.angle_deg}, maps.range_angle()),
        ):
            row = {**now, "power_db": on_ranges(values, maps.range_m, range_m)}
            self._exports.dataset.add(name, row, {**axis, "range_m": range_m}, "the noise")

    def _add_spectra(self, track: Track, time_s: float, gains: np.ndarray, target: Fields | None) -> None:
        if track.id not in self._spectra:
            self._spectra[track.id] = MicroDoppler(self._config, self._window)
        spectra, most = self._spectra[track.id], _MOST_HOPS * self._window
        about: dict[str, Any] = {"track": track.id, "velocity_mps": track.velocity_mps}
        about |= {
            "target": target["id"] if target else NO_TARGET,
            "kind": str((target or {}).get("kind") or ""),
        }
        for first in range(0, len(gains), most):
            part, before = gains[first : first + most], spectra.columns_made
            middle_s = time_s + (first + (len(part) - len(gains)) / 2) / self._config.symbol_rate_hz
            spectra.add(middle_s, part, track.velocity_mps)
            if made := spectra.columns_made - before:
                times, offsets, gain_db = spectra.spectrogram()
                for column_s, column in zip(times[-made:], gain_db[-made:].astype(np.float32), strict=True):
                    row = {"time_s": column_s, **about, "power_db": column}
                    self._exports.dataset.add("micro_doppler", row, {"offset_mps": offsets}, "that sent")
