"""The block ACK and the retransmitted payload, against bytes written out from docs/frame.md."""

import zlib

import numpy as np
import pytest

from support.commands import ROOT
from support.mac import Pair, Recipient

STORED = ROOT / "tests" / "files" / "v2"


def test_a_payload_is_laid_out_as_documented():
    pair = Pair("qpsk", cells=320)
    pair.put([b"hello", b"0123456789abcdef"])
    payload = pair.sender.take(0).payload
    fragments = bytes.fromhex("8000 0000 0005") + b"hello" + bytes.fromhex("0001 0000 000a") + b"0123456789"
    assert payload[4:-4] == bytes(5) + fragments
    assert payload[-4:] == zlib.crc32(b"\0" + payload[:-4]).to_bytes(4, "big")


def test_a_stored_payload_opens_and_gives_the_stored_receipt():
    pair, recipient = Pair("qpsk", cells=320), Recipient(0, 2)
    load = pair.sender.take(0)._replace(payload=(STORED / "retransmitted_payload.bin").read_bytes())
    assert recipient.push(load, 258, np.full(40, 100.0)) == [b"hello"]
    recipient.push(load._replace(payload=bytes(40)), 260, np.full(40, 100.0))
    ack = (STORED / "receipt.bin").read_bytes()
    assert recipient.feedback() == b"\2" + ack[1:] + bytes.fromhex(
        "00" + "96" * 5 + "00" * 90 + "0001 0000 0000"
    )
    assert ack == bytes.fromhex("01 0104 0a0b0c0d 00000001" + "96" * 5 + "00" * 127 + "04")
    pair.sender.take_feedback(ack)
    assert pair.sender.statistics()["sinr_db"] == pytest.approx(20)
