"""`evaluate` against textbook results."""

import math
from functools import partial

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from scipy import special, stats

from support.designs import plain_ofdm

ALONE = isac.Config(antennas=1, users=1)
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 6))]


def evaluate(config, design, measure, **settings):
    settings = {"channel": np.ones((40, 1, 1)), "reference": np.ones((config.antennas, 40)), **settings}
    return isac.evaluate(
        config, [design], equal="mean_power", measures=[measure], jobs=1, progress=False, **settings
    )


def assert_agrees(row, key, expected):
    """The 95% interval is stretched to 99.9%, since there are so many checks."""
    low, high = (row[key] + 1.7 * (row[f"{key}_{end}"] - row[key]) for end in ("low", "high"))
    assert low <= expected <= high, (key, row["snr_db"], expected, row[key], low, high)


def q(x):
    return stats.norm.sf(x)


@pytest.mark.parametrize("seed", SEEDS)
def test_qpsk_and_16qam_in_noise(seed):
    for row in evaluate(ALONE, plain_ofdm, "link", snr_db=[0, 4, 8, 20], trials=20, seed=seed):
        assert_agrees(row, "ber", q(10 ** (row["snr_db"] / 20)))
        assert row["sinr_db"] == pytest.approx(row["snr_db"], abs=0.01)
        assert row["ber_high"] - row["ber_low"] < 0.3 * row["ber"] + 1e-4
    (row,) = evaluate(ALONE, plain_ofdm, "link", snr_db=10, trials=20, modulation="16qam", seed=seed)
    assert_agrees(row, "ber", (3 * q(x := math.sqrt(10 / 5)) + 2 * q(3 * x) - q(5 * x)) / 4)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("antennas", "users"), [(2, 2), (4, 2)])
def test_zero_forcing_in_rayleigh_fading(antennas, users, seed):
    """Each user sees maximal-ratio combining of antennas - users + 1 branches."""
    config, branches = isac.Config(antennas=antennas, users=users), antennas - users + 1
    rayleigh = partial(isac.rician_channel, k_factor=0, taps=16)
    settings = {"channel": rayleigh, "snr_db": [3, 10], "trials": 60, "symbols": 32, "seed": seed}
    for row in evaluate(config, "zero_forcing", "link", **settings):
        branch = 10 ** (row["snr_db"] / 10) / users
        p = (1 - math.sqrt(branch / (2 + branch))) / 2
        ber = p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))
        assert_agrees(row, "ber", ber)
        assert_agrees(row, "sinr_db", 10 * np.log10(branch * np.exp(special.digamma(branches))))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_steady_targets_detection_probability(seed):
    """In a cell-averaging CFAR, the cell over the mean of its 64 neighbours is noncentral F."""
    on_a_cell = 8 * ALONE.range_resolution_m, 3 * ALONE.velocity_resolution_mps(64), 0
    radar = {"window": "rectangular", "cfar": "ca", "false_alarm_rate": 1e-7}
    settings = {"target": on_a_cell, "radar": radar, "receive_antennas": 1, "echoes": 20, "seed": seed}
    for row in evaluate(ALONE, plain_ofdm, "radar", snr_db=12.5, trials=25, **settings):
        for key, rate in (("detection_probability", 1e-7), ("pd_at_1e-04", 1e-4), ("pd_at_1e-10", 1e-10)):
            threshold = 64 * (rate ** (-1 / 64) - 1)
            assert_agrees(row, key, stats.ncf.sf(threshold, 2, 128, 2 * 10 ** (row["snr_db"] / 10)))
        assert math.isnan(row["angle_rmse_deg"])


@pytest.mark.parametrize("seed", SEEDS)
def test_the_bound_is_a_single_tones_along_each_axis_and_the_radar_meets_it(seed):
    """Rife and Boorstyn: N samples with a total SNR of S give a phase step a variance of 6 / (S (N² - 1))."""
    settings = {"target": (123.4, 17.0, 20.0), "radar": {"window": "rectangular"}, "seed": seed}
    (row,) = evaluate(ALONE, plain_ofdm, "radar", snr_db=30, trials=10, receive_antennas=4, **settings)
    light, wavelength_m = 299_792_458, 299_792_458 / 28e9
    for name, unit, samples, radians_per_unit in (
        ("range", "m", 40, 4 * np.pi * 300e3 / light),
        ("velocity", "mps", 64, 4 * np.pi * 6e-6 / wavelength_m),
        ("angle", "deg", 4, np.pi * np.cos(np.radians(20)) * np.pi / 180),
    ):
        bound = math.sqrt(6 / (1000 * (samples**2 - 1))) / radians_per_unit
        assert row[f"{name}_bound_{unit}"] == pytest.approx(bound, rel=1e-4)
        assert_agrees(row, f"{name}_rmse_{unit}", bound)


def test_the_bound_counts_the_transmit_array():
    """Two antennas with independent data, heard by two more that continue their line, act as four."""
    config = isac.Config(antennas=2, receive_spacing_wavelengths=1)
    settings = {"channel": np.ones((40, 2, 2)), "target": (100, 0, 0), "receive_antennas": 2, "echoes": 1}
    (row,) = evaluate(config, plain_ofdm, "radar", snr_db=30, trials=4, **settings)
    assert row["angle_bound_deg"] == pytest.approx(np.degrees(math.sqrt(6 / 15_000) / np.pi), rel=0.03)


def test_plain_ofdms_peaks_and_an_amplifier_that_limits_hard():
    """Nyquist samples are nearly independent and Gaussian, and Bussgang's theorem gives the SINR."""
    config = ALONE.replace(oversampling=1, subcarriers=256)
    settings = {"channel": np.ones((256, 1, 1)), "reference": np.ones((1, 256)), "snr_db": 60, "trials": 4}
    (row,) = evaluate(config, plain_ofdm, "amplifier", symbols=512, **settings)
    assert row["papr_db"] == pytest.approx(10 * np.log10(-np.log(1 - 0.99 ** (1 / 256))), abs=0.3)
    assert row["papr_db"] + 0.2 < row["true_papr_db"] < row["papr_db"] + 1

    limiter = {"amplifier_backoff_db": 0, "amplifier_smoothness": 10}
    (clipped,) = evaluate(config, plain_ofdm, "amplifier", **limiter, **settings)
    assert clipped["adjacent_channel_db"] > row["adjacent_channel_db"] + 5
    gain = 1 - math.exp(-1) + math.sqrt(np.pi) / 2 * math.erfc(1)
    all_distortion_db = 10 * np.log10(gain**2 / (1 - math.exp(-1) - gain**2))
    (link,) = evaluate(config, plain_ofdm, "link", **limiter, **settings)
    assert 1.2 < link["sinr_db"] - all_distortion_db < 2.6  # about two thirds of it falls in band
