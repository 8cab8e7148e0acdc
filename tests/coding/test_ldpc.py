from fractions import Fraction

import numpy as np
import pytest
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding import ldpc
from gnuradio.isacprecoder.coding.ldpc import LdpcCode
from gnuradio.isacprecoder.coding.ldpc_matrices import LENGTHS, base_matrix

from support.ldpc import belief_propagation, outside_encoder
from support.reference.receiver.ldpc import decode_frame

BUILDS = native.available_builds()
RATES = ("1/2", "2/3", "3/4", "5/6")
# Where this decoder loses under 1% of its 1,944-bit codewords, as QPSK's SNR.
ONE_PERCENT_DB = {"1/2": 1.6, "2/3": 3.7, "3/4": 4.7, "5/6": 5.95}


def random_data(code, rng, *frames):
    return rng.integers(0, 256, (*frames, code.data_bytes), np.uint8)


def heard(coded, snr_db, rng):
    snr, sent = 10 ** (snr_db / 10), 2.0 * np.unpackbits(coded, axis=-1) - 1
    return 2 * snr * (sent + rng.standard_normal(sent.shape) / np.sqrt(snr))


def block_errors(code, data, soft_bits):
    return np.mean(
        [code.decode(word)[0] != sent.tobytes() for word, sent in zip(soft_bits, data, strict=True)]
    )


@pytest.mark.parametrize("length", LENGTHS)
@pytest.mark.parametrize("rate", RATES)
def test_matrices_and_codewords_are_those_of_sim_ldpc(rate, length):
    outside = outside_encoder(rate, length)
    assert np.array_equal(base_matrix(rate, length), outside.block_structure)
    for build in BUILDS:
        code = LdpcCode(length, f"ldpc-{rate}", build)
        data = random_data(code, np.random.default_rng(length))
        bits = np.unpackbits(data)
        parity = outside.encode(np.pad(bits, (0, outside.k - len(bits))).astype(int))[outside.k :]
        expected = np.concatenate([bits, parity, np.zeros(7, int)])[:length]
        assert np.array_equal(np.unpackbits(code.encode(data)), expected)


@pytest.mark.parametrize("seed", range(12))
def test_every_build_gives_the_same_bytes_even_when_it_fails(seed):
    rng, rate = np.random.default_rng(seed), RATES[seed % 4]
    bits = 8 * int(rng.integers(45, (90, 170, 1200)[seed % 3]))
    codes = [LdpcCode(bits, f"ldpc-{rate}", build) for build in BUILDS]
    data = random_data(codes[0], rng, 2)
    coded = codes[0].encode(data)
    assert all(np.array_equal(code.encode(data), coded) for code in codes)
    for spare_db, scale in ((-3, 1), (0, 1), (0, 4), (3, 1)):
        soft_bits = scale * heard(coded[0], ONE_PERCENT_DB[rate] + spare_db, rng)
        steps = np.rint(4 * soft_bits.clip(-31, 31)).astype(np.int8)
        results = {decode_frame(codes[0], steps), *(code.decode(soft_bits) for code in codes)}
        assert len(results) == 1
    assert results == {(data[0].tobytes(), 0)}
    assert codes[-1].decode(heard(coded[0], -12, rng))[1]


@pytest.mark.parametrize("rate", RATES)
def test_frames_of_any_size_keep_the_rate_and_decode(rate):
    rng = np.random.default_rng(1)
    for size in (*range(45, 500), *rng.integers(500, 40_000, 20)):
        code = LdpcCode(8 * size, f"ldpc-{rate}")
        assert code.data_bytes == ldpc.data_bytes(8 * size, f"ldpc-{rate}")
        assert (size >= 500) * 0.995 <= code.data_bytes / size / Fraction(rate) <= 1
        data = random_data(code, rng)
        assert code.decode(heard(code.encode(data), 12, rng)) == (data.tobytes(), 0)


@pytest.mark.parametrize(
    ("rate", "words"),
    [("1/2", 300), ("5/6", 300), *(pytest.param(rate, 2000, marks=pytest.mark.long) for rate in RATES)],
)
def test_within_half_a_decibel_of_belief_propagation(rate, words):
    """With 0.4 dB less, belief propagation loses over 1% where this decoder loses under 1%."""
    rng, code = np.random.default_rng(2), LdpcCode(1944, f"ldpc-{rate}")
    data = random_data(code, rng, 5 * words)
    coded = code.encode(data)
    assert block_errors(code, data, heard(coded, ONE_PERCENT_DB[rate], rng)) < 0.01

    outside = outside_encoder(rate, 1944)
    soft_bits = heard(np.zeros((words, 243), np.uint8), ONE_PERCENT_DB[rate] - 0.4, rng)
    assert 0.01 < belief_propagation(outside.h, soft_bits)[:, : outside.k].any(axis=1).mean() < 0.2


@pytest.mark.parametrize("scale", [0.5, 2])
@pytest.mark.parametrize("rate", ["1/2", "5/6"])
def test_a_wrong_noise_level_leaves_no_error_floor(rate, scale):
    rng, code = np.random.default_rng(3), LdpcCode(1944, f"ldpc-{rate}")
    data = random_data(code, rng, 500)
    assert block_errors(code, data, scale * heard(code.encode(data), ONE_PERCENT_DB[rate] + 0.8, rng)) == 0


def test_erasures_and_values_that_are_not_numbers_are_corrected():
    code = LdpcCode(1944, "ldpc-1/2")
    data = random_data(code, np.random.default_rng(4))
    soft_bits = np.where(np.unpackbits(code.encode(data)), np.inf, -np.inf)
    soft_bits[::4], soft_bits[1::97] = 0, np.nan
    assert code.decode(soft_bits) == (data.tobytes(), 0)


def test_wrong_sizes_are_refused():
    with pytest.raises(ValueError, match="too short for ldpc-1/2: raise frame_symbols"):
        LdpcCode(64, "ldpc-1/2")
    code = LdpcCode(648, "ldpc-1/2")
    with pytest.raises(ValueError, match="bytes=40"):
        code.encode(np.zeros(39, np.uint8))
    with pytest.raises(ValueError, match="bits=648"):
        code.decode(np.zeros(640))
