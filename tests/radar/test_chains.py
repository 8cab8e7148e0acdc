"""Antennas that are unplugged, weak or noisy."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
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
)

CAR = 150, 45, 20
TABLE_I = isac.Config()


def maps_of(config, sent, echo):
    return isac.radar_maps(config, *(oracles.symbols_of(config, each) for each in (sent, echo)))


def one_frame(config):
    return data_frames(config, 12 if config is RADIO else 2)[:, : config.frame_samples]


@pytest.mark.parametrize(
    ("config", "antennas", "dead", "snr_db"),
    [(RADIO, 2, [1], 45), (RADIO, 2, [0], 27), (TABLE_I, 4, [2], 60), (TABLE_I, 4, [0, 1, 3], 40)],
)
@pytest.mark.parametrize("hiss", [1, 0], ids=["unplugged", "silent"])
def test_a_dead_receive_antenna_is_named_and_left_out(rng, config, antennas, dead, snr_db, hiss):
    sent = one_frame(config)
    echo = reflection(config, sent, CAR, antennas, snr_db)
    echo[dead] = 0
    echo += noise(rng, echo.shape)
    echo[dead] *= hiss
    with pytest.warns(UserWarning, match=f"receive antenna {dead[0]}"):
        maps = maps_of(config, sent, echo)
    assert (maps.dead_transmit_antennas, maps.dead_receive_antennas) == ([], dead)
    assert_only(config, maps.detections, [CAR], degrees=3 if snr_db > 30 else 12)
    assert maps.detections[0].snr_db == pytest.approx(
        snr_db + 10 * np.log10(1 - len(dead) / antennas), abs=1.5
    )


@pytest.mark.parametrize(("config", "antennas", "dead"), [(RADIO, 2, 0), (TABLE_I, 4, 5), (TABLE_I, 1, 0)])
def test_so_is_a_dead_transmit_antenna(rng, config, antennas, dead):
    sent = one_frame(config)
    echo = reflection(config, sent * (np.arange(config.antennas) != dead)[:, None], CAR, antennas, 55)
    with pytest.warns(UserWarning, match=f"transmit antenna {dead}"):
        maps = maps_of(config, sent, echo + noise(rng, echo.shape))
    assert (maps.dead_transmit_antennas, maps.dead_receive_antennas) == ([dead], [])
    assert_only(config, maps.detections, [CAR], degrees=1)


@pytest.mark.parametrize(("gain_db", "noise_db"), [(-6, 0), (-15, 0), (-30, -30), (10, 10), (0, 30)])
def test_a_weak_or_noisy_chain_counts_for_what_it_hears(rng, gain_db, noise_db):
    sent, faint = one_frame(RADIO), (60, -70, -20)
    echo = reflection(RADIO, sent, CAR, 2, 50) + reflection(RADIO, sent, faint, 2, 26)
    gains, levels = (10 ** (np.array([[each], [0]]) / 20) for each in (gain_db, noise_db))
    found = detect(RADIO, sent, echo * gains + noise(rng, echo.shape) * levels)
    assert_only(RADIO, found, [CAR, faint], degrees=10)
    assert abs(found[0].angle_deg - CAR[2]) < 1.5
    assert found[0].snr_db == pytest.approx(50 + 10 * np.log10(np.mean((gains / levels) ** 2)), abs=1)


def test_two_targets_in_one_cell_are_no_fault(rng):
    sent = one_frame(RADIO)
    for _ in range(12):
        first = rng.uniform(-50, 0)
        echo = sum(
            reflection(RADIO, sent, (150, 45, angle), 2, 50) * np.exp(2j * np.pi * rng.random())
            for angle in (first, first + rng.uniform(30, 50))
        )
        maps = maps_of(RADIO, sent, echo + noise(rng, echo.shape))
        assert not maps.dead_transmit_antennas + maps.dead_receive_antennas


def test_the_block_names_an_antenna_while_it_is_unplugged(rng, caplog):
    sent, frame = np.tile(data_frames(RADIO, 12), 2), RADIO.frame_samples
    echo = reflection(RADIO, sent, CAR, 2, 45) + leakage(rng, sent, 2, 40)
    echo *= oscillator(rng, RADIO, echo.shape[1], 4.8)
    echo[1, 4 * frame : 12 * frame] = 0
    reports = reports_of(RADIO, sent, echo + noise(rng, echo.shape), remove_static=True)
    named = [report["dead_receive_antennas"] for report in reports]
    assert named[:12] == [[]] * 4 + [[1]] * 8 and named[17:] == [[]] * 7
    for report in reports:
        assert_only(RADIO, report["detections"], [CAR])
    assert "receive antenna 1" in caplog.text
