import queue
import threading
from functools import partial

import numpy as np
import pytest
from gnuradio.isacprecoder.radar.sync.synchroniser import new_synchroniser, sent_history
from gnuradio.isacprecoder.waveform import ofdm

from support import oracles
from support.echoes import new_worker
from support.scenes import SMALL

LENGTH, RATE = SMALL.frame_samples, SMALL.sample_rate_hz


def counting(first, count):
    return np.tile((np.arange(first, first + count) % 65_521).astype(np.complex64), (4, 1))


class Streams:
    """Each sample holds its own position, unless it is told another."""

    def __init__(self, delay=0, config=SMALL, backlog=None, wait_s=0, **settings):
        self.engine = new_synchroniser(config, 4, 64, delay, backlog=backlog, wait_s=wait_s, **settings)
        self.delay, self.status = delay, self.engine.status

    def send(self, count, frames=(), times=()):
        self.engine.put_sent(counting(self.status().sent_end, count), count, frames, times)

    def hear(self, count, times=(), first=None):
        self.engine.put_echo(
            counting(self.status().echo_end if first is None else first, count), count, times
        )

    def take(self):
        return self.engine.take(self.delay)

    def firsts(self):
        """Each CPI's start, and how far past it its echo begins, added to that."""
        found = []
        while pair := self.take():
            assert holds_what_was_sent(pair)
            found.append((pair.start, pair.start + int(pair.echo[0, 0].real - pair.start) % 65_521))
        return found


def holds_what_was_sent(pair):
    windows = oracles.symbols_of(SMALL, counting(pair.start, LENGTH)).swapaxes(0, 1)
    return np.allclose(pair.sent, np.fft.fft(windows)[..., SMALL.active_bins].reshape(4, -1), 0, atol=2)


def test_a_stream_that_begins_in_mid_frame_is_cut_at_the_frame_tags():
    streams = Streams(7.25)
    streams.send(3 * LENGTH, [1001 + frame * LENGTH for frame in range(3)])
    streams.hear(3 * LENGTH)
    assert streams.take().delay_samples == 0.25
    assert streams.firsts() == [(1001 + LENGTH, 1008 + LENGTH)]


def test_a_hop_over_the_first_frame_tag_still_lands_on_a_symbol():
    streams, first = Streams(every=3), LENGTH + 1001
    streams.send(8 * LENGTH, [first])
    streams.hear(8 * LENGTH)
    assert [(start - first) % SMALL.symbol_samples for start, _ in streams.firsts()[1:]] == [0, 0]


def test_the_echo_that_is_missing_completes_a_cpi_to_the_sample():
    streams = Streams(7.25)
    streams.send(2 * LENGTH)
    streams.hear(100)
    streams.hear(streams.engine.missing_echo() - 1)
    assert not streams.take()
    streams.hear(1)
    assert streams.engine.missing_echo() == LENGTH  # of the one after, whether or not this is taken yet
    assert streams.take()


def test_a_burst_that_is_not_sent_yet_may_have_its_echo_anywhere():
    streams = Streams()
    streams.hear(100, [(0, 9, 0)])
    assert streams.engine.missing_echo() == 1


def test_the_history_is_made_again_from_the_spectra_on_both_sides_of_a_jump(rng):
    frames = oracles.with_prefixes(
        SMALL, ofdm.modulate(SMALL, oracles.noise(rng, (64, 4, SMALL.active_count)))
    )
    streams, cut = Streams(), 5 * SMALL.symbol_samples
    sent = np.hstack([*[frames] * 20, frames[:, : cut + 77], frames]).astype(np.complex64)
    jump = sent.shape[1] - LENGTH
    for first in range(0, sent.shape[1], 1000):
        piece = sent[:, first : first + 1000]
        streams.engine.put_sent(piece, piece.shape[1], [jump] if first <= jump < first + 1000 else [])
        streams.hear(1000)
        streams.take()
    samples, begin = sent_history(SMALL, streams.engine, False)
    sent[:, jump - 77 : jump] = sent[:, : begin + -begin % SMALL.symbol_samples] = 0
    assert begin > 0
    np.testing.assert_allclose(samples * SMALL.active_count**0.5 / SMALL.fft_size, sent[:, begin:], atol=1e-4)


