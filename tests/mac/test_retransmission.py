import ctypes

import numpy as np
import pytest
from gnuradio.isacprecoder.coding.mcs import Mcs
from gnuradio.isacprecoder.mac.sender import LIFETIME_FRAMES, Sender

from support.mac import Load, Pair, Recipient, numbered
from support.reference import block_ack, fragments
from support.reference.fragments import Bundle, Fragment
from support.reference.sending import pack

SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(8, 40))]


def heap_bytes():
    """In use, by glibc's count."""
    fields = [(name, ctypes.c_size_t) for name in "abcdefghij"]
    count = ctypes.CDLL(None).mallinfo2
    count.restype = type("Counts", (ctypes.Structure,), {"_fields_": fields})
    return count().e + count().h  # mapped, and in arenas


def near_every_wrap(pair):
    pair.frame = 2**16 - 150
    pair.sender.number_from(77, 254, fragments.PACKET_NUMBERS - 40)
    return pair


def rough_frames(pair, rng, frames, sent):
    """Lost headers and payloads, a jumping SINR, and reports that are lost, late, repeated and reordered."""
    loss, report_loss = rng.choice([0, 0.1, 0.4]), rng.choice([0, 0.5, 1])
    pair.sinr_db = rng.uniform(5, 30)
    for _ in range(frames):
        if rng.random() < 0.3:
            sent += pair.put(numbered(len(sent), [int(rng.choice([4, 30, 200, 900]))]))
        delays = rng.integers(0, rng.choice([3, 60]), 2 * (rng.random() >= report_loss))
        pair.step(rng.random() >= loss, rng.random() < loss, delays)


def numbers(packets):
    return [int.from_bytes(packet[:4], "big") for packet in packets]


@pytest.mark.parametrize("seed", SEEDS)
def test_each_packet_arrives_once_and_in_order_through_losses_wraps_and_new_runs(seed):
    rng, pair, sent = np.random.default_rng(seed), near_every_wrap(Pair()), []
    for spell in range(24):
        rough_frames(pair, rng, 30, sent)
        if spell > 6 and rng.random() < 0.3:
            pair.sender.restart()
            pair.frame = 0
        assert pair.delivered == sent[: len(pair.delivered)]
        assert pair.sender.pending >= len(sent) - len(pair.delivered)
    pair.drain()
    assert pair.delivered == sent
    assert (pair.sender.pending, pair.recipient.failed, pair.sender.sent) == (0, 0, len(sent))
    assert pair.sender.statistics()["packets_given_up"] == 0 < pair.sender.statistics()["packets_resent"]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_user_that_restarts_misses_nothing_that_it_had_not_delivered(seed):
    rng, pair, sent, lives = np.random.default_rng(seed), near_every_wrap(Pair()), [], []
    for _ in range(20):
        rough_frames(pair, rng, 30, sent)
        if rng.random() < 0.3:
            lives.append(pair.delivered)
            pair.recipient, pair.delivered = Recipient(0, 2), []
    pair.drain()
    lives.append(pair.delivered)
    assert all((np.diff(numbers(life)) > 0).all() for life in lives)
    assert {packet for life in lives for packet in life} == set(sent)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_new_transmitter_is_not_fooled_by_receipts_for_the_old_one(seed):
    rng, pair, sent, first = np.random.default_rng(seed), Pair(), [], 0
    for _ in range(10):
        rough_frames(pair, rng, 20, sent)
        if rng.random() < 0.5:
            pair.sender, pair.frame, first = pair.new_sender(), 0, len(sent)
    rough_frames(pair, rng, 30, sent)
    pair.drain()
    assert (np.diff(numbers(pair.delivered)) > 0).all()
    assert pair.delivered[first - len(sent) :] == sent[first:]


@pytest.mark.parametrize("new_process", [False, True])
def test_frames_of_an_earlier_run_do_not_acknowledge_those_with_the_same_numbers(new_process):
    pair = Pair("qpsk", delay=2)
    sent = pair.put(numbered(0, [50] * 5))
    pair.drain()
    frames, pair.frame = pair.frame, 0
    if new_process:
        pair.sender = pair.new_sender()
    pair.sender.restart()
    sent += pair.put(numbered(5, [50] * 5))
    pair.run(frames, heard=False, report_delays=[])
    pair.drain()
    assert pair.delivered == sent


def test_only_what_was_lost_is_sent_again_and_one_round_trip_later():
    pair = Pair("qpsk", delay=8)
    sent = pair.put(numbered(0, [81] * 30))  # each fills a frame
    pair.run(3)
    pair.step(damaged=True)
    pair.run(7)
    assert pair.delivered == sent[:3]
    pair.step()
    assert pair.delivered == sent[:11]
    pair.drain()
    assert (pair.delivered, pair.sender.statistics()["packets_resent"]) == (sent, 1)


@pytest.mark.parametrize("cells", [200, 80_000])
def test_the_shortest_and_longest_packets_fit_any_frame(cells):
    pair, rng = Pair("qpsk", cells=cells), np.random.default_rng(0)
    sent = pair.put([b"\0", rng.bytes(65_535 if cells > 200 else 9000), b"\0\0", b"x"])
    for _ in range(20):
        pair.step(damaged=rng.random() < 0.5)
    pair.drain()
    assert pair.delivered == sent


