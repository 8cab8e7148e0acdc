import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.sidecar.steering.steering import Steering

from support.road import CONFIG, Car, bearings, report, settings

CROSSING = Car(-30, 15, 33), Car(26, 19, -25)


def matches(users, tracks, frames=1300, every=4, calibration=None, first=0):
    """The users' tracks at every fourth frame. `users` and `tracks` are functions of the frame."""
    scene, rng = settings(calibration), np.random.default_rng(1)
    chains = calibration.response(CONFIG).T * scene.trims if calibration else 1
    steering, seen = Steering(CONFIG), []
    for frame in range(0, frames, 4):
        if frame:
            told = bearings(tracks(frame), frame + 8)
            steering.take_bearings(type(told)(**vars(told) | {"frame": first + told.frame}))
        for user, car in enumerate(users(frame)):
            channel = () if frame % every else (car.channel(frame, rng) * chains,)
            steering.take_estimate(report(user, first + frame, *channel), scene)
        seen.append(steering.track_ids)
    return seen


@pytest.mark.parametrize(("every", "first"), [(4, 0), (332, 0), (332, 3 * 65536 - 500)])
def test_two_cars_that_cross_keep_their_tracks(every, first):
    seen = matches(lambda _: CROSSING, lambda _: {7: CROSSING[1], 9: CROSSING[0]}, every=every, first=first)
    assert set(seen[2:]) == {(9, 7)}


def test_the_calibration_is_taken_out_of_the_reports(rng):
    chains = {
        "gain_db": rng.uniform(-2, 2, 8),
        "phase_deg": 360 * rng.random(8),
        "delay_ns": 200 * rng.random(8),
    }
    tracks = dict(enumerate(CROSSING))
    assert matches(lambda _: CROSSING, lambda _: tracks, 40, calibration=isac.Calibration(**chains))[-1] == (
        0,
        1,
    )


@pytest.mark.parametrize("every", [4, 332])
def test_a_track_on_the_bumper_is_still_the_cars(every):
    seen = matches(lambda _: [Car(-8, 15, 33)], lambda _: {1: Car(-5.6, 15, 33)}, 400, every)
    assert set(seen[10:]) == {(1, -1)}


def test_a_passer_by_is_not_taken_for_a_user_that_the_radar_misses():
    assert set(matches(lambda _: [Car(0, 40)], lambda _: {1: CROSSING[0]})[1:]) == {(-1, -1)}


def test_cars_in_line_have_no_position_until_they_part():
    cars = Car(0, 15, 33), Car(0, 30)
    seen = matches(lambda _: cars, lambda _: dict(enumerate(cars)), 200)
    assert (
        seen[3] == (-1, -1) and seen[-1] == (0, 1) and set(seen[1:]) <= {(-1, -1), (0, -1), (-1, 1), (0, 1)}
    )


def test_a_user_lets_go_behind_a_lorry_and_takes_its_new_track():
    car, wall, lorry = Car(-10, 30, 10), Car(40, 30), Car(-7, 20, 7)

    def tracks(frame):
        return (
            {1: car} if frame < 200 else {2: lorry} if 204 < frame < 400 else {} if frame < 440 else {3: car}
        )

    seen = matches(lambda frame: [wall if 180 < frame < 440 else car], tracks, 600)
    assert [seen[frame // 4][0] for frame in (170, 260, 390, 590)] == [1, -1, -1, 3]
    assert (2, -1) not in seen


def test_tracks_go_stale_when_the_radar_stops(rng):
    scene, steering, car = settings(), Steering(CONFIG), Car(5, 20)
    steering.take_bearings(bearings({1: car}, 8))
    for frame, track in ((0, 1), (40, 1), (400, -1)):
        steering.take_estimate(report(0, frame, car.channel(frame, rng)), scene)
        assert steering.track_ids == (track, -1)
