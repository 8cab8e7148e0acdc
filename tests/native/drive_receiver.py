import zlib

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import PLAIN, Extension, Mcs
from gnuradio.isacprecoder.frame.header import Header
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import DataCodec
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.waveform import ofdm

from support import fuzzing, synthetic
from support.reference.receiver.receiver import receive

ODD = isac.Config(
    antennas=3,
    users=1,
    subcarriers=23,
    cyclic_prefix=6,
    oversampling=1,
    frame_symbols=61,
    frame_format=1,
    true_peak=False,
)
EVEN = isac.Config(antennas=2, users=1, subcarriers=16, cyclic_prefix=4, frame_symbols=72, true_peak=False)
LONG = EVEN.replace(subcarriers=21, cyclic_prefix=16, frame_symbols=150)
# The config, the MCS, the SNR in dB, and what else differs.
CASES = (
    (ODD, Mcs("bpsk", "none"), 3, {"equaliser": "plain"}),
    (ODD, Mcs("qpsk", "convolutional"), 25, {"phase_step": 0.15, "tone": 2}),
    (ODD.replace(frame_format=2), Mcs("16qam", "ldpc-1/2"), 7.5, {}),
    (EVEN, Mcs("64qam", "none"), 30, {"phase_step": 0.03, "drift": 0.3, "tone": 2}),
    (EVEN, Mcs("256qam", "ldpc-3/4"), 22, {}),
    (LONG, Mcs("16qam", "ldpc-2/3"), 20, {"extension": Extension(2, True), "doppler": 0.08}),
    (LONG, Mcs("qpsk", "convolutional"), 20, {"extension": Extension(3), "doppler": 0.2}),
    (LONG, Mcs("64qam", "ldpc-3/4"), 26, {"gain_step": 1.8, "impulse": 0}),
    (LONG, Mcs("qpsk", "ldpc-1/2"), 25, {"extension": Extension(0, True), "echo": 20, "frames": 4}),
)


def heard(rng, config, mcs, snr_db, extension=PLAIN, equaliser="affine", frames=1, **faults):
    layout, active, count = Layout(config), config.active_count, frames * config.frame_symbols
    codec, cells = DataCodec(layout, 0, *mcs, extension=extension), []
    lead = bytes(3 * (extension != PLAIN))
    size = codec.capacity - len(lead) - 6
    record = size.to_bytes(2, "big") + rng.bytes(size)
    payload = lead + record + zlib.crc32(b"\0" + record).to_bytes(4, "big")
    for number in range(9, 9 + frames):
        header = Header(mcs, number, 0, extension=extension)
        body = synthetic.body_cells(layout, header, codec.encoder.encode(payload, number))
        times = np.linspace(-0.5, 0.5, len(body))[:, None]
        body *= 1 + faults.get("drift", 0) * times * ofdm.random_qpsk(rng, (active,))
        body += 0.5 * (equaliser == "affine") * ofdm.random_qpsk(rng, (active,))
        if doppler := faults.get("doppler"):
            body *= 1 + 0.4 * np.exp(1j * (doppler * len(body) * times + 0.2 * config.active_frequencies))
        body[len(body) // 3] += faults.get("impulse", 3) * rng.standard_normal(active)
        cells.append(synthetic.frame_cells(layout, body))
    cells = (
        np.vstack(cells) + 10 ** (-snr_db / 20) * rng.normal(size=(count, 2 * active)).view(complex) / 2**0.5
    )
    turns = np.cumsum(faults.get("phase_step", 0) * rng.standard_normal(count))[:, None]
    cells *= np.exp(1j * (turns + 2e-4 * np.outer(np.arange(count), config.active_frequencies)))
    samples = synthetic.stream(config, cells)
    ramp = np.arange(len(samples))
    samples *= faults.get("gain_step", 1) ** (ramp // 1777 % 2)
    if echo := faults.get("echo"):  # and a burst on the third frame's head
        samples += 0.9j * np.roll(samples, echo)
        samples[2 * config.frame_samples :][:600] += 5 * rng.standard_normal(600)
    samples[-100] = np.nan
    return samples * np.exp(0.05j * ramp) + faults.get("tone", 0) * np.exp(0.7j * ramp)


def agrees(found, wanted, faults):
    assert wanted.quality["has_data"] and wanted.quality["tones"] == ("tone" in faults)
    for key, value in wanted.quality.items():
        assert found.quality[key] == value or abs(found.quality[key] - value) < 0.01 + 1e-5 * abs(value), key
    assert (found.channel is None) == (wanted.channel is None)
    assert found.channel is None or np.abs(found.channel - wanted.channel).max() < 1e-4
    assert np.abs(found.symbols - wanted.symbols).mean() < 5e-4  # rounding may turn a rare decision
    record = wanted.payload.removeprefix(bytes(3))[:-4]
    is_sound = zlib.crc32(b"\0" + record).to_bytes(4, "big") == wanted.payload[-4:]
    assert found.packets == [record[2:]] * is_sound
    if found.link:
        steps = np.clip(5 * (np.ravel(wanted.sinrs_db) + 10), 0, 255)
        assert np.abs([*found.link[11:16], *found.link[145:150]] - steps).max() <= 1
        assert found.link[144] == wanted.wanted_density


def drive(build):
    rng = np.random.default_rng(0)
    for config, mcs, snr_db, faults in CASES:
        samples, equaliser = heard(rng, config, mcs, snr_db, **faults), faults.get("equaliser", "affine")
        reports = Receiver(config, 0, equaliser, build).push(samples)
        assert len(reports) == faults.get("frames", 1)
        for found, wanted in zip(reports, receive(config, samples, equaliser), strict=True):
            agrees(found, wanted, faults)
    for _ in range(40):
        fuzzing.check_frames(rng.bytes(120), build)
    assert native.engines(build).find_tones([(np.exp(0.5j * np.pi * np.arange(999)), 0)], 7)[
        0
    ] == pytest.approx(0.25, abs=1e-4)