def test_it_gives_up_after_a_lifetime_and_both_ends_count_that():
    pair = Pair("qpsk")
    sent = pair.put(numbered(0, [81] * 4))
    for frame in range(4):
        pair.step(damaged=frame == 1)
    pair.run(LIFETIME_FRAMES - 4, damaged=True)
    assert (pair.delivered, pair.sender.pending) == (sent[:1], 3)
    pair.run(10, damaged=True)
    assert (pair.sender.pending, pair.sender.statistics()["packets_given_up"]) == (0, 3)
    pair.drain()  # the user is told, although there is nothing more to send
    assert (pair.delivered, pair.recipient.failed) == ([sent[0], *sent[2:]], 1)
    later = pair.put(numbered(4, [81]))
    pair.drain()
    assert pair.delivered[3:] == later


@pytest.mark.parametrize("size", [4, 60_000])
def test_memory_is_bounded_and_the_air_is_freed_when_no_receipt_ever_comes(size):
    pair = Pair("256qam", cells=20_000, queue_packets=10)
    before = heap_bytes()
    for frame in range(2 * LIFETIME_FRAMES + 1):
        while pair.sender.put(bytes(size)):
            pass
        pair.step(heard=False)
        assert pair.sender.pending <= 10 + min(fragments.WINDOW_PACKETS, fragments.WINDOW_BYTES // size)
        if frame % 1000 == 0:
            assert heap_bytes() - before < 2.2 * fragments.WINDOW_BYTES
    pair.run(3 * LIFETIME_FRAMES, heard=False)
    assert not pair.sender.wants_frame
    assert pair.sender.statistics()["packets_given_up"] == pair.sender.sent > 0


def test_no_packet_is_given_up_while_no_block_ack_can_come():
    pair = Pair()
    sent = pair.put(numbered(0, [100] * 20))
    pair.sender.buffer.is_cut_off = True
    pair.run(2 * LIFETIME_FRAMES, heard=False, report_delays=[])
    pair.sender.buffer.is_cut_off = False
    pair.drain()
    assert (pair.delivered, pair.sender.given_up) == (sent, 0)


def test_a_way_back_that_opens_in_the_middle_of_a_packet_loses_none():
    pair = Pair()
    sent = pair.put(numbered(0, [120] * 200))
    pair.sender.buffer.has_way_back = False
    pair.run(3, report_delays=[])
    pair.run(15)
    pair.run(3, heard=False)
    pair.drain()
    assert pair.delivered == sent and pair.sender.statistics()["packets_resent"] > 0


def test_a_user_shows_its_way_back_before_it_has_heard_a_header():
    pair = Pair()
    pair.sender.buffer.has_way_back = False
    pair.sender.take_feedback(pair.recipient.feedback())
    sent = pair.put(numbered(0, [10] * 3))
    pair.run(5, heard=False)
    pair.drain()
    assert pair.delivered == sent


def test_a_user_holds_no_more_than_the_window_whatever_it_is_sent():
    recipient = Recipient(0, 2)
    for number in range(1, 200):
        payload = pack(Bundle(1, 0, 0, [Fragment(number, 65_000, b"x", False)]), 0, 40)
        assert recipient.push(Load(Mcs("qpsk", "none"), True, 0, payload), number) == []
    assert 0.9 * fragments.WINDOW_BYTES < recipient.held_bytes <= fragments.WINDOW_BYTES


def test_another_users_payload_and_any_flipped_bit_are_refused():
    def taken(payload, user):
        recipient = Recipient(user, 2)
        return recipient.push(Load(Mcs("qpsk", "none"), True, 0, payload), 0), recipient.session

    payload = pack(Bundle(7, 1, 5, [Fragment(5, 0, b"abc", True), Fragment(6, 0, b"d", True)]), 1, 40)
    assert taken(payload, 1) == ([b"abc", b"d"], 7)
    assert taken(payload, 0) == ([], 0)
    for bit in range(8 * len(payload)):
        assert taken((int.from_bytes(payload, "big") ^ 1 << bit).to_bytes(40, "big"), 1) == ([], 0)


def test_bad_receipts_change_nothing():
    pair, rng = Pair(), np.random.default_rng(0)
    sent = pair.put(numbered(0, [100] * 30))
    pair.run(10)
    size = len(pair.recipient.feedback())
    with pytest.raises(ValueError, match=f"must hold {size} bytes, not 3"):
        pair.sender.take_feedback(b"\2ab")
    with pytest.raises(ValueError, match="version 9"):
        pair.sender.take_feedback(b"\x09" * size)
    for _ in range(200):
        pair.sender.take_feedback(bytes([block_ack.FORMAT_VERSION]) + rng.bytes(size - 1))
    pair.drain()
    assert pair.delivered == sent


@pytest.mark.parametrize(
    ("modulation", "fec", "retransmit", "frame_format", "error"),
    [
        ("auto", False, False, 1, "'auto' needs a config with frame_format=2"),
        ("256qam", False, False, 1, "'256qam' needs a config with frame_format=2"),
        ("qpsk", "ldpc", False, 1, "'ldpc' needs a config with frame_format=2"),
        ("qpsk", False, True, 1, "retransmit needs a config with frame_format=2"),
        ("qpsk", "turbo", False, 2, "must be one of ldpc, none"),
        ("qpsk", False, "no", 2, "retransmit must be true or false"),
        ("qpsk", False, True, 2, "holds 19 bytes and needs 20: raise frame_symbols"),
    ],
)
def test_settings_that_cannot_work_are_refused(modulation, fec, retransmit, frame_format, error):
    with pytest.raises(ValueError, match=error):
        Sender(0, modulation, fec, 10, retransmit, lambda mcs, extension: [19], frame_format)
