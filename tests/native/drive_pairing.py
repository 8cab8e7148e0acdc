"""The radar's buffers against NumPy, on sizes that leave every vector partly full, and on three threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.config import Config
from gnuradio.isacprecoder.radar.sync.synchroniser import new_synchroniser

from support.reference.spectra import spectra_of

ODD = Config(antennas=3, users=1, subcarriers=13, cyclic_prefix=3, oversampling=1, frame_format=1)
CASES = (ODD, 37, True), (Config(antennas=2, users=1), 5, False), (Config(antennas=1, users=1), 900, True)


def noise(rng, *shape):
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0].copy()


def assert_spectra(config, found, streams, third_order):
    wanted = spectra_of(config, streams, third_order)
    assert np.abs(found.reshape(wanted.shape) - wanted).max() <= 3e-5 * np.abs(wanted).max(), config


def check_whole_symbols(build, config, third_order):
    streams = noise(np.random.default_rng(0), config.antennas, 7 * config.symbol_samples)
    windows = streams.reshape(config.antennas, 7, -1)[..., config.prefix_samples :]
    found = native.engines(build).spectra_of(windows, config.active_bins, third_order)
    assert_spectra(config, found, streams, third_order)


def check_threads(build, config, symbols, third_order, backlog):
    """In pieces of many sizes, through a jump and round the rings' ends, with the history read meanwhile."""
    rng, step = np.random.default_rng(0), config.symbol_samples
    length, delay, jump = symbols * step, symbols * step // 3, 20 * step + step // 2
    synchroniser = new_synchroniser(
        config, 2, symbols, delay, backlog=backlog, third_order=third_order, wait_s=0.01, build=build
    )
    total = 3 * synchroniser.piece + length
    sent, echo = noise(rng, config.antennas, total), noise(rng, 2, total + delay)
    sizes = [1, 1, 17 * step, step // 2, 40 * step + 3, step, total]

    def send():
        at = 0
        while at < total:
            count = synchroniser.room_for_sent(min(sizes[0], total - at))
            synchroniser.put_sent(sent[:, at:], count, [jump] * (at <= jump < at + count))
            at += count
            sizes.append(sizes.pop(0))
        synchroniser.end_sent()

    def hear():
        for at in range(0, echo.shape[1], 70_001):
            synchroniser.put_echo(part := echo[:, at : at + 70_001], part.shape[1])

    starts, has_all = [], False
    with ThreadPoolExecutor() as pool:
        writers = pool.submit(send), pool.submit(hear)
        while (pair := synchroniser.take(delay)) or not has_all:
            if not pair:
                has_all = all(each.done() for each in writers)
                synchroniser.wait_for_sent()
                continue
            if len(starts) % 64 == 0:
                synchroniser.history(True)
            starts.append(pair.start)
            assert pair.has_data == (symbols >= 10)
            assert_spectra(config, pair.sent, sent[:, pair.start :][:, :length], third_order)
            assert np.array_equal(pair.echo, echo[:, pair.start + delay :][:, :length])
    assert [each.result() for each in writers] == [None, None]
    due = [*range(0, jump - length + 1, length), *range(jump, total - length + 1, length)]
    assert starts[-1] == due[-1] and len(starts) + synchroniser.status().skipped == len(due)
    assert backlog or starts == due
    for first, spectra in synchroniser.history(False)[2]:
        assert_spectra(config, spectra, sent[:, first:][:, : spectra.shape[1] * step], False)


def check_repetition(build):
    streams = noise(np.random.default_rng(0), 3, 301)[:, 1:]
    streams[:, 40:] += streams[:, :-40]
    for lag in (0, 40, 299, 400):
        wanted = abs((streams[:, lag:] * streams[:, : max(300 - lag, 0)].conj()).sum()) / np.sum(
            abs(streams) ** 2
        )
        assert abs(native.engines(build).repetition(streams, lag) - wanted) < 1e-5


def drive(build):
    check_repetition(build)
    for config, symbols, third_order in CASES:
        check_whole_symbols(build, config, third_order)
        for backlog in (None, 2):
            check_threads(build, config, symbols, third_order, backlog)
