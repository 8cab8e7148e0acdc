"""A receiver written from docs/frame.md alone, for a clean channel."""

import binascii
import functools
import hashlib
import itertools
import math
import zlib
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import isacprecoder as isac

from support import oracles
from support.frames import send
from support.scenes import GUARDED

CONFIG = GUARDED.replace(users=2, antennas=6, rho=1, frame_symbols=100)
ACTIVE, COVER, BODY = 52, 6, 84
PACKETS = [b"first", bytes(range(200)) * 25]
MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
CODES = ["none", "convolutional", "ldpc-1/2", "ldpc-2/3", "ldpc-3/4", "ldpc-5/6"]


def known(label, count):
    return np.frombuffer(hashlib.shake_128(f"isacprecoder {label}".encode()).digest(count), np.uint8)


def known_qpsk(label, rows):
    return np.exp(1j * np.pi / 4 * (1 + 2 * (known(label, rows * ACTIVE) % 4))).reshape(rows, ACTIVE)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def rotation(frame_format):
    s = [-1] * 7
    for n in range(7, 200):
        s.append(s[n - 7] * s[n - 4])
    turns = [
        (s[m] + 1j * s[m + 64]) * (1 - 1j) / 2 if m >= 4 and frame_format == 2 else 1 for m in range(100)
    ]
    return np.array(turns)[:, None, None]


@functools.cache
def precoder_for(frame_format):
    return isac.design_precoder(
        CONFIG.replace(frame_format=frame_format), isac.rician_channel(CONFIG), gains=0.8
    )


def second_frame(frame_format, modulation="qpsk", code="none"):
    """What each antenna sends, and the body that user 1 hears."""
    precoder = precoder_for(frame_format)
    sent = oracles.symbols_of(CONFIG, send(precoder, PACKETS, modulation, code))[100:200]
    oracles.assert_within_limits(sent, 3)
    sent = sent / rotation(frame_format)
    return oracles.spectra(CONFIG, sent), oracles.received(precoder, sent)[4 + 2 * COVER :, 1]


def convolved(data, count):
    streams = [
        np.convolve(bits_of(data), [taps >> delay & 1 for delay in range(7)]) % 2 for taps in (109, 79)
    ]
    coded = np.stack(streams, 1).ravel()
    step = next(each for each in range(count * 382 // 1000, count) if math.gcd(each, count) == 1)
    channel = np.zeros(count, int)
    channel[np.arange(coded.size) * step % count] = coded
    return channel


def ldpc_data(found, size, rate):
    """The bytes that are not parity, which the code's own tests check."""
    n = next((n for n in (1944, 1296) if 8 * size >= 0.85 * math.ceil(8 * size / n) * n), 648)
    words = math.ceil(8 * size / n)
    data = min(int(rate * size), size - math.ceil(0.85 * words * n * (1 - rate) / 8), words * (rate * n // 8))
    edges = [(i * data // words, i * (size - data) // words) for i in range(words + 1)]
    return b"".join(found[start + gap : end + gap] for (start, gap), (end, _) in itertools.pairwise(edges))


@pytest.mark.parametrize("frame_format", [1, 2])
def test_preamble_and_sounding(frame_format):
    spectra, antenna = second_frame(frame_format)[0], np.arange(6)[:, None]
    a, b = known_qpsk("preamble", 2)
    wide = np.exp(1j * np.pi * antenna**2 / 6)
    other = wide * (-1) ** antenna
    chirp = np.exp(1j * np.pi * np.r_[1:27, -26:0] ** 2 / 53)
    sounding = [wide * np.exp(2j * np.pi * antenna * row / COVER) * chirp for row in range(2 * COVER)]
    for found, wanted in zip(spectra, [wide * a, wide * a, other * b, -other * b, *sounding], strict=False):
        assert np.vdot(wanted, found).real / wanted.size > 0.9
    assert np.abs(spectra[4] - sounding[0]).max() < 0.03


@pytest.mark.parametrize(
    ("frame_format", "modulation", "code"),
    [
        *itertools.product([1], list(MODULATIONS)[:4], CODES[:2]),
        *(
            (2, modulation, code)
            for modulation, code in zip([*MODULATIONS, "256qam"], np.roll(CODES, -1), strict=True)
        ),
    ],
)
def test_pilots_header_and_data(frame_format, modulation, code):
    body, bits = second_frame(frame_format, modulation, code)[1], MODULATIONS[modulation]
    i = np.arange(8 if frame_format == 1 else 5)
    pairs = i * (BODY - 2) // 7 if frame_format == 1 else (8 * i - i % 2) * (BODY - 2) // 32
    assert np.abs(body[pairs] - known_qpsk("pilots 1", len(pairs))).max() < 0.1
    assert np.abs(body[pairs + 1] + known_qpsk("pilots 1", len(pairs))).max() < 0.1
    pilots = [*pairs, *pairs + 1]
    others = [row for row in range(BODY) if row not in pilots]
    if frame_format == 2:
        others.sort(key=lambda row: (min(abs(row - pilot) for pilot in pilots), row))
    header_rows = math.ceil((224 if frame_format == 1 else 280) / ACTIVE)
    header, data = body[sorted(others[:header_rows])], body[sorted(others[header_rows:])]

    axis_bits = max(1, bits // 2)
    axes = data.real.ravel() if bits == 1 else data.ravel().view(float) * np.sqrt(2 * (2**bits - 1) / 3)
    ranks = np.rint((axes + 2**axis_bits - 1) / 2).astype(int)
    found = ((ranks ^ ranks >> 1)[:, None] >> np.arange(axis_bits)[::-1] & 1).ravel()
    size = len(found) // 8
    start = 0 if frame_format == 1 else 1  # this frame's number
    found = (np.packbits(found[: 8 * size]) ^ known("data 1", start + size)[start:]).tobytes()
    if code.startswith("ldpc"):
        found = ldpc_data(found, size, Fraction(code[5:]))
    capacity = (8 * size - 12) // 16 if code == "convolutional" else len(found)

    records = [len(packet).to_bytes(2, "big") + packet for packet in PACKETS]
    stream = b"".join(record + zlib.crc32(b"\1" + record).to_bytes(4, "big") for record in records)
    continued = stream[capacity : 2 * capacity]
    payload = continued.ljust(capacity, b"\0")
    assert found == (
        np.packbits(convolved(payload, 8 * size)).tobytes() if code == "convolutional" else payload
    )

    mode = list(MODULATIONS).index(modulation), CODES.index(code)
    if frame_format == 1:
        fields = bytes([0x10 | mode[1] << 2 | mode[0], 1]) + len(continued).to_bytes(3, "big")
    else:
        fields = (mode[0] << 21 | mode[1] << 18 | len(continued)).to_bytes(3, "big") + bytes([0, 1, 255])
    fields += binascii.crc_hqx(b"\1" + fields, 0xFFFF).to_bytes(2, "big")
    signs = (header / known_qpsk("header 1", header_rows)).real.ravel() > 0
    assert np.array_equal(
        signs, np.resize(bits_of(fields) if frame_format == 1 else convolved(fields, 140), signs.size)
    )
