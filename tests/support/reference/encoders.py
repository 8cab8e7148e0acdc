"""A header's and a payload's cells, as docs/frame.md defines them."""

import binascii
import math

import numpy as np
from gnuradio.isacprecoder.coding import ldpc
from gnuradio.isacprecoder.coding.mcs import CODES, MODULATIONS, PLAIN
from gnuradio.isacprecoder.coding.modulation import constellation
from gnuradio.isacprecoder.frame.layout import known_bytes, known_qpsk

from support.reference.receiver.ldpc import sent_bits


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def golden_places(count, total):
    step = total * 382 // 1000
    while math.gcd(step, total) != 1:
        step += 1
    return np.arange(count) * step % total


def convolve(data, channel_bits):
    taps = [[each >> delay & 1 for delay in range(7)] for each in (109, 79)]
    coded = np.transpose([np.convolve(bits_of(data), each) % 2 for each in taps]).ravel()
    bits = np.zeros(channel_bits, np.uint8)
    bits[golden_places(len(coded), channel_bits)] = coded
    return bits


def ldpc_encode(code, data):
    """One frame's bytes."""
    matrix, sent, data_bits = code._matrix, sent_bits(code), code._data_bits
    size = data_bits // (24 - len(matrix))
    words = np.zeros(sent.shape, np.uint8)
    words[:, :data_bits][sent[:, :data_bits]] = bits_of(data)
    layers = [
        np.flatnonzero(row >= 0)[:, None] * size + (row[row >= 0, None] + np.arange(size)) % size
        for row in matrix
    ]
    # In the sum of all rows, every parity column cancels but the first. Each row then gives the next.
    for column, layer in enumerate([np.concatenate(layers), *layers[:-1]]):
        words[:, data_bits + column * size :][:, :size] = np.bitwise_xor.reduce(words[:, layer], axis=1)
    return np.packbits(words[sent])


def header_fields(frame_format, header):
    modulation, code = MODULATIONS.index(header.mcs.modulation), CODES.index(header.mcs.code)
    rest, age = header.continued_bytes, header.precoder_age
    if frame_format == 1:
        return bytes([1 << 4 | code << 2 | modulation, header.frame % 2**8]) + rest.to_bytes(3, "big")
    if header.extension != PLAIN:
        density, interleaved, segmented = header.extension
        modulation, rest = 7, modulation << 14 | density << 12 | interleaved << 11 | segmented << 10
    return (
        ((modulation << 4 | code << 1 | header.retransmit) << 17 | rest).to_bytes(3, "big")
        + (header.frame % 2**16).to_bytes(2, "big")
        + bytes([255 if age is None else min(max(age, 0), 254)])
    )


def header_cells(layout, user, header):
    """(header symbols, active)."""
    fields = header_fields(layout.config.frame_format, header)
    word = fields + binascii.crc_hqx(bytes([user]) + fields, 0xFFFF).to_bytes(2, "big")
    bits = bits_of(word) if layout.config.frame_format == 1 else convolve(word, 140)
    mask = known_qpsk(f"header {user}", len(layout.header_rows), layout.config.active_count)
    return mask * np.resize(2 * bits.astype(np.float32) - 1, mask.shape)


def data_cells(layout, user, mcs, extension, payload, frame):
    """(data symbols, active)."""
    points, rows = constellation(mcs.modulation), layout.payload_rows(extension.pilot_density)
    count = len(rows) * layout.config.active_count
    channel_bits = count * points.bits // 8 * 8
    if mcs.code == "convolutional":
        payload = np.packbits(convolve(payload, channel_bits))
    elif mcs.code != "none":
        payload = ldpc_encode(ldpc.LdpcCode(channel_bits, mcs.code), payload)
    start = frame % 256 if layout.config.frame_format > 1 else 0
    bits = bits_of(known_bytes(f"data {user}", start + count + 1)[start:])[: count * points.bits]
    bits[:channel_bits] ^= bits_of(payload)
    mapped = points.points[bits.reshape(count, -1) @ 2 ** np.arange(points.bits)[::-1]]
    if extension.interleaved:
        mapped[golden_places(count, count)] = mapped.copy()
    cells = np.empty((len(layout.data_rows), layout.config.active_count), np.complex64)
    is_payload = np.isin(layout.data_rows, rows)
    cells[is_payload] = mapped.reshape(len(rows), -1)
    cells[~is_payload] = layout.extra_pilots(user, extension.pilot_density)
    return cells
