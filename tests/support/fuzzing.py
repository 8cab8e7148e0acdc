"""What the fuzzer feeds, and what must hold for any bytes at all."""

import contextlib
import functools
import struct
import warnings
import zlib

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, Extension, Mcs
from gnuradio.isacprecoder.frame.header import Header
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.frame.payload import DataCodec
from gnuradio.isacprecoder.receive.receiver import Receiver
from gnuradio.isacprecoder.sidecar.designer import Designer
from gnuradio.isacprecoder.wire import messages

from support import oracles, synthetic
from support.frames import send
from support.scenes import precoder_for

WIRE = isac.Config(antennas=2, users=2, subcarriers=3, cyclic_prefix=1, frame_format=1, true_peak=False)
FORGED = isac.Config(antennas=2, users=1, subcarriers=19, cyclic_prefix=5, oversampling=1, frame_symbols=130)
LINK = isac.Config(
    antennas=2,
    users=1,
    subcarriers=16,
    cyclic_prefix=8,
    oversampling=1,
    frame_symbols=56,
    frame_format=1,
    true_peak=False,
)
PACKETS = [b"one", bytes(range(60)), b"three"]
EDIT = struct.Struct("<BHBf")


def wire_seeds():
    precoder = precoder_for(WIRE)
    return [
        messages.encode_estimate(messages.Estimate(precoder.channel[:, 1], 1, 0.1, 5, 9)),
        messages.encode_estimate(messages.Estimate(precoder.channel)),
        messages.encode_scene(messages.DesignSettings(WIRE.replace(rho=0.5), precoder.reference)),
        messages.encode_update(messages.Update(precoder, 1, 2, (3, 4))),
    ]


def check_wire(frame):
    """A message is refused with ValueError, or else what it makes obeys the limits."""
    precoders = []
    with contextlib.suppress(ValueError):
        precoders.append(messages.decode_update(WIRE, frame).precoder)
    with contextlib.suppress(ValueError):
        request = messages.decode_request(WIRE, frame)
        designer = Designer(messages.DesignSettings(WIRE, precoder_for(WIRE).reference))
        designer.take(messages.Estimate(precoder_for(WIRE).channel))
        designer.take(request)
        precoders.append(designer.design().precoder)
    for precoder in precoders:
        oracles.assert_within_limits(precoder.precode(np.ones((1, 2, 3))), precoder.config.papr_db)


@functools.cache
def _clean_samples(mode):
    precoder = isac.design_precoder(LINK, np.ones((16, 1, 2)))
    return send(precoder, PACKETS, ("bpsk", "qpsk", "16qam", "64qam")[mode % 4], mode >= 4).sum(axis=0)


def receiver_seeds():
    return [bytes([mode]) + EDIT.pack(mode, 300, 9, 0.5) for mode in range(8)]


def check_receiver(data):
    """The bytes are edits to real frames. Nothing raises, no estimate is NaN, and no packet is forged."""
    if not data:
        return
    samples = _clean_samples(data[0] % 8).copy()
    for kind, at, length, value in EDIT.iter_unpack(data[1 : 1 + (len(data) - 1) // EDIT.size * EDIT.size]):
        at %= len(samples)
        span = slice(at, at + length ** (1 + kind // 128))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            match kind % 6:
                case 0:
                    samples[span] = value
                case 1:
                    samples[span] *= value
                case 2:
                    samples[span] += value * 1j
                case 3:
                    samples = np.delete(samples, slice(at + 1, span.stop))
                case 4:
                    samples = np.insert(samples, at, samples[span])[:8000]
                case 5:
                    samples[at:] *= np.exp(1j * value * np.arange(len(samples) - at))
    receiver = Receiver(LINK, 0)
    for piece in np.array_split(samples, 1 + data[0] // 8):
        for report in receiver.push(piece):
            assert set(report.packets) <= set(PACKETS)
            _assert_finite(report)


def _assert_finite(report):
    assert np.isfinite([value for value in report.quality.values() if not isinstance(value, str)]).all()
    assert all(np.isfinite(each).all() for each in (report.channel, report.symbols) if each is not None)


def frames_seeds():
    return [bytes([8 * kind, kind, 0, 0]) + bytes(range(56)) for kind in range(32)]


def check_frames(data, build="auto"):
    """Each 60 bytes make a frame of any format, whose CRCs hold whatever it says, on a channel of any kind.

    Nothing raises, no estimate is NaN, and the receiver holds no more than its window.
    """
    layout, cells = Layout(FORGED), [np.zeros((0, FORGED.active_count))]
    for at in range(0, min(len(data) - 59, 240), 60):
        kind, flags, fault, level, *_ = piece = data[at : at + 60]
        mcs = Mcs(MODULATIONS[kind % 5], CODES[kind // 5 % 6])
        extension = Extension(flags & 3, bool(flags & 4), flags & 24 == 24 and "ldpc" in mcs.code)
        header = Header(mcs, level, int.from_bytes(piece[4:6], "big"), bool(flags & 16), None, extension)
        codec = DataCodec(layout, 0, *mcs, build, extension)
        text = bytes(byte * (byte > 2 * level) for byte in piece[6:])  # zeros make small numbers likely
        parts = [(text * size)[: max(size - 4, 0)] for size in codec.segments]
        payload = b"".join(part + zlib.crc32(b"\0" + part).to_bytes(4, "big") for part in parts)[
            : codec.capacity
        ]
        body = synthetic.body_cells(layout, header, codec.encoder.encode(payload, level), build)
        rows = np.arange(len(body))[:, None]
        hit = (rows - level) % len(body) < fault // 4
        spoilt = (0, 1e12, np.exp(1j * rows**2), np.nan)[fault % 4]
        cells.append(synthetic.frame_cells(layout, np.where(hit, body * spoilt, body)))
    receiver = Receiver(FORGED, 0, build=build)
    for report in receiver.push(synthetic.stream(FORGED, np.vstack(cells))):
        _assert_finite(report)
        assert all(0 < len(packet) < 2**16 for packet in report.packets)
    assert receiver.recipient.held_bytes <= 2**21
