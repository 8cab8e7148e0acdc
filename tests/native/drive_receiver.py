import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.coding.mcs import Mcs
from gnuradio.isacprecoder.frame.header import Header, HeaderCodec
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import DataCodec
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.waveform import ofdm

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
# The config, the MCS, the SNR in dB, each symbol's step of phase noise, the gain's drift, the equaliser.
CASES = (
    (ODD, Mcs("bpsk", "none"), 3, 0, 0, "plain"),
    (ODD, Mcs("qpsk", "convolutional"), 25, 0.15, 0, "affine"),
    (ODD.replace(frame_format=2), Mcs("16qam", "ldpc-1/2"), 7.5, 0, 0, "affine"),
    (EVEN, Mcs("64qam", "none"), 30, 0.03, 0.3, "affine"),
    (EVEN, Mcs("256qam", "ldpc-3/4"), 22, 0, 0, "affine"),
)


def frame(rng, config, mcs, snr_db, step, drift, equaliser):
    """One frame as a user hears it, made without the solver."""
    layout, active = Layout(config), config.active_count
    codec = DataCodec(layout, 0, *mcs, "numpy")
    body = np.empty((layout.body_symbols, active), complex)
    body[layout.pilot_rows] = layout.pilots(0)
    body[layout.header_rows] = HeaderCodec(layout, 0).encode([Header(mcs, 9, 0)])[0]
    body[layout.data_rows] = codec.cells(rng.bytes(codec.capacity), 9, (len(layout.data_rows), active))
    body *= 1 + drift * np.linspace(-0.5, 0.5, len(body))[:, None] * ofdm.random_qpsk(rng, (active,))
    body += 0.5 * (equaliser == "affine") * ofdm.random_qpsk(rng, (active,))
    body[len(body) // 3] += 3 * rng.standard_normal(active)  # an impulse
    channel = np.exp(2j * np.pi * rng.random(config.antennas)) / np.sqrt(config.antennas)
    a, b = (layout.preamble_beams @ channel)[:, None] * layout.preamble
    sounding = np.outer(layout.cover @ channel, layout.sounding)
    cells = np.vstack([a, a, b, -b, sounding, sounding, body]) * layout.rotation[:, None]
    cells += 10 ** (-snr_db / 20) * rng.standard_normal((len(cells), 2 * active)).view(complex) / np.sqrt(2)
    turns = np.cumsum(step * rng.standard_normal(len(cells)))[:, None]
    cells *= np.exp(1j * (turns + 2e-4 * np.outer(np.arange(len(cells)), config.active_frequencies)))
    samples = np.pad(ofdm.add_prefix(config, ofdm.modulate(config, cells)).ravel(), 30)
    samples[-100] = np.nan
    ramp = np.arange(len(samples))
    return samples * np.exp(0.05j * ramp) + (snr_db > 24) * 2 * np.exp(0.7j * ramp)


def drive(build):
    rng = np.random.default_rng(0)
    for case in CASES:
        samples = frame(rng, *case)
        (found,), (wanted,) = (
            Receiver(case[0], 0, case[-1], each).push(samples) for each in (build, "numpy")
        )
        assert wanted.quality["has_data"] and found.quality.keys() == wanted.quality.keys()
        for key, value in wanted.quality.items():
            assert found.quality[key] == value or abs(found.quality[key] - value) < 0.01 + 1e-5 * abs(
                value
            ), key
        assert np.abs(found.channel - wanted.channel).max() < 1e-4
        assert np.abs(found.symbols - wanted.symbols).mean() < 5e-4  # rounding may turn a rare decision
        assert found.quality["tones"] == (case[2] > 24)
        assert all(abs(ours - theirs) <= 1 for ours, theirs in zip(found.link, wanted.link, strict=True))

        constellation = DataCodec(Layout(case[0]), 0, *case[1], build).constellation
        weights = [rng.random(size, np.float32) for size in found.symbols.shape[::-1]]
        signs = rng.choice(np.array([-1, 1], np.int8), found.symbols.size * constellation.bits)
        soft = [
            constellation.soft_bits(found.symbols, *weights, 60, signs, each) for each in (build, "numpy")
        ]
        assert np.abs(np.subtract(*soft, dtype=int)).max() <= 1
