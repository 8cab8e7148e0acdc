"""Echoes that fit no one direction: the wall of docs/radar.md, self-interference, and chains out of phase."""

import itertools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.echoes import (
    RADIO,
    assert_only,
    data_frames,
    delayed,
    detect,
    leakage,
    noise,
    oscillator,
    reflection,
    reports_of,
    turning,
)

TABLE_I = isac.Config()
CAR, IMAGE = (100, -20, 0), (100 * 2**0.5, -20 / 2**0.5, 45)


def beside_a_wall(rng, config, sent, antennas, legs, gain):
    """Each leg is the range, velocity and angle of the car or of its image, which is half as strong."""
    echo, time_s = noise(rng, (antennas, sent.shape[1])), np.arange(sent.shape[1]) / config.sample_rate_hz
    for out, out_gain in zip(legs, (1, 0.5), strict=True):
        for back, back_gain in zip(legs, (1, 0.5), strict=True):
            samples = (out[0] + back[0]) / 299_792_458 * config.sample_rate_hz
            path = delayed(oracles.steer(config.antennas, out[2]) @ sent, samples)
            path *= gain * out_gain * back_gain * turning(-(out[1] + back[1]) / config.wavelength_m * time_s)
            turns = config.receive_spacing * np.sin(np.radians(back[2])) * np.arange(antennas)
            echo += np.outer(turning(turns), path)
    return echo


@pytest.mark.parametrize(
    ("config", "legs", "gain"),
    [
        *itertools.product([TABLE_I], [(CAR, IMAGE), ((60, 25, -30), (150, 8, 28))], [0.2, 1, 5]),
        *itertools.product([TABLE_I.replace(receive_spacing_wavelengths=4)], [(CAR, IMAGE)], [1, 5]),
    ],
)
def test_a_wall_gives_a_mirror_image_and_a_marked_ghost_half_way_to_it(rng, config, legs, gain):
    sent = data_frames(config, 8)[:, : config.frame_samples]
    found = detect(config, sent, beside_a_wall(rng, config, sent, 4, legs, gain))
    assert_only(config, [each for each in found if not each.multipath], legs)
    (ghost,) = (each for each in found if each.multipath)
    assert [ghost.range_m, ghost.velocity_mps] == pytest.approx(np.mean(legs, axis=0)[:2], abs=1)


def test_the_tracker_leaves_a_marked_ghost_out(rng):
    sent, tracker = data_frames(TABLE_I, 8), isac.Tracker(TABLE_I, receive_antennas=4)
    for report in reports_of(TABLE_I, sent, beside_a_wall(rng, TABLE_I, sent, 4, (CAR, IMAGE), 1)):
        assert [each["multipath"] for each in report["detections"]].count(True) == 1
        tracks = tracker.update(report["time_s"], report["detections"])
    assert_only(TABLE_I, tracks, [CAR, IMAGE])
    assert [report["detections"][track.detection]["multipath"] for track in tracks] == [False, False]


def test_two_targets_in_one_cell_are_no_ghost(rng):
    sent, targets = data_frames(TABLE_I, 8)[:, : TABLE_I.frame_samples], [(150, 30, -30), (151, 30.2, 25)]
    echo = noise(rng, (4, sent.shape[1])) + sum(reflection(TABLE_I, sent, each, 4, 55) for each in targets)
    assert_only(TABLE_I, found := detect(TABLE_I, sent, echo), targets)
    assert not any(each.multipath for each in found)


def test_a_target_through_chains_out_of_phase_is_one_marked_detection_that_is_still_tracked(rng):
    sent, tracker = data_frames(TABLE_I, 8), isac.Tracker(TABLE_I, receive_antennas=4)
    echo = reflection(TABLE_I, sent, (150, 30, 25), 4, 55) * turning(np.array([[0], [0.3], [0.1], [0.7]]))
    for report in reports_of(TABLE_I, sent, echo + noise(rng, echo.shape)):
        assert_only(TABLE_I, report["detections"], [(150, 30, 25)], degrees=180)
        assert report["detections"][0]["multipath"]
        tracks = tracker.update(report["time_s"], report["detections"])
    assert len(tracks) == 1


@pytest.mark.parametrize(
    ("config", "antennas"), [(RADIO, 1), (RADIO, 2), (TABLE_I, 4)], ids=["1", "2", "Table I"]
)
@pytest.mark.parametrize(
    ("level_db", "offset_hz", "linewidth_hz"), [(0, 0, 0), (30, 0, 0), (50, 0, 0), (30, 4.8, 0.1)]
)
def test_self_interference_is_no_target_even_when_it_is_not_removed(
    rng, config, antennas, level_db, offset_hz, linewidth_hz
):
    sent, targets = (
        data_frames(config, 8)[:, : 3 * config.frame_samples],
        [(150, 45, 25), (250, 0 if level_db < 50 else -60, -20)],
    )
    echo = leakage(rng, sent, antennas, level_db) + sum(
        reflection(config, sent, each, antennas, 35) for each in targets
    )
    echo = echo * oscillator(rng, config, sent.shape[1], offset_hz, linewidth_hz) + noise(rng, echo.shape)
    for report in reports_of(config, sent, echo):
        assert report["aligned"]
        assert_only(config, report["detections"], targets, degrees=8)
