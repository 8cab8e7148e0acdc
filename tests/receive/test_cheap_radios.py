"""What an inexpensive radio adds before the receiver. Levels are against the received signal."""

import functools

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from scipy import fft

from support import oracles
from support.flowgraphs import random_packets
from support.frames import packets_in, receive, send, through_air, tuned_precoder
from support.scenes import GUARDED, TABLE_I

RADIO = GUARDED.replace(
    antennas=2, users=1, subcarrier_spacing_hz=78125, carrier_hz=2.45e9, target_angles_deg=0
)
PACKETS = random_packets(0, 50, 100)
both_formats = pytest.mark.parametrize("frame_format", [1, 2])


@functools.cache
def link(frame_format, offset_hz=49e3, modulation="qpsk", fec=True):
    """The config, and what a user hears, at unit power."""
    config = RADIO.replace(frame_format=frame_format)
    samples = through_air(tuned_precoder(config), PACKETS, modulation, fec, carrier_offset_hz=offset_hz)
    return config, samples / np.sqrt(np.mean(np.abs(samples) ** 2))


def tone(count, level_db, subcarrier):
    return 10 ** (level_db / 20) * np.exp(2j * np.pi * subcarrier / RADIO.fft_size * np.arange(count) + 1j)


def phase_noise(rng, count, linewidth_hz):
    return np.exp(1j * np.cumsum(rng.normal(0, np.sqrt(2 * np.pi * linewidth_hz / 10e6), count)))


@both_formats
@pytest.mark.parametrize("offset_hz", [0, 49e3])
def test_a_dc_spike_loses_nothing(frame_format, offset_hz):
    config, samples = link(frame_format, offset_hz)
    for level_db in (-15, -6, 10, 30):
        assert packets_in(receive(config, samples + tone(len(samples), level_db, 0))) == PACKETS


@both_formats
@pytest.mark.parametrize("level_db", [-16, -7, 10])
def test_a_tone_anywhere_loses_nothing(frame_format, level_db):
    config, samples = link(frame_format, 0)
    for subcarrier in (-25.5, -20, -13.3, -8, -1.1, 0.5, 4, 10.37, 17, 26):
        assert packets_in(receive(config, samples + tone(len(samples), level_db, subcarrier))) == PACKETS


@both_formats
def test_a_tone_is_subtracted_and_not_only_avoided(frame_format):
    config, samples = link(frame_format, fec=False)
    clean, reports = receive(config, samples), receive(config, samples + tone(len(samples), 3, 10.37))
    assert packets_in(reports) == PACKETS
    assert (clean[0].quality["tones"], reports[0].quality["tones"]) == (0, 1)
    assert reports[0].quality["evm_db"] < clean[0].quality["evm_db"] + 0.5
    assert np.abs(reports[0].channel - clean[0].channel).max() < 0.25 * np.abs(clean[0].channel).mean()


@both_formats
def test_a_tone_may_come_and_go(frame_format):
    config, samples = link(frame_format)
    is_on = np.isin(np.arange(len(samples)) // config.frame_samples, [1, 2])
    reports = receive(config, samples + is_on * tone(len(samples), 0, -7.7))
    assert packets_in(reports) == PACKETS
    assert [report.quality["tones"] for report in reports[:4]] == [0, 1, 1, 0]


@both_formats
def test_all_faults_at_once(rng, frame_format):
    config, samples = link(frame_format)
    count = len(samples)
    heard = (samples + tone(count, 0, 6.4) + tone(count, -5, -17.2)) * phase_noise(rng, count, 100)
    drifting_dc = tone(count, 10, 0) * np.linspace(1, 1.5j, count)
    assert packets_in(receive(config, heard + drifting_dc)) == PACKETS


@pytest.mark.parametrize(("frame_format", "fec"), [(1, True), (2, True), (2, "ldpc")])
def test_soft_bits_follow_each_subcarriers_own_noise(rng, frame_format, fec):
    """A narrow band of noise is no tone, so only the weights can save the frame."""
    config, samples = link(frame_format, fec=fec)
    noise = fft.fft(oracles.noise(rng, len(samples)))
    noise = fft.ifft(noise * (np.abs(fft.fftfreq(len(noise)) * config.fft_size - 9) < 1.5))
    assert packets_in(receive(config, samples + 0.6 * noise / noise.std())) == PACKETS


@pytest.mark.parametrize(("frame_format", "fec"), [(1, True), (2, True), (2, "ldpc")])
def test_soft_bits_follow_each_subcarriers_own_gain(rng, frame_format, fec):
    config, samples = link(frame_format, 0, fec=fec)
    notched = np.convolve(samples, [1, 0, 0, -1.6, 0, 0, 1])[: len(samples)]
    assert packets_in(receive(config, notched + oracles.noise(rng, len(samples), 0.1))) == PACKETS


@pytest.mark.parametrize(
    ("frame_format", "modulation", "linewidth_hz"),
    [
        (1, "qpsk", 100),
        (1, "qpsk", 300),
        (1, "16qam", 200),
        (2, "qpsk", 100),
        (2, "qpsk", 1000),
        (2, "16qam", 300),
    ],
)
def test_phase_noise_loses_nothing(rng, frame_format, modulation, linewidth_hz):
    config, samples = link(frame_format, modulation=modulation)
    for _ in range(3):
        assert packets_in(receive(config, samples * phase_noise(rng, len(samples), linewidth_hz))) == PACKETS


@both_formats
def test_lost_or_added_samples_cost_only_their_own_frame(frame_format):
    config, samples = link(frame_format)
    clean = receive(config, samples)
    kept = clean[0].packets + clean[2].packets[1:] + packets_in(clean[3:])  # one began in the cut frame
    at = config.frame_samples + 9000
    cuts = [np.delete(samples, slice(at, at + count)) for count in (3, 30, 64, 128, 160, 320, 1000, 30_000)]
    for heard in (*cuts, *(np.insert(samples, at, np.zeros(count)) for count in (160, 1000))):
        assert set(kept) <= set(packets_in(receive(config, heard))) <= set(PACKETS)


@pytest.mark.parametrize(
    "config",
    [TABLE_I, isac.Config(antennas=2, subcarriers=12, cyclic_prefix=3, frame_format=1, true_peak=False)],
)
def test_the_lines_of_a_repeated_reference_are_not_tones(rng, config):
    frame, head = send(tuned_precoder(config), []), 4 + 2 * max(config.antennas, 4)
    for _ in range(40):
        samples = np.convolve(
            (oracles.noise(rng, (len(frame), 1)) * frame).sum(axis=0), oracles.noise(rng, 8), "same"
        )
        stretches = [(samples[-39 * config.symbol_samples :], 0), (samples, head)]
        assert native.engines().find_tones(stretches, config.symbol_samples) == []
