"""`ofdm_precoder` with precoders that are not ours."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac

from support import oracles, wire
from support.designs import rzf
from support.flowgraphs import play, post, record, recorded, run
from support.scenes import SMALL, precoder_for

CONFIG = isac.Config(antennas=4)


def theirs(symbols):
    return rzf(CONFIG, isac.rician_channel(CONFIG), None, [0.1, 0.1])(symbols)


class Subclass(isac.Precoder):
    def precode(self, symbols):
        return theirs(symbols)


def subclass():
    ours = precoder_for(CONFIG)
    return Subclass(**{field.name: getattr(ours, field.name) for field in dataclasses.fields(ours)})


def sent_by(block, symbols, config=CONFIG):
    top = gr.top_block()
    play(top, symbols.transpose(1, 0, 2).reshape(2, -1), block)
    sinks = record(top, block, 4)
    run(top)
    return oracles.symbols_of(config, recorded(sinks))


def set_later():
    block = isac.ofdm_precoder(precoder_for(CONFIG))
    block.set_precoder(subclass())
    return block


@pytest.mark.parametrize(
    "make",
    [
        lambda: isac.ofdm_precoder(subclass()),
        lambda: isac.ofdm_precoder(SimpleNamespace(config=CONFIG, precode=theirs)),
        lambda: isac.ofdm_precoder(theirs, config=CONFIG),
        lambda: isac.ofdm_precoder(isac.make_precoder(lambda *_: subclass(), CONFIG, np.ones((40, 2, 4)))),
        set_later,
    ],
    ids=["subclass", "any object", "function", "designed", "set later"],
)
def test_it_sends_what_their_precode_returns(rng, make):
    block, symbols = make(), oracles.qpsk(rng, CONFIG, 20)
    assert np.abs(sent_by(block, symbols) - theirs(symbols)).max() < 1e-5
    assert 4 < block.papr_db <= isac.metrics.papr_db(theirs(symbols)).max() + 1e-3


def test_a_peak_is_kept_by_level_alone(rng):
    symbols = oracles.qpsk(rng, CONFIG, 20)
    sent = sent_by(isac.ofdm_precoder(theirs, config=CONFIG, peak_dbfs=-6), symbols)
    assert 0.499 < np.abs(sent).max() <= 10 ** (-6 / 20)
    levels = np.abs(sent).max(axis=(1, 2)) / np.abs(theirs(symbols)).max(axis=(1, 2))
    assert np.abs(sent - levels[:, None, None] * theirs(symbols)).max() < 1e-5
    assert (np.diff(levels) < 1e-6).all()


def test_a_sidecar_cannot_replace_it_with_ours(rng):
    block, symbols = isac.ofdm_precoder(theirs, config=SMALL), oracles.qpsk(rng, SMALL, 5)
    post(block, "precoder", pmt.deserialize_str(wire.update(SMALL, 1)))
    assert np.abs(sent_by(block, symbols, SMALL) - theirs(symbols)).max() < 1e-5
    assert block.faults == {"invalid": 1}


def test_what_cannot_precode_is_refused_and_a_failure_ends_the_flowgraph(rng):
    with pytest.raises(ValueError, match="must have a precode method, and a Config has none"):
        isac.ofdm_precoder(CONFIG)
    with pytest.raises(ValueError, match="precoder theirs has no config"):
        isac.ofdm_precoder(theirs)
    top, block = gr.top_block(), isac.ofdm_precoder(np.conj, config=CONFIG)
    play(top, np.ones((2, 80), complex), block)
    record(top, block, 4)
    run(top)
    assert "precoder conjugate returned complex64 of shape" in str(block.error)
