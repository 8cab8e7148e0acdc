"""The channel to expect of a user who is also a track. Its clock is the transmitter's count of frames."""

import math
from typing import NamedTuple

import numpy as np

from ...config import Config
from ...waveform.array import phase_step
from ...wire.messages import FRAME_NUMBERS, DesignSettings, Estimate
from ...wire.tracks import Bearings
from ..prediction.covariance import Expectation, from_covariance
from .matching import Matcher
from .reports import Snapshot, Snapshots

_SPACING_S = 0.004  # between the reports that are kept
_REMATCH_S = 0.02
_REACH_S = 0.1  # how far from its message a track's angle is trusted
_STALE_S = 0.5  # the radar has stopped
_SELDOM_S = 0.04  # reports this far apart cannot follow a user who moves
_LEAST_MEMORY_S = 0.05
_SETTLED_S = 0.15  # until then, frequent reports know a user's angle better than its new track does
_BODY_M = 2.5  # half a car's length
_MOVING_MPS = 0.5
_MOVED_BEAMWIDTHS = 0.1  # more than a still track's angle wanders
_TURNED_BEAMWIDTHS = 0.02  # which lets through -29 dB of another user's data


class _Steered(NamedTuple):
    expectation: Expectation
    newest: Snapshot
    step: float
    trims: np.ndarray | None


