"""What real radios and a shared band do to one CPI. The target stands 30 dB over the map's noise."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from scipy import signal

from support.echoes import (
    BOTH_FORMATS,
    assert_only,
    data_frames,
    delayed,
    detect,
    leakage,
    noise,
    reflection,
    turning,
    unbalanced,
)

TARGET = 150, 40, 10
both_formats = pytest.mark.parametrize("config", BOTH_FORMATS, ids=["format 1", "format 2"])


def scene(rng, config, antennas=2, snr_db=30):
    sent = data_frames(config, 1)
    echo = reflection(config, sent, TARGET, antennas, snr_db)
    return sent, echo + noise(rng, echo.shape)


def from_elsewhere(rng, stream, level_db, antennas=2):
    phases = np.exp(2j * np.pi * rng.random((antennas, 1)))
    return phases * stream * (10 ** (level_db / 10) / np.mean(np.abs(stream) ** 2)) ** 0.5


def tone(config, subcarrier):
    return turning(subcarrier / config.fft_size * np.arange(config.frame_samples))


def assert_as_if_clean(config, found, most_loss_db):
    assert_only(config, found, [TARGET])
    assert found[0].snr_db > 30 - most_loss_db


@both_formats
@pytest.mark.parametrize("level_db", [-15, 0, 20, 40])
def test_a_tone_anywhere_is_cancelled(rng, work, config, level_db):
    for subcarrier in (10.37, -3.5, 7.0, 0.0, 0.31, 26.6, -30.4, rng.uniform(-32, 32)):
        sent, echo = scene(rng, config)
        found = detect(config, sent, echo + from_elsewhere(rng, tone(config, subcarrier), level_db))
        assert_as_if_clean(config, found, 2)
        assert work[-1].steps < 12


@both_formats
def test_three_tones_beside_self_interference_and_a_strong_target(rng, config):
    sent, echo = scene(rng, config)
    echo = echo + leakage(rng, sent, 2, 40) + reflection(config, sent, (60, -70, -20), 2, 60)
    for subcarrier, level_db in ((10.37, 0), (-17.8, 25), (3.1, 10)):
        echo += from_elsewhere(rng, tone(config, subcarrier), level_db)
    assert_only(config, detect(config, sent, echo, remove_static=True), [TARGET, (60, -70, -20)])


def other_signal(rng, config, kind):
    count, white = config.frame_samples, noise(rng, (config.frame_samples,))
    time = np.arange(count) / count
    if kind == "bursts":
        return white * (time * 3.3 % 1 < 0.2)
    if kind == "impulses":
        return white * (rng.random(count) < 3e-4)
    if kind == "narrowband noise":
        return signal.lfilter(*signal.butter(4, 1.5 / config.fft_size), white) * tone(config, -8.3)
    if kind == "FM":
        return tone(config, 12.2) * np.exp(5j * np.sin(2 * np.pi * 9 * time))
    return tone(config, -20.7) * turning(0.02 * count / config.fft_size * time**2)


@both_formats
@pytest.mark.parametrize("kind", ["bursts", "impulses", "narrowband noise", "FM", "a drifting tone"])
@pytest.mark.parametrize("level_db", [0, 15])
def test_other_signals_in_the_band(rng, work, config, kind, level_db):
    sent, echo = scene(rng, config)
    found = detect(config, sent, echo + from_elsewhere(rng, other_signal(rng, config, kind), level_db))
    assert_as_if_clean(config, found, 5)
    assert work[-1].steps < 30


def test_a_cpi_full_of_echoes_takes_bounded_work(rng, work):
    config = BOTH_FORMATS[0]
    sent, echo = scene(rng, config)
    for _ in range(30):
        target = rng.uniform(100, 200), rng.uniform(-20, 20), rng.uniform(-60, 60)
        echo += reflection(config, sent, target, 2, 70)
    assert 0 < len(detect(config, sent, echo, max_targets=8)) <= 8
    assert work[-1].steps <= 24 * (8 + 4) + 16


@both_formats
@pytest.mark.parametrize("where", ["receiver", "transmitter"])
@pytest.mark.parametrize("level_db", [40, 60])
def test_strong_self_interference_with_iq_imbalance_and_dc(rng, config, where, level_db):
    sent, echo = scene(rng, config)
    echo = echo + leakage(rng, unbalanced(sent, -1, 4) + 0.1 if where == "transmitter" else sent, 2, level_db)
    echo = unbalanced(echo, 1, 3) + 30 if where == "receiver" else echo
    assert_as_if_clean(config, detect(config, sent, echo, remove_static=True), 2)


@both_formats
def test_strong_self_interference_through_amplifiers_near_their_limit(rng, config):
    sent, echo = scene(rng, config)
    compressed = sent / (1 + (np.abs(sent) / 4) ** 2) ** 0.5  # Rapp's model, 12 dB under saturation
    found = detect(config, sent, echo + leakage(rng, compressed, 2, 55), remove_static=True)
    assert_as_if_clean(config, found, 2)


@pytest.mark.parametrize("range_m", [290, 400, 530])
def test_a_strong_echo_that_reaches_the_transmitters_window_hides_no_weak_one(rng, range_m):
    config = BOTH_FORMATS[1]
    sent, echo = scene(rng, config)
    found = detect(config, sent, echo + reflection(config, sent, (range_m, -90, 0), 2, 75))
    assert_only(config, found, [TARGET, (range_m, -90, 0)])
    assert found[1].snr_db > 27


@both_formats
def test_a_strong_target_has_no_image_from_iq_imbalance(rng, config):
    sent, echo = scene(rng, config, snr_db=70)
    assert_only(config, detect(config, sent, unbalanced(echo, 1, 3)), [TARGET])


@both_formats
@pytest.mark.parametrize("level_db", [-100, 20], ids=["alone", "with a tone"])
def test_calibration_undoes_the_receive_chains(rng, config, level_db):
    sent, echo = scene(rng, config, antennas=4)
    echo = echo + from_elsewhere(rng, tone(config, 10.37), level_db, 4)
    gain_db, phase_deg, delay_ns = (np.append(0, rng.uniform(-most, most, 3)) for most in (3, 180, 200))
    gains = 10 ** (gain_db / 20) * np.exp(1j * np.radians(phase_deg))
    echo = np.array(
        [gain * delayed(row, ns / 100) for gain, row, ns in zip(gains, echo, delay_ns, strict=True)]
    )
    calibration = isac.Calibration(
        gain_db=[0, 0],
        phase_deg=[0, 0],
        delay_ns=[0, 0],
        receive_gain_db=gain_db,
        receive_phase_deg=phase_deg,
        receive_delay_ns=delay_ns,
    )
    found = detect(config, sent, echo, calibration=calibration)
    assert_only(config, found, [TARGET], degrees=1.5)
    with pytest.raises(ValueError, match="4 receive antennas, not 2"):
        detect(config, sent, echo[:2], calibration=calibration)
