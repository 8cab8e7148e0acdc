from fractions import Fraction

import numpy as np
from gnuradio.isacprecoder.radar.alignment import Aligner

from support.scenes import SMALL

LENGTH, RATE = SMALL.frame_samples, Fraction(SMALL.sample_rate_hz)


def counting(first, count):
    return np.tile(np.arange(first, first + count, dtype=np.complex64), (4, 1))


def firsts(aligner, backlog=None):
    pairs = iter(lambda: aligner.take(backlog), None)
    return [(int(pair.sent[0, 0].real), int(pair.echo[0, 0].real)) for pair in pairs]


def test_a_stream_that_begins_in_mid_frame_is_cut_at_the_frame_tags():
    aligner = Aligner(SMALL, 4, 64, 7.25, 1)
    for frame in range(3):
        aligner.mark_frame(1001 + frame * LENGTH)
    aligner.sent.append(counting(0, 3 * LENGTH))
    aligner.echo.append(counting(0, 3 * LENGTH))
    assert aligner.take().delay_samples == 0.25
    assert firsts(aligner) == [(1001 + LENGTH, 1008 + LENGTH)]


def test_bursts_are_found_by_time_and_an_overflow_costs_one_interval():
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
    for tape in (aligner.sent, aligner.echo):
        tape.append(counting(0, 6 * LENGTH))
    assert (firsts(aligner, backlog=3), aligner.skipped) == ([(5 * LENGTH, 5 * LENGTH)], 5)
