from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, Mcs
from gnuradio.isacprecoder.files.recordings import Recording
from gnuradio.isacprecoder.frame.header import Header, HeaderCodec
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import payload_bytes
from gnuradio.isacprecoder.simulation.air import Air
from gnuradio.isacprecoder.transmit.chain import Chain
from gnuradio.isacprecoder.transmit.framer import FixedSymbols, Framer
from gnuradio.isacprecoder.transmit.state import State
from gnuradio.isacprecoder.wire.messages import DesignSettings, Update
from scipy import signal

from support import oracles
from support.commands import ROOT
from support.flowgraphs import random_packets
from support.frames import packets_in, receive, send, through_air, tuned_precoder
from support.reference.receiver.decoders import decode_header
from support.scenes import SMALL, TABLE_I

CONFIG, SHORT = TABLE_I.replace(frame_format=2), SMALL.replace(frame_format=2)
ROUGH = {"delay_samples": 77.3, "carrier_offset_hz": -430e3, "clock_offset_ppm": 40}


def read_header(layout, user, cells):
    """As it would be sent again, or None."""
    return native.engines().read_header(HeaderCodec(layout, user).encoder, cells)[0]


def written(precoder, framer, frames, sounded_frames=()):
    config, update = precoder.config, Update(precoder, 0, sounded_frames=sounded_frames)
    outputs = np.empty((config.antennas, frames * config.frame_samples), np.complex64)
    state = State(
        DesignSettings(config, precoder.reference), FixedSymbols(config, precoder.reference), update
    )
    Chain(config, framer, window_samples=0, threads=1).write(state, outputs, frames)
    return outputs


def with_sinr(rng, precoder, streams, sinr_db):
    """What user 0 hears, with white noise that leaves it this SINR."""
    config = precoder.config
    clean = Air(config, channel=precoder.channel, snr_db=None).push(streams)[0]
    trial = oracles.noise(rng, len(clean))
    found = np.mean([report.quality["sinr_db"] for report in receive(config, clean + 0.5 * trial)[:-1]])
    return clean + 0.5 * trial * 10 ** ((found - sinr_db) / 20)


@pytest.mark.parametrize("modulation", MODULATIONS)
def test_every_mode_carries_packets(rng, modulation):
    precoder = isac.design_precoder(SHORT.replace(rho=1), isac.rician_channel(SHORT), gains=0.7)
    packets = [rng.bytes(size) for size in (1, 700, 255)]
    for code in CODES:
        reports = receive(SHORT, through_air(precoder, packets, modulation, code, snr_db=60, **ROUGH))
        assert packets_in(reports) == packets
        assert (reports[0].quality["modulation"], reports[0].quality["code"]) == (modulation, code)


@pytest.mark.parametrize(
    ("changes", "clock_offset_ppm"),
    [
        ({"frame_symbols": 31}, 0),
        ({"subcarriers": 12, "cyclic_prefix": 3, "frame_symbols": 52}, 0),
        ({"subcarriers": 1024, "oversampling": 1, "frame_symbols": 24}, 0),
        ({"subcarriers": 16, "cyclic_prefix": 4, "frame_symbols": 4096}, 5),
        ({"cyclic_prefix": 0}, 0),
        ({"null_subcarriers": range(0, 40, 2)}, 0),
        ({}, -700),
    ],
)
def test_extreme_frames_carry_packets(rng, changes, clock_offset_ppm):
    config = CONFIG.replace(antennas=2, users=1, rho=1, **changes)
    channel, packets = isac.rician_channel(config, taps=1, k_factor=5), random_packets(0, 3, 20)
    precoder = isac.design_precoder(config, channel, oracles.noise(rng, (2, config.subcarriers)), gains=0.5)
    samples = through_air(precoder, packets, fec=True, snr_db=30, clock_offset_ppm=clock_offset_ppm)
    assert packets_in(receive(config, samples)) == packets


def test_table_i_has_room_for_30_mbit_per_s():
    precoder = tuned_precoder(CONFIG)
    quality = receive(CONFIG, through_air(precoder, [b"x"], "256qam", "ldpc-2/3"))[0].quality
    assert quality["packets"] == 1
    assert quality["rate_bps"] == pytest.approx(219 * 40 * 8 * 2 / 3 / 1.536e-3, rel=0.005)


@pytest.mark.parametrize(
    ("modulation", "fec", "sinr_db"), [("bpsk", "ldpc", -0.5), ("64qam", "ldpc-3/4", 16.7)]
)
def test_the_header_and_the_data_hold_near_the_codes_threshold(rng, modulation, fec, sinr_db):
    precoder = tuned_precoder(CONFIG, 40)
    packets = [rng.bytes(payload_bytes(Layout(CONFIG), Mcs(modulation, "ldpc-1/2")) - 6) for _ in range(16)]
    samples = with_sinr(rng, precoder, send(precoder, packets, modulation, fec), sinr_db)
    assert packets_in(receive(CONFIG, samples)) == packets


def test_frames_are_kept_through_a_fade_that_hides_the_preamble(rng):
    precoder, packets = tuned_precoder(CONFIG, 0), [rng.bytes(520) for _ in range(12)]
    streams = np.split(send(precoder, packets, "bpsk", "ldpc"), [CONFIG.frame_samples], axis=1)
    air = Air(CONFIG, channel=precoder.channel, snr_db=1, carrier_offset_hz=1e5)
    before = air.push(streams[0])[0]
    air.set_snr_db(-4)
    assert packets_in(receive(CONFIG, np.concatenate([before, air.push(streams[1])[0]]))) == packets


