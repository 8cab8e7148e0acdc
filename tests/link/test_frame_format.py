"""A receiver written from docs/frame.md alone, for a clean channel."""

import binascii
import hashlib
import math
import zlib

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.frames import send
from support.scenes import GUARDED

CONFIG = GUARDED.replace(users=2, antennas=6, rho=1, frame_symbols=100)
ACTIVE, COVER, BODY, PAIRS = 52, 6, 84, 8
PACKETS = [b"first", bytes(range(200))]


def known(label, count):
    return np.frombuffer(hashlib.shake_128(f"isacprecoder {label}".encode()).digest(count), np.uint8)


def known_qpsk(label, rows):
    return np.exp(1j * np.pi / 4 * (1 + 2 * (known(label, rows * ACTIVE) % 4))).reshape(rows, ACTIVE)


def first_frame(modulation="qpsk", fec=False):
    precoder = isac.design_precoder(CONFIG, isac.rician_channel(CONFIG), gains=1.2)
    sent = oracles.symbols_of(CONFIG, send(precoder, PACKETS, modulation, fec))
    oracles.assert_within_limits(sent, 3)
    return oracles.spectra(CONFIG, sent[:100]), oracles.received(precoder, sent[:100])[4 + 2 * COVER :, 1]


def test_preamble_and_sounding():
    spectra, antenna = first_frame()[0], np.arange(6)[:, None]
    a, b = known_qpsk("preamble", 2)
    wide = np.exp(1j * np.pi * antenna**2 / 6)
    other = wide * (-1) ** antenna
    chirp = np.exp(1j * np.pi * np.r_[1:27, -26:0] ** 2 / 53)
    sounding = [wide * np.exp(2j * np.pi * antenna * row / COVER) * chirp for row in range(2 * COVER)]
    for found, wanted in zip(spectra, [wide * a, wide * a, other * b, -other * b, *sounding], strict=False):
        assert np.vdot(wanted, found).real / wanted.size > 0.9
    assert np.abs(spectra[4] - sounding[0]).max() < 0.03


@pytest.mark.parametrize("fec", [False, True])
@pytest.mark.parametrize(
    ("modulation", "code", "bits"), [("bpsk", 0, 1), ("qpsk", 1, 2), ("16qam", 2, 4), ("64qam", 3, 6)]
)
def test_pilots_header_and_data(modulation, code, bits, fec):
    body = first_frame(modulation, fec)[1]
    pairs = np.arange(PAIRS) * (BODY - 2) // (PAIRS - 1)
    assert np.abs(body[pairs] - known_qpsk("pilots 1", PAIRS)).max() < 0.1
    assert np.abs(body[pairs + 1] + known_qpsk("pilots 1", PAIRS)).max() < 0.1
    header, data = np.split(np.delete(body, [*pairs, *pairs + 1], axis=0), [math.ceil(224 / ACTIVE)])

    signs = (header / known_qpsk("header 1", len(header))).real.ravel() > 0
    fields = bytes([0x10 | fec << 2 | code, 0, 0, 0, 0])
    wanted = fields + binascii.crc_hqx(b"\1" + fields, 0xFFFF).to_bytes(2, "big")
    assert np.array_equal(signs, np.resize(np.unpackbits(np.frombuffer(wanted, np.uint8)), signs.size))

    axis_bits = max(1, bits // 2)
    axes = data.real.ravel() if bits == 1 else data.ravel().view(float) * np.sqrt(2 * (2**bits - 1) / 3)
    ranks = np.rint((axes + 2**axis_bits - 1) / 2).astype(int)
    found = ((ranks ^ ranks >> 1)[:, None] >> np.arange(axis_bits)[::-1] & 1).ravel()
    size = len(found) // 8
    found = found[: 8 * size] ^ np.unpackbits(known("data 1", size))

    records = [len(packet).to_bytes(2, "big") + packet for packet in PACKETS]
    stream = b"".join(record + zlib.crc32(b"\1" + record).to_bytes(4, "big") for record in records)
    capacity = (8 * size - 12) // 16 if fec else size
    wanted = np.unpackbits(np.frombuffer(stream.ljust(capacity, b"\0")[:capacity], np.uint8))
    if fec:
        coded = np.stack(
            [np.convolve(wanted, [taps >> delay & 1 for delay in range(7)]) % 2 for taps in (109, 79)], 1
        )
        step = next(each for each in range(8 * size * 382 // 1000, 8 * size) if math.gcd(each, 8 * size) == 1)
        wanted = np.zeros(8 * size, int)
        wanted[np.arange(coded.size) * step % (8 * size)] = coded.ravel()
    assert np.array_equal(found, wanted)
