"""The real transmitter's stream, as an analyser and a radar see it."""

import functools
from pathlib import Path

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from scipy import signal

from support import oracles
from support.flowgraphs import Loop, connect_all, random_packets, record, recorded, run
from support.scenes import TABLE_I

EXAMPLES = Path(__file__).parents[2] / "examples"
RADIOS = pytest.mark.parametrize("name", ["radio.toml", "radio_4.toml"])
SEEDS = pytest.mark.parametrize(
    "seed", [None, 600, *(pytest.param(each, marks=pytest.mark.long) for each in range(601, 621))]
)
# IEEE 802.11's class A mask for a 5 MHz channel: MHz from the carrier, and dB from the peak density
MASK = (2.25, 2.5, 2.75, 5, 7.5), (0, -10, -20, -28, -40)


@functools.cache
def stream(config, seed, frames=16):
    """With data for users on that seed's channel, or without any if it is None."""
    if seed is None:
        sinks = record(top := gr.top_block(), isac.transmitter(config, frames=frames), config.antennas)
        run(top)
        return recorded(sinks)
    packets = [random_packets(user, 6 * frames, 1000) for user in range(config.users)]
    air = {"snr_db": 25, "channel": isac.rician_channel(config, seed)}
    loop = Loop(config, packets, air, modulation="16qam", frames=frames + 2)
    sinks = record(loop.top, loop.transmitter, config.antennas)
    loop.run()
    assert loop.transmitter.statistics()["data_frames"] >= frames - 1
    return recorded(sinks)[:, 2 * config.frame_samples :]


def radio(name):
    return isac.Config.from_toml(EXAMPLES / name)


def densities(config, streams, points):
    frequencies_hz, density = signal.welch(
        streams, config.sample_rate_hz, nperseg=points, detrend=False, return_onesided=False
    )
    return frequencies_hz / 1e6, density


def highest_line_db(config, streams):
    """Of any antenna, over its mean inside the band."""
    frequencies_mhz, density = densities(config, streams, 2048)
    return 10 * np.log10(np.max(density.max(axis=1) / density[:, abs(frequencies_mhz) < 2.07].mean(axis=1)))


def true_peak_db(streams):
    """Of the worst antenna: one interpolated sample in 10,000 is higher."""
    powers = np.abs(signal.resample_poly(streams, 4, 1, axis=1, window=("kaiser", 9))) ** 2
    return 10 * np.log10(np.max(np.quantile(powers, 1 - 1e-4, axis=1) / powers.mean(axis=1)))


@RADIOS
@SEEDS
def test_the_radio_examples_keep_to_their_channel(name, seed):
    streams = stream(config := radio(name), seed)
    assert isac.metrics.adjacent_channel_db(config, streams, 5e6).max() < -45
    offsets_mhz, density = densities(config, streams, 150)  # a resolution of 100 kHz
    assert (
        10 * np.log10(density / density.max(axis=1, keepdims=True)) <= np.interp(abs(offsets_mhz), *MASK)
    ).all()


@RADIOS
def test_without_data_no_line_stands_4_db_over_the_mean(name):
    assert highest_line_db(radio(name), stream(radio(name), None)) < 4


@RADIOS
@pytest.mark.parametrize("seeds", [[600, 1003, 5035], pytest.param(range(601, 641), marks=pytest.mark.long)])
def test_with_data_no_line_stands_4_db_over_the_mean(name, seeds):
    """The last two of the short run have deep fades."""
    assert max(highest_line_db(radio(name), stream(radio(name), seed)) for seed in seeds) < 4


def test_format_1_has_the_lines_and_skirts_that_format_2_removes():
    config = radio("radio.toml").replace(frame_format=1, true_peak=False)
    streams = stream(config, 600, 6)
    assert highest_line_db(config, streams) > 12
    assert isac.metrics.adjacent_channel_db(config, streams, 5e6).max() > -30


@pytest.mark.parametrize("seed", [None, 600])
@pytest.mark.parametrize("frame_format", [1, 2])
def test_true_peak_holds_between_samples_and_the_samples_still_obey(frame_format, seed):
    config = TABLE_I.replace(frame_format=frame_format, true_peak=True)
    streams = stream(config, seed, 6)
    assert true_peak_db(streams) <= 3.9
    assert np.max(np.abs(streams) ** 2) < 10**0.3 * 1.0001
    oracles.assert_within_limits(oracles.symbols_of(config, streams), config.papr_db)
    assert isac.metrics.true_peak_db(streams).max() == pytest.approx(true_peak_db(streams), abs=0.1)


def goodput_and_echo(config, seed, frames=8):
    """Packets delivered, and the weaker echo in dB, with the true peak at 3 dB and the noise fixed."""
    backoff_db = true_peak_db(stream(config, seed, 6)) - 3
    packets = [random_packets(user, 70 * frames) for user in range(2)]
    air = {"snr_db": 25 - backoff_db, "channel": isac.rician_channel(config, seed)}
    loop = Loop(config, packets, air, modulation="64qam", frames=frames)
    sinks = []
    for angle_deg in config.target_angles_deg:
        target = isac.target_simulator(
            config, [(100, 10, angle_deg)], receive_antennas=1, noise_figure_db=None
        )
        connect_all(loop.top, loop.transmitter, target, config.antennas)
        sinks += record(loop.top, target, 1)
    loop.run()
    echoes = recorded(sinks)[:, 2 * config.frame_samples :]
    return sum(map(len, loop.delivered)), 10 * np.log10(
        np.mean(np.abs(echoes) ** 2, axis=1).min()
    ) - backoff_db


@pytest.mark.parametrize("seeds", [[600], pytest.param(range(601, 611), marks=pytest.mark.long)])
def test_at_equal_goodput_and_true_peak_format_2s_echoes_are_stronger(seeds):
    (old_packets, old_db), (new_packets, new_db) = (
        np.mean([goodput_and_echo(config, seed) for seed in seeds], axis=0)
        for config in (TABLE_I, TABLE_I.replace(frame_format=2, true_peak=True))
    )
    print(f"packets {old_packets:.0f} and {new_packets:.0f}, echoes {new_db - old_db:.2f} dB stronger")
    assert new_packets >= old_packets > 100
    assert new_db >= old_db + 1.5