def test_a_channel_that_drifts_within_the_frame_is_followed(rng):
    """A second path turns against the first, so that each subcarrier's gain and offset move."""
    precoder, packets = tuned_precoder(CONFIG, 40), [rng.bytes(6000)]
    samples = through_air(precoder, packets, "64qam", snr_db=40)
    second = 0.3 * np.roll(samples, 9) * np.exp(0.7j * np.arange(len(samples)) / CONFIG.frame_samples)
    (still, _), (moving, _) = (
        receive(CONFIG, samples + 0.3 * np.roll(samples, 9)),
        receive(CONFIG, samples + second),
    )
    assert moving.packets == packets and moving.quality["evm_db"] < still.quality["evm_db"] + 2


def test_reports_carry_the_transmitters_frame_and_the_precoders_age():
    precoder, framer = tuned_precoder(SHORT), Framer(SHORT, "qpsk", "ldpc", 9)
    framer.frames = 2**16 - 3
    idle = written(precoder, framer, 1)
    framer.put(0, bytes(framer.capacity(0)))
    streams = np.hstack([idle, written(precoder, framer, 4, (framer.frames - 7, -1))])
    first, second = (
        receive(SHORT, samples, user)
        for user, samples in enumerate(Air(SHORT, channel=precoder.channel).push(streams))
    )
    assert [report.frame for report in first] == [None, 2**16 - 2, 2**16 - 1, 0, 1]
    assert [report.precoder_age for report in first] == [None, 7, 8, 8, 8]
    assert [any(report.link[1:]) for report in first] == [False, True, True, True, True]
    assert [report.precoder_age for report in second] == [None] * 5


@pytest.mark.parametrize("config", [SMALL, SHORT], ids=["format 1", "format 2"])
def test_a_header_passes_only_with_its_crc(rng, config):
    layout, header = Layout(config), Header(Mcs("16qam", "convolutional"), 200, 65_541)
    (cells,) = HeaderCodec(layout, 0).encode([header])
    assert np.array_equal(read_header(layout, 0, cells), cells.ravel())
    assert read_header(layout, 1, cells) is None
    for _ in range(50):
        assert read_header(layout, 0, oracles.noise(rng, cells.shape)) is None


@pytest.mark.parametrize("config", [SMALL, SHORT])
def test_a_damaged_header_is_read_as_gnu_radios_decoder_reads_it(rng, config):
    layout, outcomes = Layout(config), []
    for level in np.repeat([0.1, 1.2, 2.2], 40):
        header = Header(Mcs("qpsk", "none"), *rng.integers(256, size=2).tolist())
        (sent,) = HeaderCodec(layout, 0).encode([header])
        cells = sent + level * oracles.noise(rng, sent.shape)
        ours, theirs = read_header(layout, 0, cells), decode_header(layout, 0, cells)
        assert (ours is None and level > 1) or np.array_equal(ours, sent.ravel())
        outcomes.append((ours is not None, theirs == header))
    ours, theirs = np.array(outcomes).T
    assert (
        40 < theirs.sum() < 120 and np.count_nonzero(theirs & ~ours) <= 2 and ours.sum() >= theirs.sum() - 1
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"modulation": "256qam"}, "256qam"), ({"fec": "ldpc"}, "ldpc"), ({"retransmit": True}, "retransmit")],
)
def test_format_1_refuses_what_it_cannot_carry(settings, cause):
    with pytest.raises(ValueError, match=f"{cause}.* needs a config with frame_format=2"):
        isac.transmitter(SMALL, **settings)


def test_a_header_from_a_later_release_is_reported(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("gnuradio.isacprecoder.frame.header.CODES", (*CODES[1:], "new", CODES[0]))
        samples = through_air(tuned_precoder(SHORT), [b"x"])
    report = receive(SHORT, samples)[0]
    assert report.newer_format and not report.quality["has_data"]


def test_the_plain_equaliser_is_refused():
    with pytest.raises(ValueError, match='"plain" cannot read frame_format 2'):
        isac.user_receiver(SHORT, 0, equaliser="plain")


@pytest.mark.parametrize(
    ("sent", "read"), [(SMALL, SHORT), (SHORT, SMALL), (TABLE_I, isac.Config()), (isac.Config(), TABLE_I)]
)
def test_the_other_format_is_named_as_the_cause(caplog, sent, read):
    top, block = gr.top_block(), isac.user_receiver(read, 0)
    top.connect(blocks.vector_source_c(through_air(tuned_precoder(sent), random_packets(0, 20))), block)
    top.run()
    assert f"frames are in format {sent.frame_format}, but frame_format is {read.frame_format}" in caplog.text
    reports = receive(read, through_air(tuned_precoder(sent), random_packets(0, 80)))
    assert all(report.other_format and not report.quality["found"] for report in reports)


def test_frames_without_data_show_no_line_4_db_over_the_mean():
    config = isac.Config.from_toml(ROOT / "examples" / "radio.toml").replace(frame_format=2)
    streams = np.tile(send(tuned_precoder(config), []), 3)
    frequencies, density = signal.welch(streams, nperseg=2048, detrend=False, return_onesided=False)
    in_band = density[:, np.abs(frequencies) * config.sample_rate_hz < config.bandwidth_hz / 2]
    assert (density.max(axis=1) < 10**0.4 * in_band.mean(axis=1)).all()


def test_a_stored_recording_opens():
    recording = Recording(Path(__file__).parents[1] / "files" / "v2" / "frames.sigmf-meta")
    reports = receive(recording.config, np.concatenate(list(recording.chunks())))
    assert packets_in(reports) == [b"format two"]
    assert (reports[0].quality["code"], reports[0].frame, reports[0].precoder_age) == ("ldpc-2/3", 1000, 3)
