import queue
import threading
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.isacprecoder.radar.sync.alignment import Aligner
from gnuradio.isacprecoder.radar.sync.synchroniser import StreamSynchroniser
from gnuradio.isacprecoder.waveform import ofdm

from support import oracles
from support.echoes import new_worker
from support.scenes import SMALL

LENGTH, RATE = SMALL.frame_samples, Fraction(SMALL.sample_rate_hz)


def counting(first, count):
    return np.tile((np.arange(first, first + count) % 65_521).astype(np.complex64), (4, 1))


def holds_what_was_sent(pair):
    windows = oracles.symbols_of(SMALL, counting(pair.start, LENGTH)).swapaxes(0, 1)
    return np.allclose(pair.sent, np.fft.fft(windows)[..., SMALL.active_bins].reshape(4, -1), 0, atol=2)


def firsts(aligner, backlog=None):
    """Each CPI's start, and how far past it its echo begins, added to that."""
    found = []
    while pair := aligner.take(backlog):
        assert holds_what_was_sent(pair)
        found.append((pair.start, pair.start + int(pair.echo[0, 0].real - pair.start) % 65_521))
    return found


def test_a_stream_that_begins_in_mid_frame_is_cut_at_the_frame_tags():
    aligner = Aligner(SMALL, 4, 64, 7.25, 1)
    for frame in range(3):
        aligner.mark_frame(1001 + frame * LENGTH)
    aligner.sent.append(counting(0, 3 * LENGTH))
    aligner.echo.append(counting(0, 3 * LENGTH))
    assert aligner.take().delay_samples == 0.25
    assert firsts(aligner) == [(1001 + LENGTH, 1008 + LENGTH)]


def test_a_hop_over_the_first_frame_tag_still_lands_on_a_symbol():
    aligner, first = Aligner(SMALL, 4, 64, 0, 3), LENGTH + 1001
    aligner.mark_frame(first)
    for ring in (aligner.sent, aligner.echo):
        ring.append(counting(0, 8 * LENGTH))
    assert [(start - first) % SMALL.symbol_samples for start, _ in firsts(aligner)[1:]] == [0, 0]


def test_the_echo_that_is_missing_completes_a_cpi_to_the_sample():
    aligner = Aligner(SMALL, 4, 64, 7.25)
    assert aligner.missing_echo() == 1
    aligner.sent.append(counting(0, LENGTH))
    aligner.echo.append(counting(0, 100))
    aligner.echo.append(counting(100, aligner.missing_echo() - 1))
    assert not aligner.take()
    aligner.echo.append(counting(aligner.echo.end, 1))
    assert aligner.take()


def test_the_history_is_made_again_from_the_spectra_on_both_sides_of_a_jump(rng):
    frames = oracles.with_prefixes(
        SMALL, ofdm.modulate(SMALL, oracles.noise(rng, (64, 4, SMALL.active_count)))
    )
    synchroniser, cut = StreamSynchroniser(Aligner(SMALL, 4, 64, 0), backlog=2), 5 * SMALL.symbol_samples
    sent = np.hstack([*[frames] * 20, frames[:, : cut + 77], frames]).astype(np.complex64)
    jump = sent.shape[1] - LENGTH
    for first in range(0, sent.shape[1], 1000):
        piece = sent[:, first : first + 1000]
        synchroniser.put_sent(piece, piece.shape[1], [(jump, None)] if first <= jump < first + 1000 else [])
        synchroniser.aligner.sent.needed = first
    samples, begin = synchroniser.sent_history(False)
    sent[:, jump - 77 : jump] = sent[:, : begin + -begin % SMALL.symbol_samples] = 0
    assert begin > 0
    np.testing.assert_allclose(samples * SMALL.active_count**0.5 / SMALL.fft_size, sent[:, begin:], atol=1e-4)


