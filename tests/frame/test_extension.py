"""The stored extended frames, read by our receiver and by one written from docs/frame.md alone."""

import binascii
import hashlib
import itertools
import math
import zlib

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import Extension, Mcs
from gnuradio.isacprecoder.files.recordings import Recording
from gnuradio.isacprecoder.frame.header import Header, HeaderCodec
from gnuradio.isacprecoder.frame.layout import Layout

from support.commands import ROOT
from support.frames import packets_in, receive
from support.mac import Pair
from support.reference import block_ack
from support.reference.rate_control import Verdict

STORED = ROOT / "tests" / "files" / "v3"
PACKETS = [b"interleaved " * 20, b"in segments " * 25]
ACTIVE, HEAD, BODY = 15, 12, 148


def known(label, count):
    return np.frombuffer(hashlib.shake_128(f"isacprecoder {label}".encode()).digest(count), np.uint8)


def qpsk(label, rows):
    return np.exp(1j * np.pi / 4 * (1 + 2 * (known(label, rows * ACTIVE) % 4))).reshape(rows, ACTIVE)


def golden(count):
    step = next(each for each in itertools.count(count * 382 // 1000) if math.gcd(each, count) == 1)
    return np.arange(count) * step % count


def equalised_body(frame):
    parts = np.fromfile(STORED / "extended_frames.sigmf-data", "<i2").astype(float).view(complex)
    s = [-1] * 7
    while len(s) < 300:
        s.append(s[-7] * s[-4])
    turns = [(s[m] + 1j * s[m + 64]) * (1 - 1j) / 2 for m in range(HEAD, HEAD + BODY)]
    body = np.fft.fft(parts[:6400].reshape(2, 160, 20)[frame, HEAD:, 4:])[:, 1:] / np.array(turns)[:, None]
    pairs = np.array([(8 * i - i % 2) * (BODY - 2) // 32 for i in range(5)])
    gain = ((body[pairs] - body[pairs + 1]) / qpsk("pilots 0", 5)).mean(axis=0) / 2
    return (body - (body[pairs] + body[pairs + 1]).mean(axis=0) / 2) / gain, pairs.tolist()


def read_header(cells):
    """Its 64 bits. The code's first polynomial alone gives them, where there are no errors."""
    coded = ((cells / qpsk("header 0", len(cells))).real.ravel()[:140] > 0)[golden(140)]
    bits = [0] * 6
    for each in coded[:128:2]:
        bits.append((each + sum(bits[-delay] for delay in range(1, 7) if 109 >> delay & 1)) % 2)
    word = np.packbits(bits[6:]).tobytes()
    assert binascii.crc_hqx(b"\0" + word[:6], 0xFFFF) == int.from_bytes(word[6:], "big")
    return "".join(map(str, bits[6:]))


def read_codewords(frame):
    """The header's bits, and each codeword's data, for 16-QAM at rate 1/2."""
    body, pairs = equalised_body(frame)
    pilots = [row + half for row in pairs for half in (0, 1)]
    others = sorted(set(range(BODY)) - {*pilots}, key=lambda row: (min(abs(row - p) for p in pilots), row))
    header, rows = read_header(body[sorted(others[:19])]), sorted(others[19:])
    widest, extra = 56 >> int(header[10:12], 2), []
    for start, end in itertools.pairwise(pairs):
        parts = math.ceil((end - start) / widest)
        extra += [start + part * (end - start) // parts for part in range(1, parts)]
    extra = np.array([row for row in extra if {row, row + 1} <= {*rows}])
    np.testing.assert_allclose(body[extra], qpsk("extra pilots 0", len(extra)), atol=0.2)
    np.testing.assert_allclose(body[extra + 1], -qpsk("extra pilots 0", len(extra)), atol=0.2)
    cells = body[[row for row in rows if row not in extra and row - 1 not in extra]].ravel()
    cells = cells[golden(len(cells))] if header[12] == "1" else cells
    ranks = np.rint((cells.view(float) * 10**0.5 + 3) / 2).clip(0, 3).astype(int)
    size, start = len(cells) // 2, int(header[24:40], 2) % 256
    coded = (
        np.packbits((ranks ^ ranks >> 1)[:, None] >> [1, 0] & 1)[:size] ^ known("data 0", 1200)[start:][:size]
    )
    n = next(n for n in (1944, 1296, 648) if 8 * size >= 0.85 * math.ceil(8 * size / n) * n)
    count = math.ceil(8 * size / n)
    data = min(size // 2, size - math.ceil(0.85 * count * n / 16), count * (n // 16))
    return header, [
        coded[i * (size - data) // count :][i * data // count : (i + 1) * data // count].tobytes()
        for i in range(count)
    ]


def test_an_interleaved_frame_is_as_documented():
    header, codewords = read_codewords(0)
    assert header[:24] == "111" + "010" + "0" + "010" + "10" + "1" + "0" + "0" * 10
    assert b"".join(codewords).startswith(bytes(3) + (240).to_bytes(2, "big") + PACKETS[0])


def test_a_frame_in_segments_is_as_documented():
    header, segments = read_codewords(1)
    assert header[:24] == "111" + "010" + "1" + "010" + "01" + "0" + "1" + "0" * 10
    packet = b""
    for segment in segments:
        assert segment[:9] == bytes.fromhex("0a0b0c0d 00 00000000")
        assert segment[-4:] == zlib.crc32(b"\0" + segment[:-4]).to_bytes(4, "big")
        packet += segment[15:][: int.from_bytes(segment[13:15], "big")]
    assert len(segments) > 2 and packet == PACKETS[1]


def test_the_stored_frames_and_their_block_ack_open():
    recording = Recording(STORED / "extended_frames.sigmf-meta")
    reports = receive(recording.config, np.concatenate(list(recording.chunks())))
    assert packets_in(reports) == PACKETS
    stored = (STORED / "block_ack.bin").read_bytes()
    assert len(stored) == 246 and stored[:11] == bytes.fromhex("02 03e9 0a0b0c0d 00000001")
    for ack in map(block_ack.decode, (stored, reports[1].link)):
        assert (ack.frame, ack.next_packet, ack.history, ack.segments(1001)) == (1001, 1, 1, 0b1111)
        assert ack.clear_sinr_db[2] > 20
    verdict = Verdict(*Pair().sender.buffer.acknowledge(stored)[1:])
    assert (verdict.missed, verdict.arrived_segments) == (False, 4) and verdict.clear_sinr_db[2] > 20


def test_segments_without_codewords_are_left_to_a_later_release():
    header = Header(Mcs("qpsk", "none"), 0, 0, True, 0, Extension(segmented=True))
    codec = HeaderCodec(Layout(isac.Config()), 0)
    assert native.engines().read_header(codec.encoder, codec.encode([header])[0]) == (None, True)
