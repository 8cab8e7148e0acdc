"""A roadside seen from a moving station, and trees in wind."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac

from support import flowgraphs
from support.echoes import (
    RADIO,
    assert_only,
    data_frames,
    detect,
    leakage,
    noise,
    oscillator,
    reflection,
    reports_of,
    roadside,
    tree,
    turning,
)

TABLE_I = isac.Config()
ONCOMING = 200, -35, -25


def drive(rng, velocity_mps, count=30, snr_db=42, frames=1):
    sent = data_frames(TABLE_I, 2)[:, : frames * TABLE_I.frame_samples]
    echo = roadside(rng, TABLE_I, sent, 4, count, snr_db, velocity_mps) + noise(rng, (4, sent.shape[1]))
    return sent, echo + reflection(TABLE_I, sent, ONCOMING, 4, 25)


@pytest.mark.parametrize(("count", "max_targets"), [(30, 16), (100, 16), (12, 8)])
def test_a_crowd_hides_no_weaker_target_outside_its_velocities(rng, count, max_targets):
    found = detect(TABLE_I, *drive(rng, (15, 0), count), max_targets=max_targets)
    (car,) = [each for each in found if not -16 < each.velocity_mps < -5]
    assert_only(TABLE_I, [car], [ONCOMING])
    assert car.snr_db > 21 and len(found) <= max_targets


@pytest.mark.parametrize(
    ("true", "given"), [((15, 0), 15), ((15, 0), 14.5), ((-20, 0), -20), ((3, 12), (3, 12))]
)
def test_the_stations_velocity_takes_out_the_ground(rng, true, given):
    found = detect(TABLE_I, *drive(rng, true, snr_db=50), station_velocity_mps=given)
    assert_only(TABLE_I, found, [ONCOMING])
    assert found[0].snr_db > 23


def test_it_leaves_a_target_that_has_the_grounds_speed_at_another_angle(rng):
    (sent, echo), cyclist = drive(rng, (20, 0)), (120, -11, 10)
    echo += reflection(TABLE_I, sent, cyclist, 4, 35)
    assert_only(TABLE_I, detect(TABLE_I, sent, echo, station_velocity_mps=20), [ONCOMING, cyclist])


def test_the_same_under_self_interference_that_moves(rng):
    sent, echo = drive(rng, (15, 0), frames=2)
    echo = (echo + leakage(rng, sent, 4, 50)) * oscillator(rng, TABLE_I, sent.shape[1], 30, 0.1)
    for report in reports_of(TABLE_I, sent, echo, remove_static=True, station_velocity_mps=15):
        assert_only(TABLE_I, report["detections"], [ONCOMING])


def test_the_block_takes_a_new_velocity_and_keeps_it_through_a_calibration(rng):
    sent, echo = drive(rng, (15, 0))
    top = gr.top_block()
    radar = isac.radar_receiver(TABLE_I, 4, station_velocity_mps=-40)
    radar.set_station_velocity_mps(np.array([15, 0]))
    radar.set_calibration(None)
    flowgraphs.play(top, [*sent, *echo], radar)
    reports = flowgraphs.collect(top, radar, "detections")
    flowgraphs.run(top)
    assert_only(TABLE_I, reports[0]["detections"], [ONCOMING])


@pytest.mark.parametrize("velocity", [(1, 2, 3), "fast", float("nan"), 1e4])
def test_a_bad_velocity_is_refused(velocity):
    with pytest.raises((ValueError, TypeError), match="station_velocity_mps"):
        isac.radar_receiver(TABLE_I, station_velocity_mps=velocity)


def park(rng, frames, places, spread_mps):
    sent = np.tile(data_frames(RADIO, 12), frames // 12)
    echo = leakage(rng, sent, 2, 45) + noise(rng, (2, sent.shape[1]))
    return sent, echo + sum(tree(rng, RADIO, sent, 2, place, 45, spread_mps) for place in places)


@pytest.mark.parametrize(("count", "spread_mps"), [(3, 0.2), pytest.param(8, 0.6, marks=pytest.mark.long)])
def test_trees_in_wind_are_no_targets(rng, count, spread_mps):
    sent, echo = park(rng, 24, rng.uniform([30, -50], [280, 50], (count, 2)), spread_mps)
    echo += reflection(RADIO, sent, car := (200, 45, 0), 2, 28)
    found = [report["detections"] for report in reports_of(RADIO, sent, echo, remove_static=True)]
    assert all(any(abs(each["velocity_mps"] - car[1]) < 4 for each in some) for some in found)
    assert sum(map(len, found)) <= len(found) + 2


def test_a_tree_where_the_transmitters_window_begins_to_show_hides_no_car():
    rng = np.random.default_rng(11)
    places = rng.uniform([30, -50], [280, 50], (4, 2))
    assert 180 < places[1, 0] < 181
    sent, echo = park(rng, 24, places, 1.0)
    echo += reflection(RADIO, sent, (200, 45, 0), 2, 28)
    for report in reports_of(RADIO, sent, echo, remove_static=True):
        assert any(abs(each["velocity_mps"] - 45) < 4 for each in report["detections"])


def test_a_walker_with_limbs_is_found_between_them(rng):
    sent, echo = park(rng, 84, [(150, -20), (250, 30)], 0.3)
    swing = turning(1.5 * np.sin(2 * np.pi * np.arange(sent.shape[1]) / RADIO.sample_rate_hz))
    echo += reflection(RADIO, sent, (60, 1.4, 10), 2, 45) * (1 + 0.3 * swing)
    for report in reports_of(RADIO, sent, echo, symbols=1024, remove_static=True)[-6:]:
        assert_only(RADIO, report["detections"], [(60, 1.4, 10)], symbols=1024)
