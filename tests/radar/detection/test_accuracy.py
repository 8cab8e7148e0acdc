"""Errors at a high SNR, against the Cramér–Rao bound of a signal model that is the test's own."""

import functools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.echoes import RADIO, data_frames, detect, leakage, noise, reflection

SYMBOLS = 64


@functools.cache
def frame(config):
    return data_frames(config, 1)[:, -SYMBOLS * config.symbol_samples :]


def bound(config, echo_of, target):
    """Standard deviations in unit noise, with the echo's gain and phase unknown too."""
    echo = echo_of(target)
    slopes = [echo, 1j * echo]
    for step in np.diag([0.05, 0.05, 0.02]):
        slopes.append((echo_of(target + step) - echo_of(target - step)) / (2 * step.sum()))
    slopes = np.reshape(slopes, (5, -1)).astype(complex)
    return np.sqrt(np.diag(np.linalg.inv(2 * (slopes.conj() @ slopes.T).real))[2:])


def errors_over_bound(rng, config, antennas, target, snr_db, trials, leakage_db=None):
    sent, target = frame(config), np.array(target, float)

    def echo_of(place):
        return oracles.symbols_of(config, reflection(config, sent, place, antennas, snr_db, SYMBOLS))

    echo, known = echo_of(target), oracles.symbols_of(config, sent)
    if leakage_db:
        echo = echo + oracles.symbols_of(config, leakage(rng, sent, antennas, leakage_db))
    found = [
        isac.detect_targets(config, known, echo + noise(rng, echo.shape), remove_static=bool(leakage_db))[0]
        for _ in range(trials)
    ]
    errors = np.array([[each.range_m, each.velocity_mps, each.angle_deg] for each in found]) - target
    return np.sqrt(np.mean(errors**2, axis=0)) / bound(config, echo_of, target)


@pytest.mark.parametrize(
    ("config", "antennas", "target", "snr_db", "leakage_db"),
    [
        (isac.Config(), 4, (153, 33, 27), 40, None),
        (RADIO, 2, (290, -61, -20), 60, None),
        (RADIO, 1, (153, 400, 10), 45, 40),
        (isac.Config(), 4, (153, -380, 27), 60, None),
        (RADIO, 2, (153, 0.999 * RADIO.max_velocity_mps, 10), 50, None),
    ],
    ids=["Table I", "in the transmitter's window", "under self-interference", "fast", "as fast as can be"],
)
@pytest.mark.parametrize("trials", [100, pytest.param(1000, marks=pytest.mark.long)])
def test_errors_are_near_the_bound(rng, config, antennas, target, snr_db, leakage_db, trials):
    ratios = errors_over_bound(rng, config, antennas, target, snr_db, trials, leakage_db)
    print(f"range, velocity and angle, over the bound: {ratios.round(2)}")
    assert (ratios < 1.3).all() and (ratios > 0.75).all(), ratios


def test_the_windows_stay_where_they_keep_out_what_is_not_subtracted(rng):
    sent, target = data_frames(RADIO, 12)[:, : RADIO.frame_samples], (100, 40, 0)
    echo = reflection(RADIO, sent, target, 2, 60) + noise(rng, (2, sent.shape[1]))
    alone = detect(RADIO, sent, echo)[0]
    (beside,) = detect(RADIO, sent, echo + reflection(RADIO, sent, (100, 122, 0), 2, 50), max_targets=1)
    assert abs(beside.velocity_mps - alone.velocity_mps) < 0.05
