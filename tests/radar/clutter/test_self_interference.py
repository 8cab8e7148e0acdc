"""Self-interference that moves, 55 dB over the noise. The car stands 30 dB over the map's noise."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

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
    unbalanced,
)

CAR = 150, 45, 0


def scene(rng, frames=6, leakage_db=55, config=RADIO, antennas=2):
    sent = data_frames(config, 12 if config is RADIO else frames)[:, : frames * config.frame_samples]
    leaked = np.roll(leakage(rng, sent, antennas, leakage_db), 1, axis=1)
    return sent, reflection(config, sent, CAR, antennas) + leaked


def reports(rng, sent, echo, config=RADIO, **settings):
    return reports_of(config, sent, echo + noise(rng, echo.shape), remove_static=True, **settings)


def assert_car_alone(reports, config=RADIO):
    for report in reports:
        assert_only(config, report["detections"], [CAR])
        assert report["detections"][0]["snr_db"] > 28


@pytest.mark.parametrize(
    ("offset_hz", "linewidth_hz"),
    [(0.1, 0), (4.8, 0), (244.14, 0), (-2000, 0), (0, 0.01), (4.8, 1), (-30, 10)],
)
def test_a_tuning_offset_and_phase_noise_cost_nothing(rng, offset_hz, linewidth_hz):
    sent, echo = scene(rng)
    assert_car_alone(
        reports(rng, sent, echo * oscillator(rng, RADIO, echo.shape[1], offset_hz, linewidth_hz))
    )


def test_the_same_at_table_i_and_in_one_cpi(rng):
    config = isac.Config()
    sent, echo = scene(rng, 2, config=config, antennas=4)
    echo = echo * oscillator(rng, config, echo.shape[1], 55, 3) + noise(rng, echo.shape)
    assert_car_alone(reports_of(config, sent, echo, remove_static=True), config)
    assert_only(config, detect(config, sent, echo, remove_static=True), [CAR])


@pytest.mark.parametrize("offset_hz", [4.8, 300])
def test_the_receivers_image_turns_the_other_way(rng, offset_hz):
    sent, echo = scene(rng)
    echo = echo * oscillator(rng, RADIO, echo.shape[1], offset_hz, 0.1)
    assert_car_alone(reports(rng, sent, unbalanced(echo, 1, 3) + 30))


@pytest.mark.parametrize("kind", ["a step", "ripple", "an oscillator for each chain"])
def test_the_gain_is_followed_too(rng, kind):
    sent, echo = scene(rng)
    time = np.linspace(0, 1, echo.shape[1])
    if kind == "a step":
        echo *= np.where(time > 0.45, 1.26 * np.exp(0.2j), 1)
    elif kind == "ripple":
        echo *= 1 + 0.01 * np.sin(110 * time)
    else:
        chains = np.array([oscillator(rng, RADIO, len(time), 4.8, 0.3) for _ in echo])
        echo *= chains / chains[:, :1]
    assert_car_alone(reports(rng, sent, echo))


@pytest.mark.parametrize("linewidth_hz", [0.003, 0.1])
def test_transmit_chains_may_have_an_oscillator_each(rng, linewidth_hz):
    sent = data_frames(RADIO, 12)[:, : 6 * RADIO.frame_samples]
    chains = np.array([oscillator(rng, RADIO, sent.shape[1], 4.8, linewidth_hz) for _ in sent])
    left = sent * chains / chains[:, :1]
    assert_car_alone(reports(rng, sent, reflection(RADIO, left, CAR, 2) + leakage(rng, left, 2, 55)))


def test_a_building_a_whole_symbol_late_leaves_nothing_beside_it(rng):
    config = isac.Config()
    sent, echo = scene(rng, 6, 28, config, 4)
    echo = (echo + reflection(config, sent, (900, 0, 30), 4, 65)) * oscillator(rng, config, sent.shape[1], 20)
    for report in reports(rng, sent, echo, config):
        assert_only(config, report["detections"], [CAR])


@pytest.mark.parametrize("fault", ["a slip", "a retune"])
def test_the_lock_comes_back(rng, fault):
    (sent, echo), at = scene(rng, 9), int(2.4 * RADIO.frame_samples)
    later = echo[:, at + 1000 :] if fault == "a slip" else scene(rng, 9)[1][:, at:]
    echo = np.hstack([echo[:, :at], later])
    found = reports(rng, sent, echo * oscillator(rng, RADIO, echo.shape[1], 20, 0.1))
    assert_car_alone([report for report in found[:6] if report["detections"]] + found[6:])


def test_a_target_beside_it_keeps_its_strength_and_has_no_mirror(rng):
    (sent, echo), near = scene(rng), (8, 20, 10)
    echo += reflection(RADIO, sent, near, 2, 50)
    for report in reports(rng, sent, echo * oscillator(rng, RADIO, echo.shape[1], 4.8, 0.1)):
        assert_only(RADIO, report["detections"], [near, CAR])
        assert report["detections"][0]["snr_db"] > 48


def test_it_is_followed_under_a_stronger_target(rng):
    (sent, echo), lorry = scene(rng, 8, leakage_db=15), (60, -30, 10)
    echo += reflection(RADIO, sent, lorry, 2, 66)
    for report in reports(rng, sent, echo * oscillator(rng, RADIO, echo.shape[1], 4.8))[3:]:
        assert_only(RADIO, report["detections"], [lorry, CAR])


@pytest.mark.parametrize("target", [(10, 6, 20), (100, -6, 0), (8, 40, -10)])
def test_a_lone_target_is_not_taken_for_it(rng, target):
    sent = data_frames(RADIO, 12)[:, : 6 * RADIO.frame_samples]
    assert_only(RADIO, reports(rng, sent, reflection(RADIO, sent, target, 2, 70))[-1]["detections"], [target])


@pytest.mark.parametrize(
    ("velocity_mps", "every"), [(2.2, 1), (3.5, 1), (3.73, 1), (-4, 1), (7.47, 1), (1.245, 3)]
)
def test_a_runner_that_turns_once_in_a_cpi_leaves_no_ghost(rng, velocity_mps, every):
    sent, runner = np.tile(data_frames(RADIO, 12), 2 + every), (100, velocity_mps, 0)
    echo = reflection(RADIO, sent, runner, 2, 25 + 20 * every, 1024) + leakage(rng, sent, 2, 50)
    for report in reports(rng, sent, echo, symbols=1024, every=every)[2:]:
        assert_only(RADIO, report["detections"], [runner], symbols=1024)
