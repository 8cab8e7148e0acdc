"""Whole LDPC codewords in NumPy."""

import numpy as np
from gnuradio.isacprecoder.coding.ldpc_matrices import COLUMNS

STEPS_PER_NAT = 4  # soft bits are log-likelihood ratios times this
ITERATIONS = 25
# Both are well under a belief's 127, so that a wrong input can be outvoted and saturation does no harm.
INPUT_LIMIT = MESSAGE_LIMIT = 47


def _layers(matrix: np.ndarray, size: int) -> list[np.ndarray]:
    """For each row, (links, size): the bits that each of its checks covers."""
    return [
        np.flatnonzero(row >= 0)[:, None] * size + (row[row >= 0, None] + np.arange(size)) % size
        for row in matrix
    ]


def decode(matrix: np.ndarray, beliefs: np.ndarray) -> tuple[np.ndarray, int]:
    """Layered offset min-sum. (codewords, length) int8, negative for a one -> bits, and how many failed."""
    beliefs = beliefs.astype(np.int16)
    layers = _layers(matrix, beliefs.shape[1] // COLUMNS)
    messages = [np.zeros((len(beliefs), *layer.shape), np.int16) for layer in layers]
    failing = _failing(layers, beliefs)
    for _ in range(ITERATIONS):
        if not failing.any():
            break
        working = beliefs[failing]
        for layer, sent in zip(layers, messages, strict=True):
            heard = (working[:, layer] - sent[failing]).clip(-128, 127)
            working[:, layer] = updated = (heard + _replies(heard)).clip(-128, 127)
            sent[failing] = updated - heard  # so that no more is taken back than saturation let in
        beliefs[failing] = working
        failing = _failing(layers, beliefs)
    return beliefs < 0, int(failing.sum())


def _replies(heard: np.ndarray) -> np.ndarray:
    """(codewords, links, size): what each check makes of each bit, from its other bits."""
    strengths, ones = np.abs(heard), heard < 0
    least, second = np.split(np.sort(strengths, axis=1)[:, :2], 2, axis=1)
    others = np.where(strengths == least, second, least).clip(0, MESSAGE_LIMIT)
    others = others - (others > 1) - (others > 4)  # min-sum overrates: by half a nat, or less if weak
    return np.where(np.logical_xor.reduce(ones, axis=1, keepdims=True) ^ ones, -others, others)


def _failing(layers: list[np.ndarray], beliefs: np.ndarray) -> np.ndarray:
    return np.any([np.logical_xor.reduce(beliefs[:, layer] < 0, axis=1) for layer in layers], axis=(0, 2))


def sent_bits(code):
    """(codewords, length + 8): which of an `LdpcCode`'s bits are sent. The last 8 fill the last byte."""
    data, parity = (8 * np.diff(edges)[:, None] for edges in (code._data_edges, code._parity_edges))
    bits = np.arange(code._plan.length + 8)
    return np.where(bits < code._data_bits, bits < data, bits - code._data_bits < parity)


def decode_frame(code, soft_bits):
    """From int8, positive for a one: the data, and how many codewords failed."""
    sent, count = sent_bits(code), code._data_bits
    beliefs = np.zeros(sent.shape, np.int8)  # punctured parity stays unknown
    beliefs[:, :count] = 127  # shortened data is known to be zero
    beliefs[sent] = -soft_bits.clip(-INPUT_LIMIT, INPUT_LIMIT)
    bits, failures = decode(code._matrix, beliefs[:, :-8])
    return np.packbits(bits[:, :count][sent[:, :count]]).tobytes(), failures
