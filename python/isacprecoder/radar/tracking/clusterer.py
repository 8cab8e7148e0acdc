"""Extended targets: a vehicle gives several detections, which wander over its body from CPI to CPI."""

import numpy as np
from scipy import optimize

from ...common import checks
from .initiator import Record
from .states import ANGLE, MEASURED, RANGE, VELOCITY, Measurements, States

_WIDTH_M = 2.5
_LEAST_SPEED_MPS = 3.0  # slower things are small, and stand close together
_SIGMAS = 2.0
_CROSSINGS = np.linspace(0, 1, 7)
_FAINT_DB = 20.0  # a detection this far under a vehicle's strongest may lie off its body
_ON_TRACK, _OFF_TRACK = 4**2, 5**2  # squared sigmas
_FORGETTING = 0.02  # of a track's extent, in each CPI


class Clusterer:
    """Joins the detections of one vehicle: a rigid body, long in the direction of its motion.

    Args:
        max_length_m: See `Tracker`.
        max_speed_mps: See `Tracker`.
    """

    def __init__(self, max_length_m: float, max_speed_mps: float) -> None:
        self._length_m = checks.real("max_length_m", max_length_m, 0, 1e4)
        self._speed_mps = max_speed_mps

    def cluster(
        self, measured: Measurements, states: States, records: list[Record]
    ) -> tuple[Measurements, list[int]]:
        """A measurement for each vehicle, and the index of its strongest detection.

        Detections that lie nearest to different confirmed tracks stay apart. Each record's extent is updated.
        """
        places, variances = measured.values, measured.variances
        tracked = states.estimates()[:, :MEASURED]
        clusters = [[each] for each in range(len(places))]
        if len(places) > 1:
            linked, within = self._on_one_body(places, variances, places, variances)
            if np.count_nonzero(linked) > linked.trace():
                owners = _owners(measured, tracked, records)
                clusters = _clusters(linked, within, owners, np.argsort(-measured.snr_db))
                measured = _centroids(measured, clusters)
        if len(records) and len(clusters):
            measured = self._widened(measured, tracked, records, places, clusters)
        return measured, [each[0] for each in clusters]

    def _widened(
        self,
        measured: Measurements,
        tracked: np.ndarray,
        records: list[Record],
        places: np.ndarray,
        clusters: list[list[int]],
    ) -> Measurements:
        """A measurement on a track's body is as uncertain as that body has been seen to be large."""
        extents = np.array([record.extent for record in records]) * (1 - _FORGETTING)
        errors = (measured.values - tracked[:, None]) ** 2
        distances = (errors / (measured.variances + extents[:, None])).sum(axis=2)
        variances = measured.variances.copy()
        for column, row in enumerate(distances.argmin(axis=0).tolist()):
            pair = (
                each[None]
                for each in (tracked[row], extents[row], measured.values[column], variances[column])
            )
            if distances[row].argmin() != column:
                continue
            if distances[row, column] > _ON_TRACK and not self._on_one_body(*pair)[0].item():
                continue
            if len(clusters[column]) > 1:
                extents[row] = np.maximum(extents[row], places[clusters[column]].var(axis=0))
            elif distances[row, column] > _OFF_TRACK:
                extents[row] = np.maximum(extents[row], errors[row, column] / 4)
            variances[column] = np.maximum(variances[column], extents[row])
        for record, extent in zip(records, extents, strict=True):
            record.extent = extent
        return measured._replace(variances=variances)

    def _on_one_body(
        self, ones: np.ndarray, one_variances: np.ndarray, others: np.ndarray, other_variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """(ones, others) each: whether one vehicle could hold both, and whether they are that near."""
        apart, middle = others - ones[:, None], (others + ones[:, None]) / 2
        slack = _SIGMAS * np.sqrt(one_variances[:, None] + other_variances)
        radial, lateral = apart[..., RANGE], apart[..., ANGLE] * middle[..., RANGE]
        within = np.hypot(radial, lateral) < self._length_m + slack[..., RANGE]
        within &= self._length_m > 0
        linked = within.copy()
        if not within.any():
            return linked, within
        apart, middle, slack, radial, lateral = (
            each[within] for each in (apart, middle, slack, radial, lateral)
        )

        # A body that crosses at w has radial velocities that differ by w times the angle between its parts.
        angle = np.copysign(np.maximum(np.abs(apart[:, ANGLE]), 1e-6), apart[:, ANGLE])
        bounds = np.sort(
            [(apart[:, VELOCITY] + sign * slack[:, VELOCITY]) / angle for sign in (-1, 1)], axis=0
        )
        is_rigid = (bounds[0] < self._speed_mps) & (bounds[1] > -self._speed_mps)
        low, high = np.clip(bounds, -self._speed_mps, self._speed_mps)
        velocity = middle[:, VELOCITY]
        is_moving = np.hypot(velocity, np.clip(0, low, high)) > _LEAST_SPEED_MPS
        crossing = low + _CROSSINGS[:, None] * (high - low)
        heading = np.arctan2(crossing, velocity)
        beside = np.abs(radial * np.sin(heading) - lateral * np.cos(heading))
        room = np.hypot(
            slack[:, RANGE] * np.sin(heading), slack[:, ANGLE] * middle[:, RANGE] * np.cos(heading)
        )
        linked[within] = is_rigid & is_moving & (beside < _WIDTH_M + room).any(axis=0)
        return linked, within


def _owners(measured: Measurements, tracked: np.ndarray, records: list[Record]) -> dict[int, int]:
    """For the detection that each confirmed track would take, that track. Two that cross take one each."""
    rows = [row for row, record in enumerate(records) if record.id is not None]
    extents = np.reshape([records[row].extent for row in rows], (-1, 1, MEASURED))
    distances = ((measured.values - tracked[rows, None]) ** 2 / (measured.variances + extents)).sum(axis=2)
    pairs = zip(*optimize.linear_sum_assignment(np.minimum(distances, _OFF_TRACK)), strict=True)
    return {int(column): rows[index] for index, column in pairs if distances[index, column] < _OFF_TRACK}


def _clusters(
    linked: np.ndarray, within: np.ndarray, owners: dict[int, int], order: np.ndarray
) -> list[list[int]]:
    """Each begins with its strongest."""
    left, clusters = order.tolist(), []
    while left:
        members = [left.pop(0)]
        while joining := [
            each
            for each in left
            if linked[each, members].any()
            and within[each, members[0]]
            and not (each in owners and owners.keys() & members)
        ]:
            members.append(joining[0])
            left.remove(joining[0])
        clusters.append(members)
    return clusters


def _centroids(measured: Measurements, clusters: list[list[int]]) -> Measurements:
    rows = []
    for members in clusters:
        strongest = members[0]
        places = measured.values[
            [each for each in members if measured.snr_db[each] > measured.snr_db[strongest] - _FAINT_DB]
        ]
        variances = measured.variances[strongest] + places.var(axis=0)
        rows.append((places.mean(axis=0), variances, measured.snr_db[strongest], measured.gain_db[strongest]))
    return Measurements(*map(np.array, zip(*rows, strict=True)))
