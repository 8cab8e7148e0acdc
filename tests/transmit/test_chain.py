"""How many threads a transmitter gives its solver."""

import numpy as np
import pytest
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.transmit.chain import Chain
from gnuradio.isacprecoder.transmit.framer import FixedSymbols, Framer
from gnuradio.isacprecoder.transmit.state import State
from gnuradio.isacprecoder.wire.messages import DesignSettings, Update

from support.commands import ROOT

TABLE_I = isac.Config(true_peak=False)
RADIO = isac.Config.from_toml(ROOT / "examples" / "radio.toml")


@pytest.mark.parametrize(
    ("config", "frames", "asked", "given"),
    [(RADIO, 1, 0, 1), (RADIO, 4, 0, 4), (RADIO, 1, 3, 3), (TABLE_I, 1, 0, 4), (TABLE_I, 1, 1, 1)],
    ids=["time to spare", "a long call", "asked for more", "a brief call at a high rate", "asked for one"],
)
def test_the_solver_works_alone_only_while_one_core_has_time_to_spare(
    config, frames, asked, given, monkeypatch
):
    precoder = isac.design_precoder(config, isac.rician_channel(config), equaliser="affine")
    reference = precoder.reference
    state = State(DesignSettings(config, reference), FixedSymbols(config, reference), Update(precoder, 1))
    framer, seen = Framer(config, "qpsk", False, 16), []
    monkeypatch.setattr(native, "thread_count", lambda threads=0: threads or 4)
    monkeypatch.setattr(native.engines().TransmitEngine, "write", lambda *passed: seen.append(passed[4]) or 0)
    samples = np.empty((config.antennas, frames * config.frame_samples), np.complex64)
    Chain(config, framer, threads=asked).write(state, list(samples), frames)
    assert seen == [given]
