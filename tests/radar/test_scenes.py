"""Scenes drawn at random, with all that a real one has at once. The echoes owe nothing to our simulators."""

from collections import Counter

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from scipy import fft

from support import oracles
from support.echoes import (
    RADIO,
    data_frames,
    noise,
    oscillator,
    reflection,
    reports_of,
    tree,
    turning,
    unbalanced,
)

TABLE_I = isac.Config()


def still_paths(rng, config, sent, antennas):
    """Self-interference 30 to 55 dB over the noise, and up to 20 scatterers of up to 60 dB in the map."""
    spectra, cycles = fft.fft(sent), fft.fftfreq(sent.shape[1])
    coupling = noise(rng, (antennas, len(sent))) * 10 ** (rng.uniform(30, 55) / 20) / len(sent) ** 0.5
    heard = coupling @ spectra * turning(-rng.uniform(0, 1) * cycles)
    to_map = antennas * config.frame_symbols * config.fft_size / 1.5**2
    for _ in range(rng.integers(21)):
        angle_deg, delay = rng.uniform(-70, 70), rng.uniform(0, config.prefix_samples)
        path = oracles.steer(len(sent), angle_deg).astype(np.complex64) @ spectra * turning(-delay * cycles)
        path *= (10 ** rng.uniform(2, 6) / to_map * len(path) / np.mean(np.abs(path) ** 2)) ** 0.5
        heard += oracles.steer(antennas, angle_deg).astype(np.complex64)[:, None] * path
    return fft.ifft(heard)


def snr_db_of(config, path):
    """Of a filter matched to the last CPI's FFT windows under Hann windows, in unit noise."""
    cells = fft.fft(oracles.symbols_of(config, path[:, -config.frame_samples :]), norm="ortho")[
        ..., config.active_bins
    ]
    places = config.active_frequencies - config.active_frequencies.min()
    in_time, in_band = (
        np.sin(np.pi * (each + 0.5) / (each.max() + 1)) ** 2 for each in (np.arange(len(cells)), places)
    )
    weights, energies = np.outer(in_time, in_band), (np.abs(cells) ** 2).sum(axis=1)
    return 10 * np.log10(np.sum(weights * energies) ** 2 / np.sum(weights**2 * energies))


def draw(seed):
    """A config, what was sent and heard, and each target's range, velocity, angle and SNR."""
    rng = np.random.default_rng(seed)
    config, antennas, frames = (TABLE_I, 4, 2) if seed % 5 == 4 else (RADIO, 2, 3)
    sent = data_frames(config, 12 if config is RADIO else 2)[:, : frames * config.frame_samples]
    echo, count = still_paths(rng, config, sent, antennas), rng.integers(9)
    fastest = rng.choice([40, config.max_velocity_mps], count)
    targets = rng.uniform([0, -1, -60, 15], [3 * config.max_range_m, 1, 60, 65], (count, 4))
    targets[:, 1] *= fastest
    for target in targets:
        path = reflection(config, sent, target[:3], antennas, target[3]) * turning(np.array(rng.random()))
        echo, target[3] = echo + path, snr_db_of(config, path)
    for _ in range(rng.integers(3)):
        place = rng.uniform(0.1, 0.7) * config.max_range_m, rng.uniform(-60, 60)
        echo += tree(rng, config, sent, antennas, place, rng.uniform(20, 45), rng.uniform(0.1, 0.5))
    echo *= oscillator(rng, config, echo.shape[1], rng.uniform(-10, 10), rng.uniform(0, 0.3))
    echo = unbalanced(echo, rng.uniform(-0.1, 0.1), rng.uniform(-0.5, 0.5)) + 3 * noise(rng, (antennas, 1))
    return config, sent, echo + noise(rng, echo.shape), targets


def cells_apart(config, places, targets):
    """(places, targets, 2): in range and in velocity, which folds."""
    apart, span = places[:, None, :2] - targets[:, :2], 2 * config.max_velocity_mps
    apart[..., 1] = (apart[..., 1] + span / 2) % span - span / 2
    return np.abs(apart) / [config.range_resolution_m, config.velocity_resolution_mps()]


def score(seed):
    """A resolvable target is 2.5 cells from others in range or velocity, and a cell from standing still."""
    config, sent, echo, targets = draw(seed)
    others = cells_apart(config, targets, targets).max(axis=2) + 9 * np.eye(len(targets))
    wanted = (others > 2.5).all(axis=1) & (targets[:, 3] >= 20)
    wanted &= np.abs(targets[:, 1]) > config.velocity_resolution_mps()
    counts = Counter()
    for report in reports_of(config, sent, echo, remove_static=True):
        found = np.array(
            [[each["range_m"], each["velocity_mps"], each["angle_deg"]] for each in report["detections"]]
        )
        found = found.reshape(-1, 3)
        sines = np.subtract.outer(np.sin(np.radians(found[:, 2])), np.sin(np.radians(targets[:, 2])))
        is_at = (cells_apart(config, found, targets) < 1).all(axis=2) & (
            np.abs(sines) < report["resolution"]["sine"] / 2
        )
        explained = min(is_at.any(axis=1).sum(), is_at.any(axis=0).sum())  # a target counts only once
        counts.update(intervals=1, wanted=wanted.sum(), found=(is_at.any(axis=0) & wanted).sum())
        counts.update(false=len(found) - explained, realigned=report["realigned"])
        counts.update(named=len(report["dead_receive_antennas"] + report["dead_transmit_antennas"]))
    return counts


@pytest.mark.parametrize(
    ("scenes", "least_found"),  # in a few scenes, one faint target that is missed throughout is 2%
    [(20, 0.95), pytest.param(500, 0.98, marks=[pytest.mark.long, pytest.mark.timeout(3600)])],
)
def test_targets_are_found_and_little_else(scenes, least_found):
    scores = list(map(score, range(scenes)))
    counts = sum(scores, Counter())
    faults = {seed: (each["wanted"] - each["found"], each["false"]) for seed, each in enumerate(scores)}
    print(
        dict(counts), "missed and false, by seed:", {seed: each for seed, each in faults.items() if any(each)}
    )
    assert counts["found"] >= least_found * counts["wanted"] > 0
    assert counts["false"] < 0.1 * counts["intervals"]
    assert counts["realigned"] == counts["named"] == 0
