import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.coding.mcs import Mcs
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.sidecar.prediction.smoothing import smooth_over_delay
from gnuradio.isacprecoder.simulation.air import Air
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from support import oracles
from support.flowgraphs import random_packets
from support.frames import packets_in, receive, send
from support.mac import Load, Recipient, SteppedSender
from support.scenes import GUARDED, SMALL, TABLE_I, precoder_for

ROUGH = {"delay_samples": 77.3, "carrier_offset_hz": -430e3, "clock_offset_ppm": 20}


def heard(precoder, streams, **settings):
    return Air(precoder.config, channel=precoder.channel, **{**ROUGH, **settings}).push(streams)[0]


@pytest.mark.parametrize("fec", [False, True])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_every_mode_carries_packets_of_any_size(rng, modulation, fec):
    precoder = isac.design_precoder(TABLE_I, isac.rician_channel(TABLE_I), noise_variance=1e-3)
    packets = [rng.bytes(size) for size in (1, 9000, 255, 256, 1)] + [bytes(50)]
    samples = heard(precoder, send(precoder, packets, modulation, fec), snr_db=38)
    assert packets_in(receive(TABLE_I, samples)) == packets
    assert packets_in(receive(TABLE_I, samples, user=1)) == []


def test_error_correction_saves_a_weak_link():
    precoder, packets = precoder_for(TABLE_I), random_packets(0, 60)
    counts = [
        len(packets_in(receive(TABLE_I, heard(precoder, send(precoder, packets, fec=fec), snr_db=6))))
        for fec in (False, True)
    ]
    assert counts[0] < 5 and counts[1] >= 58


@pytest.mark.parametrize("snr_db", [6, 10])
def test_qpsk_errors_are_within_2_db_of_theory(snr_db):
    precoder = precoder_for(TABLE_I)
    streams = send(precoder, random_packets(0, 400))
    reports = [
        each for each in receive(TABLE_I, heard(precoder, streams, snr_db=snr_db)) if each.symbols is not None
    ]
    clean = oracles.received(precoder, oracles.symbols_of(TABLE_I, streams))[:, 0].reshape(-1, 256, 40)
    truth = clean[[each.quality["frame"] for each in reports]][:, 20 + Layout(TABLE_I).data_rows]
    error_rate = np.mean(
        np.array([each.symbols for each in reports]).view(np.float32)
        * np.ascontiguousarray(truth).view(float)
        < 0
    )
    sinr_db = np.mean([each.quality["sinr_db"] for each in reports])
    assert len(reports) == len(clean) - 1
    assert abs(20 * np.log10(stats.norm.isf(error_rate)) - sinr_db) < 2
    noise = np.mean(np.abs(precoder.channel[:, 0]) ** 2) * 8 / 10 ** (snr_db / 10)
    assert sinr_db == pytest.approx(10 * np.log10(precoder.gains[0] ** 2 / noise), abs=1)


def test_the_affine_equaliser_gains_6_db_at_rho_one_half():
    config = TABLE_I.replace(rho=0.5)
    samples = heard(precoder_for(config), send(precoder_for(config), random_packets(0, 60)), snr_db=45)
    affine, plain = (
        receive(config, samples, equaliser=kind)[1].quality["evm_db"] for kind in ("affine", "plain")
    )
    assert affine <= plain - 6


def test_the_estimates_are_the_channel_its_noise_and_its_offset():
    precoder = precoder_for(GUARDED)
    report = receive(GUARDED, heard(precoder, send(precoder, [b"x"]), snr_db=30))[0]
    active = GUARDED.active_subcarriers
    truth = precoder.channel[active, 0]
    # Timing gives each subcarrier a phase of its own, which no precoder minds.
    assert np.abs((report.channel[active] * truth.conj()).sum(axis=1)) == pytest.approx(
        (np.abs(truth) ** 2).sum(axis=1), rel=0.1
    )
    assert report.noise_variance == pytest.approx(np.mean(np.abs(truth) ** 2) * 4e-3, rel=0.3)
    assert report.quality["carrier_offset_hz"] == pytest.approx(-430e3, abs=500)


@pytest.mark.parametrize("config", [TABLE_I, GUARDED], ids=["table I", "guarded"])
def test_the_first_frame_is_found_at_any_delay(rng, config):
    """Silence and then A, A looks like half a preamble, two symbols early."""
    precoder = precoder_for(config)
    streams = send(precoder, [b"x"])
    for seed in range(40):
        delay = rng.uniform(0, 700)
        samples = heard(
            precoder, streams, delay_samples=delay, carrier_offset_hz=rng.uniform(-9e5, 9e5), seed=seed
        )
        assert receive(config, samples)[0].quality["start"] == pytest.approx(delay + 3, abs=5)


def test_noise_and_tones_hold_no_frames(rng):
    samples = np.concatenate(
        [oracles.noise(rng, 400_000), np.exp(0.3j * np.arange(50_000)), np.zeros(50_000)]
    )
    reports = receive(SMALL, samples)
    assert len(reports) > 50 and not any(report.quality["found"] for report in reports)


def test_chunking_level_and_a_gap_change_nothing_else(rng):
    precoder, packets = precoder_for(SMALL), random_packets(0, 40, 50)
    samples = heard(precoder, send(precoder, packets), snr_db=30)
    receiver = Receiver(SMALL, 0)
    pieces = np.split(1e-9 * samples, np.sort(rng.integers(len(samples), size=200)))
    assert packets_in(report for piece in pieces for report in receiver.push(piece)) == packets
    after_gap = packets_in(receive(SMALL, np.delete(samples, slice(12_000, 12_345))))
    assert set(after_gap) < set(packets) and after_gap[-20:] == packets[-20:]


@pytest.mark.parametrize("poison", [np.nan, np.inf, 1e30, 1e4])
def test_bad_samples_spoil_only_the_packets_they_touch(poison):
    precoder, packets = precoder_for(TABLE_I), random_packets(0, 60)
    samples = heard(precoder, send(precoder, packets))
    samples[77 + 144 * 130 + 40 :][:60] = poison
    found = packets_in(receive(TABLE_I, samples))
    assert set(found) < set(packets) and len(found) >= 58


@given(
    st.lists(st.binary(min_size=1, max_size=40), max_size=30),
    st.integers(2, 60),
    st.sets(st.integers(0, 40), max_size=3),
)
def test_packets_survive_any_cut_and_lost_frames_forge_none(packets, capacity, lost):
    recipient, found = Recipient(0, 1), []
    segmenter = SteppedSender(0, "qpsk", False, 99, False, lambda mcs, extension: [capacity], 1)
    for packet in packets:
        segmenter.put(packet)
    for frame in range(10_000):
        _, _, continued, payload, _ = segmenter.take(frame)
        if frame not in lost:
            found += recipient.push(Load(Mcs("qpsk", "none"), False, continued, payload), frame)
        if segmenter.sent == len(packets):
            break
    remaining = iter(packets)
    assert all(packet in remaining for packet in found)
    assert len(found) >= len(packets) - len(lost) * (capacity // 7 + 2)


def test_smoothing_removes_noise_but_not_a_long_channel(rng):
    for taps, most in ((4, 0.3), (40, 1.05)):
        channel = (
            isac.rician_channel(TABLE_I, taps=taps)[:, 0] * np.exp(0.4j * TABLE_I.active_frequencies)[:, None]
        )
        smoothed = smooth_over_delay(TABLE_I, channel + oracles.noise(rng, channel.shape, 0.05), 0.05)
        assert np.mean(np.abs(smoothed - channel) ** 2) < most * 0.05
