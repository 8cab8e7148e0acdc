"""Paths far apart, and bands so wide that a codeword would see only a part."""

import functools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.flowgraphs import random_packets
from support.frames import packets_in, receive, through_air, tuned_precoder
from support.link import RADIO, Link

CONFIG = isac.Config(users=1)
PACKETS = random_packets(0, 30)


@functools.cache
def heard(config):
    precoder = isac.design_precoder(config, np.ones((config.subcarriers, 1, config.antennas)))
    samples = np.pad(through_air(precoder, PACKETS, "qpsk", "ldpc", snr_db=60), (0, 200))
    return samples / samples.std()


@pytest.mark.parametrize(
    ("config", "paths"),
    [
        (CONFIG, {0: 1, 32: 0.9j}),
        (CONFIG, {0: 1, 40: 1j}),  # half a transform: the band alone cannot tell which is first
        (CONFIG, {0: 0.8, 47: -1}),
        (CONFIG, {0: 1, 46: 0.3}),  # the mean delay would leave the weak one outside the prefix
        (CONFIG, {0: 0.3, 46: 1j}),
        (CONFIG, {0: 1, 23: 1j, 47: -0.9}),
        (RADIO, {0: 1, 22: 0.4j}),
    ],
)
@pytest.mark.parametrize("offset_subcarriers", [0, -2.3])
def test_any_paths_inside_the_prefix_cost_no_sinr(rng, config, paths, offset_subcarriers):
    clean = heard(config)
    samples = sum(gain * np.roll(clean, lag) for lag, gain in paths.items()) / np.linalg.norm(
        [*paths.values()]
    )
    samples *= np.exp(2j * np.pi * offset_subcarriers / config.fft_size * np.arange(len(samples)))
    noise = oracles.noise(rng, len(samples), 1e-3)
    reports, (alone, *_) = receive(config, samples + noise), receive(config, clean + noise)
    assert packets_in(reports) == PACKETS
    assert reports[0].quality["sinr_db"] > alone.quality["sinr_db"] - 1.5


def test_a_channel_with_no_likeness_between_subcarriers_is_found(rng):
    precoder = isac.design_precoder(CONFIG, oracles.noise(rng, (CONFIG.subcarriers, 1, CONFIG.antennas)))
    assert packets_in(receive(CONFIG, through_air(precoder, PACKETS, "qpsk", "ldpc"))) == PACKETS


@pytest.mark.parametrize(
    ("subcarriers", "seed"), [(512, 0), (512, 1), pytest.param(4096, 0, marks=pytest.mark.long)]
)
def test_auto_loses_no_frame_on_a_wide_band(subcarriers, seed):
    config = isac.Config(
        antennas=4,
        users=1,
        subcarriers=subcarriers,
        null_subcarriers=(0, *range(subcarriers * 2 // 5 + 1, subcarriers * 3 // 5 + 1)),
        subcarrier_spacing_hz=30e3,
        cyclic_prefix=subcarriers * 9 // 128,
        oversampling=1,
        frame_symbols=56,
    )
    link = Link(tuned_precoder(config, 20, seed))
    link.run(link.air(snr_db=20), 10)
    assert link.sender.statistics()["packets_resent"] == 0
    assert link.reports[-1].quality["modulation"] in ("64qam", "256qam")
