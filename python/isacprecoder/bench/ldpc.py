"""The LDPC decoder's speed on one core, where it works hardest: at about 1% of codewords lost."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..coding.ldpc import LdpcCode
from .case import Case, repeating, run_in_turn

_SNRS_DB = {"ldpc-1/2": 1.5, "ldpc-2/3": 3.6, "ldpc-3/4": 4.6, "ldpc-5/6": 5.85}  # of QPSK
_CHANNEL_BITS = 36 * 1944  # a Table I frame of 256-QAM


def ldpc_lines(rounds: int, seconds: float) -> Iterator[str]:
    rng, cases = np.random.default_rng(0), []
    for name, snr_db in _SNRS_DB.items():
        code, snr = LdpcCode(_CHANNEL_BITS, name), 10 ** (snr_db / 10)
        sent = 2.0 * np.unpackbits(code.encode(rng.integers(0, 256, code.data_bytes, np.uint8))) - 1
        soft_bits = 2 * snr * (sent + rng.standard_normal(_CHANNEL_BITS) / np.sqrt(snr))
        decode = partial(code.decode, soft_bits.astype(np.float32))
        cases.append(Case(name, repeating(decode, 8 * code.data_bytes)))
    run_in_turn(cases, rounds, seconds / len(cases))
    rates = ", ".join(f"{case.rate / 1e6:.0f} at rate {case.name[-3:]}" for case in cases)
    yield f"LDPC decoding near 1% block errors, in Mbit/s of data on one core: {rates}"
