"""Good and bad messages, made with GNU Radio's own serialiser."""

import numpy as np
import pmt
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.wire import messages

from support.flowgraphs import estimate_pdu
from support.scenes import precoder_for


def estimate(channel, **metadata):
    return pmt.serialize_str(estimate_pdu(channel, **metadata))


def update(config, sequence, seed=0, session=1):
    return messages.encode_update(messages.Update(precoder_for(config, seed), sequence, session))


def edited(frame, /, data=None, **changes):
    message = pmt.deserialize_str(frame)
    metadata = pmt.car(message)
    for key, value in changes.items():
        metadata = pmt.dict_add(metadata, pmt.intern(key), pmt.to_pmt(value))
    return pmt.serialize_str(pmt.cons(metadata, pmt.cdr(message) if data is None else pmt.to_pmt(data)))


def _unparsable(good):
    return [
        ("truncated", good[:-9]),
        ("truncated", b""),
        ("truncated", b"\x07\x06\x0a\x0a\xff\xff\xff\xff\x01\x00"),  # claims 32 GB
        ("oversized", good + bytes(1 << 20)),
        ("nested", b"\x07" * 50_000),
        ("nested", b"\x07" + b"\x08\0\0\0\1" * 5000),
        ("malformed", b"hello"),
        ("malformed", good + b"\x06"),
        ("malformed", pmt.serialize_str(pmt.cons(pmt.from_long(1), pmt.from_long(2)))),
    ]


def bad_estimates(config):
    """(the counter it goes to, the frame)."""
    row = isac.rician_channel(config)[:, 0]
    return [
        *_unparsable(estimate(row, user=0)),
        ("wrong-shape", estimate(row[1:], user=0)),
        ("wrong-shape", edited(estimate(row, user=0), np.zeros(row.size, np.uint8))),
        ("non-finite", estimate(row * np.nan, user=0)),
        ("all-zero", estimate(row * 0, user=0)),
        ("unknown-user", estimate(row, user=config.users)),
        ("unknown-user", estimate(row, user=-1)),
        ("invalid", estimate(row, user="first")),
        ("invalid", estimate(row, user=0, noise_variance=-1.0)),
        ("newer-format", estimate(row, user=0, format_version=99)),
    ]


def bad_updates(config):
    good = update(config, 1000)
    size = 2 * config.subcarriers * config.users * config.antennas
    return [
        *_unparsable(good),
        ("malformed", estimate(isac.rician_channel(config))),
        ("wrong-shape", edited(good, np.ones(size - 2, np.float32))),
        ("non-finite", edited(good, np.full(size, np.inf, np.float32))),
        ("all-zero", edited(good, np.zeros(size, np.float32))),
        ("invalid", edited(good, gains=np.zeros(config.users))),
        ("invalid", edited(good, penalties=np.array([np.nan]))),
        ("invalid", edited(good, penalties=np.ones(10_001, np.float32))),
        ("other-config", update(config.replace(papr_db=9), 1000)),
        ("newer-format", edited(good, format_version=99)),
    ]
