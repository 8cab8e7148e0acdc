import numpy as np
from gnuradio.isacprecoder.coding.ldpc import LdpcCode

from support.reference.encoders import ldpc_encode
from support.reference.receiver.ldpc import decode_frame


def drive(build):
    rng = np.random.default_rng(0)
    for rate, noise in (("1/2", 0.8), ("2/3", 0.67), ("3/4", 0.6), ("5/6", 0.52)):
        for channel_bytes in (45, 81, 143, 162, 243, 485):
            code = LdpcCode(8 * channel_bytes, f"ldpc-{rate}", build)
            data = rng.integers(0, 256, (2, code.data_bytes), np.uint8)
            coded = code.encode(data)
            assert np.array_equal(coded, [ldpc_encode(code, each) for each in data])
            received = 2.0 * np.unpackbits(coded[0]) - 1 + noise * rng.standard_normal(8 * channel_bytes)
            soft_bits = np.rint(8 * received / noise**2).clip(-127, 127).astype(np.int8)
            assert code.decode(soft_bits) == decode_frame(code, soft_bits)
