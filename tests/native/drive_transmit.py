"""The transmit engine against the references: its payloads to the bit, and then its samples."""

import os
from collections import deque
from functools import partial
from unittest import mock

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.coding.mcs import Mcs
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.frame.header import Header
from gnuradio.isacprecoder.methods.other import OtherPrecoder
from gnuradio.isacprecoder.transmit.chain import Chain
from gnuradio.isacprecoder.transmit.framer import FixedSymbols, Framer
from gnuradio.isacprecoder.transmit.state import State
from gnuradio.isacprecoder.transmit.timing import Timing
from gnuradio.isacprecoder.waveform.output import window_rise
from gnuradio.isacprecoder.waveform.precoder import Precoder
from gnuradio.isacprecoder.waveform.solver import kernel
from gnuradio.isacprecoder.wire.messages import DesignSettings, Update

from support.mac import Pair
from support.reference import block_ack, frames
from support.reference.block_ack import decode
from support.reference.rate_control import RateControl, Verdict
from support.reference.sending import Segmenter, Window


def random_ack(rng, frame, window):
    """Late, sparse, and now and then of another session or of packets never sent."""
    history, segments = (
        int.from_bytes(rng.bytes(n), "big") | int.from_bytes(rng.bytes(n), "big") for n in (128, 96)
    )
    numbers = (frame - int(rng.integers(60))) % 2**16, int(rng.choice([9, 9, 9, 8]))
    delivered = (window._oldest + int(rng.integers(-2, 6))) % 2**32
    sinr_db, clear_db = rng.uniform(-10, 40, (2, 5))
    return block_ack.encode(block_ack.BlockAck(*numbers, delivered, sinr_db, history, 2, clear_db, segments))


def retransmits(engines, seed):
    rng, waiting = np.random.default_rng(seed), deque()
    buffer, window = engines.SendBuffer(3, None, True, 9), Window(3, waiting, 9)
    buffer.number_from(9, 255, 2**32 - 20)
    window._run, window._oldest, frame, last = 255, 2**32 - 20, 2**16 - 100, 0
    for step in range(600):
        for size in rng.choice([1, 40, 700], rng.poisson(0.5)):
            waiting.append(packet := rng.bytes(size))
            assert buffer.put(packet)
        if rng.random() < 0.005:
            buffer.restart(), window.restart(last)
            frame = last = 0
        buffer.is_cut_off = 150 < step < 250
        if buffer.is_cut_off:
            window.postpone(last, frame)
        last = frame
        buffer.advance(frame), window.expire(frame)
        sizes = rng.integers(20, 90, rng.choice([1, 3, 16])).tolist()
        choice = engines.Choice(5, engines.TransportFormat(0, 0, 0, False, len(sizes) > 1), sizes, None)
        buffer.choose(choice, choice, frame)
        assert buffer.take(frame) == (5, True, 0, window.take(frame, sizes))
        if rng.random() < 0.6 and not 200 < step < 400:
            ack = decode(data := random_ack(rng, frame, window)).unwrapped(frame)
            window.acknowledge(ack)
            verdict = frame, ack.missed(ack.frame), ack.segments(ack.frame).bit_count(), 2
            found = buffer.acknowledge(data)
            assert found[1:5] == verdict and np.allclose(found[5:], [ack.sinr_db, ack.clear_sinr_db])
        counts = window.sent, window.resent, window.given_up, len(window) + len(waiting), window.wants_frame
        assert (buffer.sent, buffer.resent, buffer.given_up, buffer.pending, buffer.wants_frame) == counts
        frame += int(rng.choice([1, 700], p=[0.97, 0.03]))
    assert window.resent and window.given_up


def precoder_for(config, rng, users, build):
    """With the function that the reference precodes by."""
    channel = rng.normal(size=(config.subcarriers, config.users, 2 * config.antennas)).view(complex)
    channel[:, np.setdiff1d(range(config.users), users)] = 0
    fields = {
        "gains": 1,
        "penalties": [1, 2],
        "evm_db": np.zeros(config.users),
        "leakage_db": 0,
        "leakage_goal_db": 0,
    }
    ours = Precoder(config=config, channel=channel, reference=np.ones((3, config.subcarriers)), **fields)
    return ours, partial(ours.precode, solver=build, threads=1)


