"""What must not be taken for a slip, and what must. Every setting is a default unless it is named."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.simulation.targets import Reflections

from support.echoes import (
    RADIO,
    assert_only,
    data_frames,
    idle_frame,
    leakage,
    noise,
    reflection,
    reports_of,
    station,
    turning,
)
from support.echoes import frames_after_idling as frames

FRAME, SYMBOL = RADIO.frame_samples, RADIO.symbol_samples
CAR = 150, 45, 0


def heard(rng, sent, leakage_db=None, targets=(CAR,)):
    echo = noise(rng, sent.shape) + sum(reflection(RADIO, sent, each, 2, 31) for each in targets)
    return echo if leakage_db is None else echo + leakage(rng, sent, 2, leakage_db)


def assert_steady(config, reports, targets):
    for report in reports:
        assert report["aligned"] and not report["realigned"]
        assert_only(config, report["detections"], targets, degrees=8)


def assert_right_when_aligned(reports):
    for report in reports:
        if report["aligned"] and report["detections"]:
            assert_only(RADIO, report["detections"], [CAR], degrees=8)


def test_a_building_sized_reflector_a_symbol_late_is_placed_and_leaves_nothing_behind():
    config, car, reflector = isac.Config(), (150, 20, 30), (900, 15, -30)
    sent, scene = (
        data_frames(config, 8),
        Reflections(config, [(*car, 1), (*reflector, 1e5)], receive_antennas=4),
    )
    early = scene.push(sent[:, : 4 * config.frame_samples + 64])
    scene.set_targets([(*car, 1)])
    reports = reports_of(
        config, sent, np.hstack([early, scene.push(sent[:, 4 * config.frame_samples + 64 :])])
    )
    assert_steady(config, reports[:4], [car, reflector])
    assert_steady(config, reports[4:], [car])


@pytest.mark.parametrize("range_m", [700, 1450, 2330, 2400, 3500, 5100, 9700])
@pytest.mark.parametrize(("snr_db", "idle"), [(23, False), (70, False), (70, True)])
def test_a_far_mover_is_placed_and_subtracted_whole(rng, range_m, snr_db, idle):
    sent, far = frames(2 * idle, 2 * (not idle)), (range_m, -80, 10)
    snr_db += 6 * (range_m > 2900 and snr_db < 30)
    reports = reports_of(RADIO, sent, heard(rng, sent) + reflection(RADIO, sent, far, 2, snr_db))
    assert_steady(RADIO, reports, [CAR, far])
    assert min(each["snr_db"] for each in reports[-1]["detections"] if each["range_m"] < 200) > 28


@pytest.mark.parametrize(("symbols_late", "snr_db"), [(5.6, 35), (5.6, 55), (40.5, 35)])
@pytest.mark.parametrize("leakage_db", [None, 40])
def test_an_echo_from_out_of_reach_leaves_no_false_target(symbols_late, snr_db, leakage_db):
    config, rng, car = isac.Config(), np.random.default_rng(0), (150, -20, 10)
    sent = data_frames(config, 8)
    far = symbols_late * config.symbol_samples / config.fft_size * config.unambiguous_range_m, 0, -20
    echo = noise(rng, (4, sent.shape[1])) + reflection(config, sent, car, 4)
    echo += reflection(config, sent, far, 4, snr_db)
    if leakage_db:
        echo += leakage(rng, sent, 4, leakage_db)
    assert_steady(config, reports_of(config, sent, echo, remove_static=bool(leakage_db)), [car])


@pytest.mark.parametrize("leakage_db", [None, 40])
@pytest.mark.parametrize("offset_hz", [-250, -500])
def test_a_station_in_step_with_ours_is_no_target_at_any_velocity(rng, offset_hz, leakage_db):
    """It seems to move at 15 m/s, beside the clutter, or at 31, beside the car."""
    sent = frames(0, 4)
    echo = heard(rng, sent, leakage_db) + station(4, 5, offset_hz, -8)
    assert_steady(RADIO, reports_of(RADIO, sent, echo, remove_static=bool(leakage_db)), [CAR])


@pytest.mark.parametrize("range_m", [400, 840, 1450, 2600, 5100])
@pytest.mark.parametrize("leakage_db", [None, 10, 45])
def test_a_far_building_is_clutter_however_it_dominates(rng, range_m, leakage_db):
    sent = frames(0, 4)
    echo = heard(rng, sent, leakage_db) + reflection(RADIO, sent, (range_m, 0, -20), 2, 70)
    reports = reports_of(RADIO, sent, echo, remove_static=True)
    assert_steady(RADIO, reports, [CAR])
    assert reports[-1]["detections"][0]["snr_db"] > 28


@pytest.mark.parametrize("seed", [7, 22])
def test_self_interference_does_not_misplace_a_building_at_the_prefixs_end(seed, work):
    rng, sent = np.random.default_rng(seed), frames(0, 4)
    echo = heard(rng, sent, 45) + reflection(RADIO, sent, (400, 0, -20), 2, 70)
    reports = reports_of(RADIO, sent, echo, remove_static=True)
    assert_steady(RADIO, reports, [CAR])
    assert min(report["detections"][0]["snr_db"] for report in reports) > 30
    assert max(each.steps for each in work) < 60


@pytest.mark.parametrize(
    ("config", "antennas", "far", "leakage_db"),
    [(RADIO, 2, (2400, 0, -20), 45), (RADIO, 2, (2400, 15, -20), 45), (isac.Config(), 4, (900, 15, -20), 55)],
    ids=["a building", "a mover", "at Table I"],
)
def test_an_echo_one_whole_symbol_late_is_no_moving_self_interference(rng, config, antennas, far, leakage_db):
    sent = data_frames(config, 48 if config is RADIO else 8)[:, : 5 * config.frame_samples]
    echo = reflection(config, sent, CAR, antennas, 31) + reflection(config, sent, far, antennas, 72)
    echo += leakage(rng, sent, antennas, leakage_db) + noise(rng, echo.shape)
    echo *= turning(4.8 / config.sample_rate_hz * np.arange(echo.shape[1]))
    reports = reports_of(config, sent, echo, remove_static=True)
    assert_steady(config, reports, [CAR, far] if far[1] else [CAR])
    assert reports[-1]["detections"][-1]["snr_db"] > 28


@pytest.mark.parametrize("leakage_db", [None, 40])
@pytest.mark.parametrize(
    ("shift", "offset_hz", "level_db"),
    [
        (5000, 900, 0),
        (5000, 0, 0),
        (127 * SYMBOL + 9, -2000, 0),
        (9, 1900, 0),
        (2 * SYMBOL + 50, 700, 0),
        (-777, 300, 8),
    ],
)
def test_another_station_acts_as_noise(rng, leakage_db, shift, offset_hz, level_db):
    sent = frames(0, 3)
    echo = heard(rng, sent, leakage_db) + station(3, shift, offset_hz, level_db)
    assert_steady(RADIO, reports_of(RADIO, sent, echo, remove_static=bool(leakage_db)), [CAR])


@pytest.mark.parametrize("idle", [0, 4], ids=["we send data", "we are idle too"])
def test_a_loud_idle_station_in_tune_is_not_our_self_interference(rng, idle):
    sent = frames(idle, 4 - idle)
    assert_steady(RADIO, reports_of(RADIO, sent, heard(rng, sent) + station(4, 5000, 0, 15, True)), [CAR])


def test_a_wrong_realignment_is_undone(rng):
    """While all are idle and nothing else is heard, a station in tune does pass for self-interference."""
    sent = frames(3, 12)
    echo = noise(rng, sent.shape)
    echo[:, : 3 * FRAME] += station(3, 5000, 0, 15, True)
    echo[:, 4 * FRAME :] += reflection(RADIO, sent, CAR, 2, 31)[:, 4 * FRAME :]
    reports = reports_of(RADIO, sent, echo, remove_static=True)
    assert [reports[2]["realigned"], reports[-1]["realigned"]] == [1, 2]
    assert_right_when_aligned(reports)
    assert_only(RADIO, reports[-1]["detections"], [CAR], degrees=8)


def test_a_true_realignment_stays_when_its_target_goes(rng):
    sent = frames(0, 16)
    car = reflection(RADIO, sent, CAR, 2, 35)
    car[:, 5 * FRAME : 12 * FRAME] = 0
    reports = reports_of(RADIO, sent, np.delete(car + noise(rng, car.shape), slice(70_000, 73_000), 1))
    assert reports[-1]["realigned"] == 1
    assert_only(RADIO, reports[-1]["detections"], [CAR], degrees=8)


@pytest.mark.parametrize("symbols", [256, 1024])
def test_idle_frames_and_then_data_are_no_slip(rng, symbols):
    sent = np.hstack([frames(19, 6), np.tile(idle_frame(), 3)])
    reports = reports_of(RADIO, sent, heard(rng, sent, 45), symbols=symbols, remove_static=True)
    assert all(report["aligned"] and not report["realigned"] for report in reports)
    assert_only(RADIO, reports[-1]["detections"], [CAR], symbols, degrees=8)


@pytest.mark.parametrize(
    ("idle", "lag"),
    [(0, 250_000), (6, 250_000), (0, -250_000), (0, 3 * FRAME), (2, 127 * SYMBOL), (3, -127 * SYMBOL)],
)
def test_streams_that_begin_far_apart_are_paired_truly_or_not_at_all(rng, idle, lag):
    sent = frames(idle, 30 - idle)
    echo = heard(rng, sent, 45)
    echo = np.hstack([noise(rng, (2, lag)), echo]) if lag > 0 else echo[:, -lag:]
    reports = reports_of(RADIO, sent, echo, remove_static=True)
    assert_right_when_aligned(reports)
    if lag > -FRAME:  # the wrong frame would leave the self-interference's data, far over the car
        assert reports[-1]["detections"][0]["snr_db"] > 28
    else:
        assert not any(report["aligned"] for report in reports)


@pytest.mark.parametrize("remove_static", [False, True])
def test_a_slip_of_whole_frames_is_mended(rng, remove_static):
    sent = frames(0, 9)
    echo = np.delete(heard(rng, sent, 30), slice(100_000, 100_000 + FRAME), 1)
    reports = reports_of(RADIO, sent, echo, remove_static=remove_static)
    assert reports[-1]["realigned"] == 1
    assert min(each["snr_db"] for each in reports[-1]["detections"]) > 28


@pytest.mark.parametrize("velocity_mps", [3.5, 3.73, 4])
def test_a_runner_with_no_self_interference_loses_no_alignment(velocity_mps):
    sent, runner = frames(0, 33), (100, velocity_mps, 0)
    echo = Reflections(RADIO, [(*runner, 1)], receive_antennas=2).push(sent)
    for report in reports_of(RADIO, sent, echo, symbols=1024, remove_static=True):
        assert report["aligned"]
        assert_only(RADIO, report["detections"], [runner], 1024)


def test_a_receiver_that_is_off_tune_is_realigned_too(rng):
    sent = frames(0, 6)
    echo = heard(rng, sent, 45) * turning(2000 / RADIO.sample_rate_hz * np.arange(sent.shape[1]))
    reports = reports_of(RADIO, sent, np.delete(echo, slice(90_000, 93_000), 1), remove_static=True)
    assert_right_when_aligned(reports)
    assert reports[-1]["realigned"] == 1 and reports[-1]["detections"]


def test_late_self_interference_that_two_antennas_cannot_tell_from_a_building_is_not_aligned(rng):
    sent = frames(0, 3)
    echo = np.roll(reflection(RADIO, sent, (0, 0, 20), 1, 80) + reflection(RADIO, sent, CAR, 1), 56, 1)
    reports = reports_of(RADIO, sent, echo + noise(rng, echo.shape), remove_static=True)
    assert not any(report["aligned"] for report in reports)


def test_a_slip_within_a_cpi_does_not_make_the_follower_diverge():
    rng, sent = np.random.default_rng(10), frames(0, 6)
    echo = np.delete(heard(rng, sent, 55), slice(113_176, 113_176 + 30_720), 1)
    with np.errstate(invalid="raise", over="raise"):
        reports = reports_of(RADIO, sent, echo, remove_static=True)
    assert_right_when_aligned(reports)
    assert reports[-1]["realigned"] == 1


def test_bursts_of_interference_do_not_loosen_the_lock(rng):
    sent = frames(0, 16)
    bursts = 100 * noise(rng, sent.shape) * (np.arange(sent.shape[1]) % (2 * FRAME) // 3000 == 4)
    reports = reports_of(RADIO, sent, heard(rng, sent, 30) + bursts, remove_static=True)
    assert all(report["aligned"] and not report["realigned"] for report in reports)


def test_the_message_says_when_there_are_more_targets_than_it_holds(rng):
    sent = frames(0, 2)
    targets = [(60 + 100 * (index % 4), 90 * (index // 4) - 400, 0) for index in range(40)]
    for count in (40, 17, 16):
        for report in reports_of(RADIO, sent, heard(rng, sent, targets=targets[:count])):
            assert (len(report["detections"]), report["truncated"]) == (16, count > 16)
