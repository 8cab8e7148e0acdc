"""The PMT reader meets bytes from other hosts: damage is refused, or stays within the message."""

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.wire.messages import Estimate, encode_estimate

KINDS = ("u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8", "c8", "c16")
REFUSALS = {"malformed", "truncated", "nested", "oversized"}


def reads_reports(codec, rng):
    new = rng.normal(size=(5, 6)).view(complex)
    whole = encode_estimate(Estimate(new, 1, 0.1, 5, 9, link=b"ack"))
    assert np.allclose(codec.usual_estimate(whole, 2, 5, 3, 4)["channel"], new)
    for at in range(len(whole)):
        assert codec.usual_estimate(whole[:at], 2, 5, 3, 4) is None
        codec.usual_estimate(whole[:at] + bytes([rng.integers(14)]) + whole[at + 1 :], 2, 5, 3, 4)


def drive(build):
    codec, rng = native.engines(build), np.random.default_rng(0)
    reads_reports(codec, rng)
    arrays = {kind: np.arange(5).astype(kind) for kind in KINDS}
    values = {"flag": True, "small": -(2**31) + 1, "large": -(2**62), "real": 0.1, "list": ["é", [False, 7]]}
    whole = b"\7" + codec.write_pmt(values | arrays) + codec.write_pmt(np.arange(9, dtype=">f4")[::2])
    found, data = codec.read_pdu(whole)
    assert data.tolist() == [0, 2, 4, 6, 8] and {key: found[key] for key in values} == values
    assert all(found[kind].dtype == kind and found[kind].tolist() == [0, 1, 2, 3, 4] for kind in KINDS)

    frames = [whole[:length] for length in range(len(whole))]
    frames += [
        b"\7" * 5000,
        b"\7" + b"\x08\0\0\0\1" * 5000,
        b"\7\6" * 5000,
        b"\7\6\x0a\x0b\xff\xff\xff\xff\0",
    ]
    must_fail = len(frames)
    for _ in range(4000):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(len(whole), size=2)] = rng.integers([14, 256])
        frames.append(damaged.tobytes())
    for index, frame in enumerate(frames):
        try:
            _, data = codec.read_pdu(frame)
        except ValueError as error:
            assert error.args[0] in REFUSALS
        else:
            assert index >= must_fail and frame.endswith(data.byteswap().tobytes())