def writes_frames(build, frame_format, groups, is_ours, streamed_bytes=1 << 20):
    """Two bursts of three frames, in two calls. The packets run out before the end."""
    rng, mcs = np.random.default_rng(1), Mcs("16qam", "convolutional" if frame_format == 1 else "ldpc-3/4")
    config = Config(
        antennas=3, users=2, subcarriers=20, cyclic_prefix=4, frame_symbols=64, frame_format=frame_format
    )
    turns, functions = zip(*(precoder_for(config, rng, users, build) for users in groups), strict=True)
    if not is_ours:
        turns = tuple(
            OtherPrecoder("theirs", function, config, turn.channel, turn.reference)
            for turn, function in zip(turns, functions, strict=True)
        )
    levels, fixed = np.array([1, 0.5, 0.25]), FixedSymbols(config, turns[0].reference)
    update = Update(turns[0], 0, sounded_frames=(2**16 - 5, -1), turns=turns)
    state, framer = (
        State(DesignSettings(config, turns[0].reference, levels), fixed, update),
        Framer(config, *mcs, 99),
    )
    streams = [Segmenter(user, deque()) for user in range(2)]
    for user, stream in enumerate(streams):
        for _ in range(8 // len(groups) + 1):
            stream._queue.append(packet := rng.bytes(framer.capacity(user) // 3))
            framer.put(user, packet)
    chain = Chain(config, framer, Timing(config, 0, 1, 3), window_samples=3, threads=2)
    found = aligned_streams(3, 6 * config.frame_samples)
    with mock.patch.object(kernel, "_STREAMED_BYTES", streamed_bytes):
        busy = chain.write(state, found, 1) + chain.write(state, found[:, config.frame_samples :], 5)
    assert busy == 4

    wanted = []
    for frame in range(6):
        turn, loads = frame % len(groups), {}
        for user in groups[turn] if frame < busy else ():
            payload, continued = streams[user].take(framer.capacity(user))
            loads[user] = Header(mcs, frame, continued, False, None if user else frame + 5), payload
        wanted.append(frames.frame(framer.layout, fixed, functions[turn], loads) * levels[:, None, None])
    bursts = [
        frames.windowed(config, window_rise(config, 3), np.hstack(wanted[at : at + 3])) for at in (0, 3)
    ]
    np.testing.assert_allclose(found, np.hstack(bursts).reshape(3, -1), atol=1e-4)


def aligned_streams(count, samples):
    spare = np.empty(count * samples + 8, np.complex64)
    return spare[-spare.ctypes.data % 64 // 8 :][: count * samples].reshape(count, samples)


def hands_out_pieces(engines):
    frame = np.arange(2 * 301, dtype=np.complex64).reshape(2, -1)
    held, pieces = engines.HeldFrame(frame), []
    held.mark(True)
    while count := held.hand_out(list(piece := np.empty((2, 170), np.complex64)), 170):
        pieces.append(piece[:, :count])
    assert np.array_equal(np.hstack(pieces), frame)


def controls_the_rate(build, seed):
    """A sender whose choices the reference makes fills the same frames."""
    rng, retransmit = np.random.default_rng(seed), bool(seed % 2)
    ours, theirs = (Pair(retransmit=retransmit, cells=400, delay=3, build=build) for _ in range(2))
    buffer, choices = theirs.sender.buffer, theirs.sender.choices

    def sizes(extension):
        return {each.mcs: each.segments for each in choices._fitting(extension)}

    def made(bet):
        return choices.make(choices.listed.index(bet.choice))

    def take_feedback(ack):
        judged, *fields = buffer.acknowledge(ack)
        if judged >= 0 and any(ack[1:]):
            reference.learn(choices.listed[judged], Verdict(*fields))
            buffer.choose(made(reference.best), made(reference.sturdiest), reference.last_frame)

    reference, theirs.sender.take_feedback = RateControl(sizes, retransmit), take_feedback
    choices.ladder(0)
    for _ in range(12):
        sinr_db, hidden_db, bursts = rng.uniform(5, 28), rng.choice([0, 0, 2]), rng.choice([0, 0.5])
        for _ in range(40):
            burst, jitter_db = [rng.integers(4)] * int(rng.random() < bursts), rng.normal(0, 0.3)
            for pair in (ours, theirs):
                pair.sinr_db, pair.hidden_db = sinr_db + jitter_db, hidden_db
                pair.sender.put(bytes(500))
                pair.step(burst=burst)
    assert ours.mcs_set == theirs.mcs_set and len(set(ours.mcs_set)) > 3
    assert ours.delivered == theirs.delivered


def drive(build):
    for seed in range(4):
        controls_the_rate(build, seed)
    hands_out_pieces(engines := native.engines(build))
    for seed in range(3):
        retransmits(engines, seed)
    with mock.patch.dict(os.environ, ISACPRECODER_SOLVER=build):
        writes_frames(build, 1, [(0, 1)], is_ours=True)
        writes_frames(build, 2, [(0, 1)], is_ours=True, streamed_bytes=0)
        writes_frames(build, 2, [(0,), (1,)], is_ours=True)
        writes_frames(build, 2, [(0, 1)], is_ours=False)
        writes_frames(build, 1, [(0,), (1,)], is_ours=False)