def test_bursts_are_found_by_time_and_an_overflow_costs_one_cpi():
    aligner, start = Aligner(SMALL, 4, 64, 0, 1), Fraction(1_700_000_000)
    for burst in range(3):
        aligner.sent.jumps.append((burst * LENGTH, start + (500 + 2 * burst * LENGTH) / RATE))
    aligner.sent.append(counting(0, 3 * LENGTH))
    kept, resumed = 2 * LENGTH + 900, 2 * LENGTH + 1234  # each sample holds its own tick
    aligner.echo.jumps.extend([(0, start), (kept, start + resumed / RATE)])
    aligner.echo.append(np.hstack([counting(0, kept), counting(resumed, 4 * LENGTH)]))
    assert firsts(aligner) == [(0, 500), (2 * LENGTH, 500 + 4 * LENGTH)]
    assert aligner.skipped == 1


def test_a_backlog_is_skipped_and_counted():
    aligner = Aligner(SMALL, 4, 64, 0, 1)
    for ring in (aligner.sent, aligner.echo):
        ring.append(counting(0, 6 * LENGTH))
    assert (firsts(aligner, backlog=3), aligner.skipped) == ([(5 * LENGTH, 5 * LENGTH)], 5)


def test_cpis_inside_a_long_overflow_are_skipped_and_not_paired_with_later_samples():
    aligner, resumed = Aligner(SMALL, 4, 64, 0, 1), 5 * LENGTH + 77
    aligner.sent.jumps.append((0, Fraction(9)))
    aligner.sent.append(counting(0, 8 * LENGTH))
    aligner.echo.jumps.extend([(0, Fraction(9)), (LENGTH + 5, 9 + resumed / RATE)])
    aligner.echo.append(np.hstack([counting(0, LENGTH + 5), counting(resumed, 6 * LENGTH)]))
    assert firsts(aligner) == [(index * LENGTH, index * LENGTH) for index in (0, 6, 7)]


