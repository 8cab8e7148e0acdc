import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, digital, gr, pdu, zeromq
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.wire.messages import decode_update
from scipy import signal

from support import oracles, wire
from support.flowgraphs import (
    collect,
    discard,
    estimate_pdu,
    play,
    post,
    record,
    recorded,
    run,
    stop,
    tags,
    wait_until,
)
from support.scenes import GUARDED, SMALL, precoder_for


def streams_of(symbols):
    return symbols.transpose(1, 0, 2).reshape(symbols.shape[1], -1)


@pytest.mark.parametrize(
    "config",
    [
        GUARDED,
        isac.Config(antennas=1, users=1, subcarriers=4096, oversampling=8, frame_format=1, true_peak=False),
    ],
)
def test_a_finite_stream_comes_out_whole_with_the_stock_prefixers_prefix(rng, config):
    precoder = isac.design_precoder(
        config,
        isac.rician_channel(config),
        oracles.noise(rng, (config.antennas, config.subcarriers)),
        iterations=3,
        gains=1,
    )
    symbols = oracles.qpsk(rng, config, 300 if config is GUARDED else 3)
    symbols[1, 0, 5] = np.nan
    top, block, stock = gr.top_block(), isac.ofdm_precoder(precoder), blocks.vector_sink_c()
    play(top, streams_of(symbols), block)
    sinks = record(top, block, config.antennas)
    source = blocks.vector_source_c(precoder.precode(symbols)[:, -1].ravel(), False, config.fft_size)
    top.connect(source, digital.ofdm_cyclic_prefixer(config.fft_size, config.symbol_samples), stock)
    run(top)
    assert np.array_equal(recorded(sinks)[-1], recorded([stock])[0])
    assert recorded(sinks).shape[1] == len(symbols) * config.symbol_samples
    assert block.faults == {"non-finite": 1}


