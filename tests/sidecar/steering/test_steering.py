"""What the designer expects of a tracked user, against the power that the car's rays then bring."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.steering.steering import Steering

from support.road import CONFIG, Car, bearings, report, settings

CAR = Car(-16, 15, 33)


def expected(car, frames, *, tracked_until=np.inf, every=332, calibration=None, unpredictable=False):
    """At every fourth frame."""
    scene, rng, steering = settings(calibration), np.random.default_rng(2), Steering(CONFIG)
    chains, seen = calibration.response(CONFIG).T * scene.trims if calibration else 1, []
    for frame in range(0, frames + 1, 4):
        steering.take_bearings(bearings({1: car} if frame < tracked_until else {}, frame + 8))
        channel = () if frame % every else (car.channel(frame, rng) * chains,)
        steering.take_estimate(report(0, frame, *channel), scene)
        seen.append(steering.expect(0, scene, unpredictable))
    return seen


def likeness(channel, car, frame, chains=1):
    """Of the worst subcarrier to the direct ray."""
    direct = np.exp(1j * np.pi * np.sin(car.angle(frame + 8)) * np.arange(8)) * chains
    products = abs(np.sum(channel * direct.conj(), axis=1)) ** 2
    return np.min(products / np.sum(abs(channel) ** 2, axis=1) / np.sum(abs(direct) ** 2, axis=-1))


@pytest.mark.parametrize("calibrated", [False, True])
def test_the_expected_channel_turns_with_the_track_between_reports(rng, calibrated):
    errors = {"gain_db": np.zeros(8), "phase_deg": 360 * rng.random(8), "delay_ns": 200 * rng.random(8)}
    calibration = isac.Calibration(**errors) if calibrated else None
    seen = expected(CAR, 660, calibration=calibration)
    for frame in (60, 200, 328, 336, 660):
        channel, _, scatter, _ = seen[frame // 4]
        assert likeness(channel, CAR, frame, calibration.response(CONFIG).T if calibrated else 1) > 0.99
        steady, rest = np.sum(abs(channel[0]) ** 2) / 8, np.trace(scatter).real / 8
        assert steady + rest == pytest.approx(1, abs=0.4) and 0.01 < rest < 0.15


def test_a_lost_track_leaves_the_last_angle_until_the_next_report():
    seen = expected(CAR, 340, tracked_until=200)
    assert seen[328 // 4] is seen[196 // 4] is not None and seen[332 // 4] is None


def test_reports_alone_serve_a_parked_user_and_one_that_can_be_predicted():
    assert not any(expected(Car(-16, 15), 700)) and not any(expected(Car(-16, 15, 1.4), 100, every=4))


def test_frequent_reports_give_way_to_a_track_once_it_has_settled():
    seen = expected(CAR, 140, every=4, unpredictable=True)
    assert not any(seen[:20]) and likeness(seen[-1].channel, CAR, 140) > 0.99


def test_a_small_turn_needs_no_new_precoder():
    assert 2 < len({id(each) for each in expected(Car(-16, 100, 10), 328) if each}) < 15


def test_the_age_of_a_precoder_after_a_silence_does_not_move_the_clock(rng):
    scene, steering = settings(), Steering(CONFIG)
    for frame, age in ((0, 8), (332, 332)):
        steering.take_bearings(bearings({1: CAR}, frame + 8))
        steering.take_estimate(report(0, frame, CAR.channel(frame, rng), age), scene)
    assert likeness(steering.expect(0, scene, False).channel, CAR, 332) > 0.99


@pytest.mark.parametrize("first", [5000, 100_000])
def test_the_first_report_after_a_restart_is_kept(rng, first):
    scene, steering = settings(), Steering(CONFIG)
    for start, car, track in ((first, Car(9, 20), 1), (0, CAR, 2)):
        steering.take_estimate(report(0, start, car.channel(start, rng)), scene)
        for frame in (start + 12, start + 200):
            steering.take_bearings(bearings({track: car}, frame))
        assert steering.track_ids == (track, -1)
    assert likeness(steering.expect(0, scene, False).channel, CAR, 192) > 0.99