def test_frames_that_a_restarted_burst_overtakes_are_skipped():
    aligner, restart = Aligner(SMALL, 4, 64, 0, 1), LENGTH + 500
    aligner.sent.jumps.extend([(0, Fraction(9)), (3 * LENGTH, 9 + restart / RATE)])
    aligner.sent.append(counting(0, 4 * LENGTH))
    aligner.echo.jumps.append((0, Fraction(9)))
    aligner.echo.append(counting(0, 4 * LENGTH))
    assert aligner.take().time_s == pytest.approx(9 + LENGTH / 2 / RATE, abs=1e-9)
    pair = aligner.take()
    assert (pair.start, pair.echo[0, 0]) == (3 * LENGTH, restart)
    assert pair.time_s == pytest.approx(9 + (restart + LENGTH / 2) / RATE, abs=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_pieces_of_any_size_and_a_delay_that_jumps_either_way(seed):
    rng, aligner, handled = np.random.default_rng(seed), Aligner(SMALL, 4, 64, 0, 1), 0
    for ring in (aligner.sent, aligner.echo):
        ring.capacity = 2 * ring.size  # so that it wraps, grows and overflows
    for _ in range(300):
        pair = aligner.take(backlog=4)
        delay, aligner.delay = aligner.delay, rng.choice([aligner.delay] * 40 + [0, 4321, -90_000, 10**7])
        for ring in (aligner.sent, aligner.echo):
            for _ in range(30 if rng.random() < 0.02 else 1):  # while the pair is still being read
                ring.append(counting(ring.end, rng.integers(1, 2 * LENGTH)))
            assert ring.size <= ring.capacity
        behind = min((aligner.sent, aligner.echo), key=lambda ring: ring.end)
        behind.append(counting(behind.end, min(abs(aligner.sent.end - aligner.echo.end), 8 * LENGTH)))
        if pair:
            handled += 1
            assert holds_what_was_sent(pair)
            assert np.array_equal(pair.echo, counting(pair.start + delay, LENGTH))
    assert handled > 30


def test_a_reader_that_is_held_up_makes_no_ring_grow_and_keeps_what_it_was_lent():
    synchroniser = StreamSynchroniser(aligner := Aligner(SMALL, 4, 64, 0), backlog=2)
    sizes, held = (aligner.sent.size, aligner.echo.size), None
    for index in range(count := 5 * sizes[0] // LENGTH):
        synchroniser.put_sent(counting(index * LENGTH, LENGTH), LENGTH, [])
        synchroniser.put_echo(counting(index * LENGTH, LENGTH), LENGTH, [])
        held = held or synchroniser.take(0)
    newest = synchroniser.take(0)
    assert (aligner.sent.size, aligner.echo.size) == sizes and aligner.skipped == count - 2
    for pair, first in ((held, 0), (newest, (count - 1) * LENGTH)):
        assert (
            pair.start == first and holds_what_was_sent(pair) and (pair.echo == counting(first, LENGTH)).all()
        )


def test_a_ring_that_grew_for_a_late_echo_shrinks_again_and_loses_nothing():
    aligner, found = Aligner(SMALL.replace(subcarrier_spacing_hz=15e3), 4, 64, 0), []
    least = aligner.sent.size
    lead = 3 * least // LENGTH
    aligner.sent.append(counting(0, lead * LENGTH))
    assert aligner.sent.size > 2 * least
    for index in range(count := 25 * lead):
        if index >= lead:
            aligner.sent.append(counting(index * LENGTH, LENGTH))
        aligner.echo.append(counting(index * LENGTH, LENGTH))
        found += firsts(aligner)
    assert aligner.sent.size == least and found == [(index * LENGTH,) * 2 for index in range(count)]


def test_a_waiting_reader_is_woken_only_when_it_may_find_a_cpi(monkeypatch):
    monkeypatch.setattr("gnuradio.isacprecoder.radar.sync.synchroniser._WAIT_S", 30)
    synchroniser, half = (
        StreamSynchroniser(Aligner(SMALL, 4, 64, 0), backlog=2),
        np.ones((4, LENGTH // 2), np.complex64),
    )
    takes = queue.Queue()

    def read():
        while not synchroniser.echo_ended:
            takes.put(synchroniser.take(0))

    (reader := threading.Thread(target=read, daemon=True)).start()
    synchroniser.put_sent(half, LENGTH // 2, [])
    synchroniser.put_echo(half, LENGTH // 2, [])
    with pytest.raises(queue.Empty):
        takes.get(timeout=0.2)
    synchroniser.put_sent(half, LENGTH // 2, [])
    assert takes.get(timeout=10) is None
    synchroniser.put_echo(half, LENGTH // 2, [])
    assert (takes.get(timeout=10) or takes.get(timeout=10)).start == 0
    synchroniser.end_echo()
    reader.join(10)
    assert not reader.is_alive()


@pytest.mark.parametrize("every", [1, 7])
def test_a_lossless_radar_that_waits_for_what_was_sent_leaves_room_for_it(monkeypatch, every):
    monkeypatch.setattr("gnuradio.isacprecoder.radar.sync.synchroniser._WAIT_S", 0.001)
    worker, starts = new_worker(SMALL, 4, every=every), []
    synchroniser, both = worker.synchroniser, (every + 1) * LENGTH
    synchroniser.put_sent(counting(0, both - 1), both - 1, [])
    synchroniser.put_echo(counting(0, both), both, [])
    assert not worker.catch_up(lambda about, maps: starts.append(about["start"]))
    assert synchroniser.put_sent(counting(both - 1, synchroniser.piece), synchroniser.piece, [])
    assert worker.catch_up(lambda about, maps: starts.append(about["start"]))
    assert starts == [0, every * LENGTH]


def test_the_echo_is_kept_for_a_burst_that_goes_back_in_time():
    aligner = Aligner(SMALL, 4, 64, 0)
    for ring in (aligner.sent, aligner.echo):
        ring.jumps.append((0, Fraction(9)))
        ring.append(counting(0, 4 * LENGTH))
    assert len(firsts(aligner)) == 4
    aligner.sent.jumps.append((4 * LENGTH, 9 + LENGTH / RATE))
    aligner.sent.append(counting(4 * LENGTH, LENGTH))
    assert np.array_equal(aligner.take().echo, counting(LENGTH, LENGTH))
