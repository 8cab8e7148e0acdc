"""A vehicle is many scatterers and one track; its neighbours keep theirs."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.targets import Reflections

from support.echoes import data_frames, detect

CONFIG = isac.Config()


def place(target):
    return target.range_m * np.exp(1j * np.radians(target.angle_deg))


@pytest.mark.parametrize(
    ("path", "antennas"),
    [
        ([(-15, 60), (40, 60)], 4),
        ([(-20, 100), (10, 10)], 1),
        pytest.param([(-12, 15), (30, 15)], 4, marks=pytest.mark.long),
    ],
    ids=["crossing", "oncoming", "near"],
)
def test_a_bus_of_12_scatterers_is_one_track(path, antennas):
    bus = isac.MovingTarget(path, 15, scatterers=12, length_m=12, width_m=2.5, rcs_m2=100)
    scene, sent = Reflections(CONFIG, [bus], receive_antennas=antennas), data_frames(CONFIG, 8)
    trackers = [isac.Tracker(CONFIG, receive_antennas=antennas, **each) for each in ({}, {"max_length_m": 0})]
    ids = set(), set()
    for time_s in 0.04 * np.arange(16):
        scene.restart(time_s)
        echo = scene.push(sent[:, : CONFIG.frame_samples + 64])[:, : CONFIG.frame_samples]
        detections = detect(CONFIG, sent[:, : CONFIG.frame_samples], echo)
        tracks = [tracker.update(time_s, detections) for tracker in trackers]
        for seen, each in zip(ids, tracks, strict=True):
            seen.update(track.id for track in each)
    (track,) = tracks[0]
    assert ids[0] == {1} and len(ids[1]) > 1
    assert abs(place(track) - place(bus.at(time_s))) < 4 and track.detection == 0


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (([(0, 60), (0, 0)], 15), ([(0, 80), (0, 0)], 15)),
        (([(-4, 40), (-4, 0)], 15), ([(4, 40), (4, 0)], 15)),
        (([(-2, 70), (-2, 0)], 15), ([(2, 30), (2, 99)], 15)),
        (([(0, 80), (0, 0)], 30), ([(3, 60), (3, 0)], 27)),
        (([(0, 30), (0, 0)], 1.4), ([(0, 38), (0, 0)], 1.4)),
        (([(-30, 50), (30, 50)], 20), ([(30, 53), (-30, 53)], 20)),
    ],
    ids=["a convoy", "abreast", "oncoming", "catching up", "walkers", "crossing"],
)
def test_neighbours_keep_their_own_tracks(rng, one, other):
    targets, tracker = (
        [isac.MovingTarget(*each) for each in (one, other)],
        isac.Tracker(CONFIG, receive_antennas=4),
    )
    for time_s in 0.05 * np.arange(40):
        true = [each.at(time_s) for each in targets]
        rows = [
            [each.range_m, each.velocity_mps, each.angle_deg] + rng.normal(0, [0.5, 0.1, 0.3])
            for each in true
        ]
        tracks = tracker.update(time_s, [isac.Detection(*row, 30.0, -130.0, False) for row in rows])
        assert time_s < 0.1 or [(each.id, each.misses) for each in tracks] == [(1, 0), (2, 0)]
    assert all(abs(place(track) - place(each)) < 2 for track, each in zip(tracks, true, strict=True))
