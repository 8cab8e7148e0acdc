"""A crowded scene's detections, Stone Soup's tracker as the peer, and its GOSPA as the judge."""

import datetime
from dataclasses import dataclass

import numpy as np
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.base import Initiator
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.metricgenerator.ospametric import GOSPAMetric
from stonesoup.models.measurement.nonlinear import NonLinearGaussianMeasurement
from stonesoup.models.transition.linear import CombinedLinearGaussianTransitionModel, ConstantVelocity
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState, State
from stonesoup.types.track import Track
from stonesoup.types.update import GaussianStateUpdate
from stonesoup.updater.kalman import ExtendedKalmanUpdater

STEP_S = 0.05
ACCURACY = (1.5, 0.4, 1.2)  # metres, metres per second, degrees
CUTOFF_M = 20.0
_SIGMAS = np.array(ACCURACY) * [1, 1, np.pi / 180]
_EPOCH = datetime.datetime(2000, 1, 1)


@dataclass
class Scene:
    places: np.ndarray  # (intervals, targets) of y + jx
    detections: list[list[dict]]


def crowded_scene(seed, intervals=100, turning=2):
    """8 targets, of which the first two meet half way, 90% detection and 2 false alarms an interval.

    The last `turning` targets turn at 5 m/s² through the middle half.
    """
    rng = np.random.default_rng(seed)
    middles = rng.uniform(120, 330, 8) * np.exp(1j * rng.uniform(-0.8, 0.8, 8))
    motions = rng.uniform(8, 25, 8) * np.exp(2j * np.pi * rng.random(8))
    middles[1], motions[1] = middles[0], motions[0] * np.exp(1j * rng.uniform(0.5, 2.5))
    time_s = (np.arange(intervals)[:, None] - intervals // 2) * STEP_S
    turns = (
        np.clip(time_s, time_s[0] / 2, time_s[-1] / 2) * 5 / np.abs(motions) * (np.arange(8) >= 8 - turning)
    )
    motions = motions * np.exp(1j * turns)
    places = (np.cumsum(motions, axis=0) - motions / 2) * STEP_S
    places += middles - places[intervals // 2]

    true = np.stack(
        [abs(places), (motions * places.conj()).real / abs(places), np.angle(places, deg=True)], -1
    )
    detections = []
    for noisy in true + rng.normal(0, ACCURACY, true.shape):
        false = rng.uniform((10, -30, -60), (400, 30, 60), (rng.poisson(2), 3))
        rows = rng.permutation(np.concatenate([noisy[rng.random(8) < 0.9], false])).tolist()
        detections.append(
            [dict(zip(("range_m", "velocity_mps", "angle_deg"), row, strict=True)) for row in rows]
        )
    return Scene(places, detections)


def run_ours(tracker, scene):
    """For each interval, a dict from id to place."""
    return [
        {
            track.id: track.range_m * np.exp(1j * np.radians(track.angle_deg))
            for track in tracker.update(index * STEP_S, found)
        }
        for index, found in enumerate(scene.detections)
    ]


class _Radar(NonLinearGaussianMeasurement):
    """Of (x, vx, y, vy). Stone Soup's own model needs its Bearing type, which NumPy 1.24 refuses."""

    ndim_meas = 3

    def function(self, state, noise=False, **kwargs):
        x, vx, y, vy = np.ravel(state.state_vector)
        range_m = np.hypot(x, y)
        return StateVector([range_m, (x * vx + y * vy) / range_m, np.arctan2(x, y)])

    def jacobian(self, state, **kwargs):
        x, vx, y, vy = np.ravel(state.state_vector)
        r = np.hypot(x, y)
        turn = (y * vx - x * vy) / r**2
        return np.array([[x, 0, y, 0], [y * turn, x, -x * turn, y], [y / r, 0, -x / r, 0]]) / r


class _FromOneDetection(Initiator):
    def initiate(self, detections, timestamp, **kwargs):
        tracks = set()
        for detection in detections:
            range_m, velocity, angle = np.ravel(detection.state_vector)
            sin, cos = np.sin(angle), np.cos(angle)
            axes = np.array([[sin, 0, cos, 0], [0, sin, 0, cos], [cos, 0, -sin, 0], [0, cos, 0, -sin]])
            spread = np.diag(np.square([_SIGMAS[0], _SIGMAS[1], range_m * _SIGMAS[2], 12]))  # the scene's own
            hypothesis = SingleHypothesis(None, detection)
            mean = axes @ [range_m, velocity, 0, 0]
            tracks.add(Track([GaussianStateUpdate(mean, axes @ spread @ axes.T, hypothesis, timestamp)]))
        return tracks


def run_peer(scene, density=3.0, gate=4.5, hits=2, misses=5):
    """An extended Kalman filter with global assignment, which knows the detections' true noise."""
    radar = _Radar(ndim_state=4, mapping=(0, 2), noise_covar=np.diag(_SIGMAS**2))
    predictor = KalmanPredictor(CombinedLinearGaussianTransitionModel([ConstantVelocity(density)] * 2))
    updater = ExtendedKalmanUpdater(radar)
    associator = GNNWith2DAssignment(DistanceHypothesiser(predictor, updater, Mahalanobis(), gate))
    initiator = MultiMeasurementInitiator(
        GaussianState(np.zeros(4), np.eye(4)),
        UpdateTimeStepsDeleter(3),
        associator,
        updater,
        min_points=hits,
        initiator=_FromOneDetection(),
    )
    tracker = MultiTargetTracker(initiator, UpdateTimeStepsDeleter(misses), None, associator, updater)
    outcome = []
    for index, found in enumerate(scene.detections):
        time = _EPOCH + datetime.timedelta(seconds=index * STEP_S)
        rows = [(each["range_m"], each["velocity_mps"], np.radians(each["angle_deg"])) for each in found]
        _, tracks = tracker.update_tracker(time, {Detection(row, time, radar) for row in rows})
        outcome.append({track.id: complex(*track.state_vector[[2, 0], 0]) for track in tracks})
    return outcome


def gospa_m(scene, outcome):
    """The mean over intervals, on places in the plane."""
    metric = GOSPAMetric(p=1, c=CUTOFF_M)

    def states(places):
        return [State([place.imag, place.real], _EPOCH) for place in places]

    return np.mean(
        [
            metric.compute_gospa_metric(states(tracks.values()), states(true))[0].value["distance"]
            for tracks, true in zip(outcome, scene.places, strict=True)
        ]
    )


def targets_held(scene, outcome):
    """How many targets have one id that is beside them from the first fifth to the end."""
    first = len(outcome) // 5
    return sum(
        any(
            all(
                abs(tracks.get(name, np.inf) - place) < CUTOFF_M / 2
                for tracks, place in zip(outcome[first:], path[first:], strict=True)
            )
            for name in outcome[first]
        )
        for path in scene.places.T
    )