def test_a_stock_push_sink_feeds_it_without_losing_or_repeating_a_sample(rng, start_sidecar):
    sidecar, symbols = start_sidecar(SMALL), oracles.qpsk(rng, SMALL, 101)
    top, block = gr.top_block(), isac.ofdm_precoder(precoder_for(SMALL), frame_symbols=7)
    for user, stream in enumerate(streams_of(symbols)):
        top.connect(blocks.vector_source_c(stream, True), blocks.throttle(8, 1e5), (block, user))
    sinks = record(top, block, 4)
    client, push = (
        isac.sidecar_client(SMALL, sidecar.precoders),
        zeromq.push_msg_sink(sidecar.csi, 100, False),
    )
    top.msg_connect(client, "precoder", block, "precoder")
    relay = pdu.pdu_remove(pmt.intern("nothing"))
    top.msg_connect(relay, "pdus", push, "in")
    updates = collect(
        top, client, "precoder", lambda message: decode_update(SMALL, pmt.serialize_str(message))
    )
    top.start()
    for count in (1, 2):
        wait_until(lambda: len(tags(sinks[0], "precoder")) == count)  # noqa: B023
        post(relay, "pdus", estimate_pdu(isac.rician_channel(SMALL, count)))
    wait_until(lambda: len(tags(sinks[0], "precoder")) == 3)
    stop(top)

    sent = oracles.symbols_of(SMALL, recorded(sinks))
    offsets, sequences = zip(*tags(sinks[0], "precoder"), strict=True)
    assert sequences == (0, 1, 2) and not np.any(np.mod(offsets, 7 * SMALL.symbol_samples))
    assert np.allclose(updates[1].precoder.channel, isac.rician_channel(SMALL, 2))
    spans = np.split(np.arange(len(sent)), np.array(offsets[1:]) // SMALL.symbol_samples)
    for precoder, span in zip(
        [precoder_for(SMALL), *(each.precoder for each in updates)], spans, strict=True
    ):
        assert np.array_equal(sent[span], precoder.precode(symbols[span % 101]))


def test_the_client_refuses_bad_precoders_and_passes_the_next_good_one(open_socket):
    publisher = open_socket(zmq.XPUB)
    top, client = gr.top_block(), isac.sidecar_client(SMALL, publisher.last_endpoint.decode())
    sequences = collect(top, client, "precoder", lambda message: pmt.to_python(pmt.car(message))["sequence"])
    cases = wire.bad_updates(SMALL)
    good = [
        wire.update(SMALL, sequence, session=session)
        for sequence, session in ((5, 1), (5, 1), (4, 1), (1, 2), (6, 1), (2, 2))
    ]
    top.start()
    publisher.recv()
    for frame in [frame for _, frame in cases] + good:
        publisher.send(frame)
    wait_until(lambda: len(sequences) == 3)
    stop(top)
    kinds = [kind for kind, _ in cases] + ["repeated", "out-of-order", "out-of-order"]
    assert sequences == [5, 1, 2]
    assert client.faults == {kind: kinds.count(kind) for kind in kinds}


def test_a_client_does_not_keep_a_finite_flowgraph_alive(rng, open_socket):
    top, block = gr.top_block(), isac.ofdm_precoder(precoder_for(SMALL))
    client = isac.sidecar_client(SMALL, open_socket(zmq.PUB).last_endpoint.decode())
    play(top, streams_of(oracles.qpsk(rng, SMALL, 10)), block)
    top.msg_connect(client, "precoder", block, "precoder")
    discard(top, block, 4)
    run(top, 20)
    assert block.error is None and client.error is None


def test_set_precoder_takes_another_scene_but_not_another_numerology(rng):
    new, symbols = precoder_for(SMALL.replace(papr_db=1), 1), oracles.qpsk(rng, SMALL, 5)
    top, block = gr.top_block(), isac.ofdm_precoder(precoder_for(SMALL))
    block.set_precoder(new)
    with pytest.raises(ValueError, match="cannot change oversampling"):
        block.set_precoder(precoder_for(SMALL.replace(oversampling=1)))
    play(top, streams_of(symbols), block)
    sinks = record(top, block, SMALL.antennas)
    run(top)
    assert np.abs(oracles.symbols_of(SMALL, recorded(sinks)) - new.precode(symbols)).max() < 1e-5
    assert [(tag.offset, pmt.to_long(tag.value)) for tag in sinks[0].tags()] == [(0, -1)]


def test_burst_tags_frame_whole_symbols_and_others_keep_their_place(rng):
    marks = [
        (80, "tx_sob"),
        (80, "tx_time"),
        (100, "note"),
        (199, "tx_eob"),
        (200, "tx_sob"),
        (399, "tx_eob"),
    ]
    given = [
        gr.python_to_tag({"offset": at, "key": pmt.intern(key), "value": pmt.PMT_T}) for at, key in marks
    ]
    top, block = gr.top_block(), isac.ofdm_precoder(precoder_for(SMALL))
    play(top, streams_of(oracles.qpsk(rng, SMALL, 10)), block, tags=given)
    sinks = record(top, block, SMALL.antennas)
    run(top)
    for sink in sinks:
        found = {key: [at for at, _ in tags(sink, key)] for _, key in marks}
        assert found == {"tx_sob": [288, 720], "tx_time": [288], "tx_eob": [719, 1439], "note": [360, 360]}


def test_true_peak_holds_between_the_streams_samples(rng):
    config = SMALL.replace(true_peak=True)
    top, block = gr.top_block(), isac.ofdm_precoder(precoder_for(config))
    play(top, streams_of(oracles.qpsk(rng, config, 500)), block)
    sinks = record(top, block, config.antennas)
    run(top)
    powers = np.abs(signal.resample(recorded(sinks), 4 * 500 * config.symbol_samples, axis=1)) ** 2
    assert 10 * np.log10(np.quantile(powers, 1 - 1e-4) / powers.mean()) < 3.9