class Steering:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._frame_s = config.frame_samples / config.sample_rate_hz
        self._beamwidth = 2 * np.pi / config.antennas
        self._users = [Snapshots() for _ in range(self._config.users)]
        self._digests: dict[int, int] = {}
        self._delays_s: dict[int, float] = {}  # from each user's newest sounding until it came
        self._steered: dict[int, _Steered] = {}
        self._matcher = Matcher()
        self._bearings: Bearings | None = None
        self._columns: dict[int, int] = {}  # by track
        self._frame = 0  # the latest that the transmitter is known to have reached
        self._matched_at_s = -math.inf

    def take_bearings(self, bearings: Bearings) -> bool:
        """Whether any user may now be steered otherwise."""
        before = self._matcher.guesses
        if self._bearings and bearings.frame < self._bearings.frame:  # the transmitter has begun again
            self._bearings, self._columns, self._matcher = None, {}, Matcher()
        if not self._bearings:  # reports give only the last 16 bits of a frame's number
            shift = FRAME_NUMBERS * round((bearings.frame - self._frame) / FRAME_NUMBERS)
            for each in (each for snapshots in self._users for each in snapshots):
                each.time_s += shift * self._frame_s
        known, self._columns = self._columns, {each: n for n, each in enumerate(bearings.track_ids)}
        self._bearings, self._frame = bearings, bearings.frame
        if known.keys() != self._columns.keys():
            self._matched_at_s = -math.inf
            for snapshots in filter(None, self._users):
                self._note_tracks(snapshots[-1])
        self._match()
        return bool(before or self._matcher.guesses)

    def take_estimate(self, estimate: Estimate, scene: DesignSettings) -> None:
        sounded, half = self._frame, FRAME_NUMBERS // 2
        if estimate.frame is not None:
            sounded += (estimate.frame - self._frame + half) % FRAME_NUMBERS - half
        self._frame = max(self._frame, sounded) if self._bearings else sounded
        time_s = sounded * self._frame_s
        for user in estimate.users(self._config) if estimate.has_channel else ():
            snapshots, repeats = self._users[user], self._digests.get(user) == estimate.digest
            if snapshots and time_s < snapshots[-1].time_s:
                snapshots.clear()
            if snapshots and (repeats or time_s < snapshots[-1].time_s + _SPACING_S):
                continue
            active = self._config.active_subcarriers
            rows = (estimate.channel[:, user] if estimate.user is None else estimate.channel)[active]
            if not rows.any():
                continue
            trims = scene.trims if estimate.trims is None else estimate.trims
            snapshots.append(Snapshot(time_s, rows, estimate.noise_variance, self._chains(scene, trims)))
            self._digests[user], self._delays_s[user] = estimate.digest, min(self._now_s - time_s, _REACH_S)
            self._note_tracks(snapshots[-1])
            if len(snapshots) == 1 or self._gap_s(user) > _SELDOM_S:
                self._matched_at_s = -math.inf
        self._match()

    @property
    def track_ids(self) -> tuple[int, ...]:
        """Each user's, or -1; none at all without a radar."""
        users = range(self._config.users if self._bearings else 0)
        return tuple(self._matcher.sure.get(user, -1) for user in users)

    def expect(self, user: int, scene: DesignSettings, unpredictable: bool) -> Expectation | None:
        """None where reports alone do better. It is one object until a new precoder would be worth it."""
        snapshots, last = self._users[user], self._steered.pop(user, None)
        if last and not (snapshots and last.newest is snapshots[-1] and last.trims is scene.trims):
            last = None
        if (track_id := self._matcher.guesses.get(user)) is not None and self._config.frame_format > 1:
            step = float(self._steps(self._now_s + self._frame_s)[self._columns[track_id]])
            turned = last and abs(step - last.step) > _TURNED_BEAMWIDTHS * self._beamwidth
            settled = unpredictable and snapshots.time_with_s(track_id) > _SETTLED_S
            if turned or (not last and (settled or self._outruns_reports(user, track_id, step))):
                last = self._steer(user, track_id, step, scene)
        if last:  # with its track lost, that is still newer than its last report
            self._steered[user] = last
        return last.expectation if last else None

    @property
    def _now_s(self) -> float:
        return self._frame * self._frame_s

    def _steps(self, time_s: float) -> np.ndarray:
        assert self._bearings is not None
        frames = time_s / self._frame_s - self._bearings.frame
        angles_deg = self._bearings.angles_deg + frames * self._bearings.turns_deg
        return phase_step(self._config, np.clip(angles_deg, -90, 90))

    def _note_tracks(self, snapshot: Snapshot) -> None:
        if self._bearings and abs(snapshot.time_s - self._bearings.frame * self._frame_s) < _REACH_S:
            angles, ranges_m = np.radians(self._bearings.angles_deg), self._bearings.ranges_m
            sines = 0 * angles if ranges_m is None else np.cos(angles) * _BODY_M / (ranges_m + _BODY_M)
            spans = 2 * np.pi * self._config.element_spacing_wavelengths * sines
            for track in zip(
                self._columns, self._steps(snapshot.time_s).tolist(), spans.tolist(), strict=True
            ):
                snapshot.note(*track)

    def _match(self) -> None:
        if self._bearings and abs(self._now_s - self._matched_at_s) >= _REMATCH_S:
            stale = self._now_s - self._bearings.frame * self._frame_s > _STALE_S
            self._matcher.update(self._users, () if stale else self._bearings.track_ids)
            self._matched_at_s = self._now_s

    def _gap_s(self, user: int) -> float:
        """Between its last two reports, or since the last came."""
        *before, newest = list(self._users[user])[-2:]
        waited_s = self._now_s - newest.time_s - self._delays_s[user]
        return max([waited_s, *(newest.time_s - each.time_s for each in before)])

    def _outruns_reports(self, user: int, track_id: int, step: float) -> bool:
        assert self._bearings is not None
        if self._gap_s(user) < _SELDOM_S:
            return False
        steps = [each.steps[track_id] for each in list(self._users[user])[-2:] if track_id in each.steps]
        moved = any(abs(step - each) > _MOVED_BEAMWIDTHS * self._beamwidth for each in steps)
        return moved or abs(self._bearings.velocities_mps[self._columns[track_id]]) > _MOVING_MPS

    def _steer(self, user: int, track_id: int, step: float, scene: DesignSettings) -> _Steered | None:
        snapshots = self._users[user]
        if track_id not in (newest := snapshots[-1]).steps:
            return None
        covariance = snapshots.covariance(track_id, step, max(_LEAST_MEMORY_S, 2 * self._gap_s(user)))
        expectation = from_covariance(self._config, covariance, newest.noise_variance, scene.phases)
        return _Steered(expectation, newest, step, scene.trims)

    def _chains(self, scene: DesignSettings, trims: np.ndarray | None) -> np.ndarray:
        """(active or 1, antennas): what a report holds besides the air."""
        chains = np.ones((1, self._config.antennas))
        if scene.phases is not None:
            chains = scene.phases[:, self._config.active_subcarriers].T.conj()
        return chains if trims is None or scene.trims is None else chains * trims / scene.trims