def test_bursts_are_found_by_time_and_an_overflow_costs_one_cpi():
    streams, start = Streams(), 1_700_000_000
    streams.send(3 * LENGTH, times=[(n * LENGTH, start, (500 + 2 * n * LENGTH) / RATE) for n in range(3)])
    kept, resumed = 2 * LENGTH + 900, 2 * LENGTH + 1234  # each sample holds its own tick
    streams.hear(kept, [(0, start, 0)])
    streams.hear(4 * LENGTH, [(kept, start, resumed / RATE)], resumed)
    assert streams.firsts() == [(0, 500), (2 * LENGTH, 500 + 4 * LENGTH)]
    assert streams.status().skipped == 1


def test_a_clock_that_tells_the_date_is_not_rounded_at_any_rate():
    config = SMALL.replace(subcarrier_spacing_hz=1e6 / 7)
    streams, rate = Streams(config=config), config.sample_rate_hz
    streams.send(LENGTH, times=[(0, 1_700_000_001, 500.25 / rate)])
    streams.hear(2 * LENGTH, [(0, 1_700_000_000, 1 - 100 / rate)])
    pair = streams.take()
    assert (pair.echo[0, 0], pair.delay_samples) == (600, pytest.approx(0.25, abs=1e-5))


def test_the_clock_still_pairs_them_once_its_tag_has_left_the_ring():
    streams, found = Streams(), []
    for index in range(count := 3 * streams.status().sent_size // LENGTH):
        streams.send(LENGTH, [1001 + index * LENGTH], [] if index else [(0, 9, 500 / RATE)])
        streams.hear(LENGTH, [] if index else [(0, 9, 0)])
        found += streams.firsts()
    assert found == [(1001 + index * LENGTH, 1501 + index * LENGTH) for index in range(count - 1)]


def test_what_is_no_stream_or_no_time_is_refused():
    engine = Streams().engine
    for arguments, words in (
        ((counting(0, 9), 10), "10 samples"),
        ((counting(0, 9)[1:], 9), "each antenna"),
        ((counting(0, 9).real, 9), "complex64"),
        ((counting(0, 9), 9, [(0, 1, np.nan)]), "finite"),
    ):
        with pytest.raises(ValueError, match=words):
            engine.put_echo(*arguments)
    assert engine.status().echo_end == 0


def test_a_backlog_is_skipped_and_counted():
    streams = Streams(backlog=3)
    streams.send(6 * LENGTH)
    streams.hear(6 * LENGTH)
    assert (streams.firsts(), streams.status().skipped) == ([(5 * LENGTH, 5 * LENGTH)], 5)


def test_cpis_inside_a_long_overflow_are_skipped_and_not_paired_with_later_samples():
    streams, resumed = Streams(), 5 * LENGTH + 77
    streams.send(8 * LENGTH, times=[(0, 9, 0)])
    streams.hear(LENGTH + 5, [(0, 9, 0)])
    streams.hear(6 * LENGTH, [(LENGTH + 5, 9, resumed / RATE)], resumed)
    assert streams.firsts() == [(index * LENGTH, index * LENGTH) for index in (0, 6, 7)]


def test_frames_that_a_restarted_burst_overtakes_are_skipped():
    streams, restart = Streams(), LENGTH + 500
    streams.send(4 * LENGTH, times=[(0, 9, 0), (3 * LENGTH, 9, restart / RATE)])
    streams.hear(4 * LENGTH, [(0, 9, 0)])
    assert streams.take().time_s == pytest.approx(9 + LENGTH / 2 / RATE, abs=1e-9)
    pair = streams.take()
    assert (pair.start, pair.echo[0, 0]) == (3 * LENGTH, restart)
    assert pair.time_s == pytest.approx(9 + (restart + LENGTH / 2) / RATE, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_pieces_of_any_size_and_a_delay_that_jumps_either_way(seed):
    rng, handled, capacity = np.random.default_rng(seed), 0, 2 * Streams().status().sent_size
    streams = Streams(backlog=4, most_bytes=8 * 4 * capacity)  # so that it wraps, grows and overflows
    for _ in range(300):
        pair = streams.take()
        delay, streams.delay = streams.delay, rng.choice([streams.delay] * 40 + [0, 4321, -90_000, 10**7])
        for put in (streams.send, streams.hear):
            for _ in range(30 if rng.random() < 0.02 else 1):  # while the pair is still being read
                put(rng.integers(1, 2 * LENGTH))
        status = streams.status()
        assert max(status.sent_size, status.echo_size) <= capacity
        behind = streams.send if status.sent_end < status.echo_end else streams.hear
        behind(min(abs(status.sent_end - status.echo_end), 8 * LENGTH))
        if pair:
            handled += 1
            assert holds_what_was_sent(pair)
            assert np.array_equal(pair.echo, counting(pair.start + delay, LENGTH))
    assert handled > 30


def test_a_reader_that_is_held_up_makes_no_ring_grow_and_keeps_what_it_was_lent():
    streams, held = Streams(backlog=2), None
    before = streams.status()
    for _ in range(count := 5 * before.sent_size // LENGTH):
        streams.send(LENGTH)
        streams.hear(LENGTH)
        held = held or streams.take()
    newest, after = streams.take(), streams.status()
    assert (after.sent_size, after.echo_size, after.skipped) == (
        before.sent_size,
        before.echo_size,
        count - 2,
    )
    for pair, first in ((held, 0), (newest, (count - 1) * LENGTH)):
        assert (
            pair.start == first and holds_what_was_sent(pair) and (pair.echo == counting(first, LENGTH)).all()
        )


def test_a_ring_that_grew_for_a_late_echo_shrinks_again_and_loses_nothing():
    streams, found = Streams(config=SMALL.replace(subcarrier_spacing_hz=15e3)), []
    least = streams.status().sent_size
    lead = 3 * least // LENGTH
    streams.send(lead * LENGTH)
    assert streams.status().sent_size > 2 * least
    for index in range(count := 25 * lead):
        if index >= lead:
            streams.send(LENGTH)
        streams.hear(LENGTH)
        found += streams.firsts()
    assert streams.status().sent_size == least and found == [(index * LENGTH,) * 2 for index in range(count)]


def test_a_waiting_reader_is_woken_only_for_a_cpi():
    streams, takes = Streams(backlog=2, wait_s=30), queue.Queue()

    def read():
        while not streams.status().echo_ended:
            takes.put(streams.take())

    (reader := threading.Thread(target=read, daemon=True)).start()
    for put in (streams.send, streams.hear, streams.send):
        put(LENGTH // 2)
    with pytest.raises(queue.Empty):
        takes.get(timeout=0.2)
    streams.hear(LENGTH // 2)
    assert (takes.get(timeout=10) or takes.get(timeout=10)).start == 0
    streams.engine.end_echo()
    reader.join(10)
    assert not reader.is_alive()


@pytest.mark.parametrize("every", [1, 7])
def test_a_lossless_radar_that_waits_for_what_was_sent_leaves_room_for_it(monkeypatch, every):
    impatient = partial(new_synchroniser, wait_s=0.001)
    monkeypatch.setattr("gnuradio.isacprecoder.radar.worker.new_synchroniser", impatient)
    worker, starts = new_worker(SMALL, 4, every=every), []
    synchroniser, both = worker.synchroniser, (every + 1) * LENGTH
    synchroniser.put_sent(counting(0, both - 1), both - 1)
    synchroniser.put_echo(counting(0, both), both)
    assert not worker.catch_up(lambda about, maps: starts.append(about["start"]))
    assert synchroniser.room_for_sent(synchroniser.piece) == synchroniser.piece
    synchroniser.put_sent(counting(both - 1, synchroniser.piece), synchroniser.piece)
    assert worker.catch_up(lambda about, maps: starts.append(about["start"]))
    assert starts == [0, every * LENGTH]


def test_the_echo_is_kept_for_a_burst_that_goes_back_in_time():
    streams = Streams()
    streams.send(4 * LENGTH, times=[(0, 9, 0)])
    streams.hear(4 * LENGTH, [(0, 9, 0)])
    assert len(streams.firsts()) == 4
    streams.send(LENGTH, times=[(4 * LENGTH, 9, LENGTH / RATE)])
    assert np.array_equal(streams.take().echo, counting(LENGTH, LENGTH))
