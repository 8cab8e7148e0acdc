"""What reaches a radio's converter when no level is set."""

import gc

import numpy as np
import pytest
from gnuradio import blocks, gr, soapy
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.virtual.process import AirProcess

from support.flowgraphs import play, record, recorded, stop
from support.virtual import wait_for

CONFIG = isac.Config(antennas=2, users=1, subcarrier_spacing_hz=12500, carrier_hz=2.45e9, target_angles_deg=0)


@pytest.fixture
def air():
    with AirProcess(slow=5) as process:
        yield process
        gc.collect()  # closes the radio first


def peak_dbfs(air, top, source):
    """Of what was sent, and whether the radio clipped it."""

    def base():
        return air.status()["radios"]["base"]

    sinks = record(top, source, 2)
    top.start()
    try:
        wait_for(lambda: base().get("transmit", {}).get("samples", 0) > 2 * CONFIG.frame_samples)
    finally:
        stop(top)
    return 20 * np.log10(np.abs(recorded(sinks)).max()), base()["transmit_clipping"] > 0


@pytest.mark.parametrize(("given", "sent"), [(None, -6), (-20, -20)])
def test_a_transmitter_that_feeds_radio_device_does_not_clip(air, given, sent):
    top, source = gr.top_block(), isac.transmitter(CONFIG, peak_dbfs=given)
    radio = isac.radio_device(CONFIG, air.address(), driver="soapy", transmitter=source, receive_antennas=0)
    source.set_peak_dbfs(given)  # as Companion's callbacks do
    for port in range(2):
        top.connect((source, port), blocks.copy(gr.sizeof_gr_complex), (radio, port))
    assert peak_dbfs(air, top, source) == (pytest.approx(sent, abs=0.2), False)


@pytest.mark.parametrize("block", ["transmitter", "ofdm_precoder"])
def test_nor_does_a_block_wired_straight_to_a_stock_sink(air, block):
    top, sink = gr.top_block(), soapy.sink(air.address(), "fc32", 2, "", "", [""], [""])
    sink.set_sample_rate(0, CONFIG.sample_rate_hz)
    if block == "transmitter":
        source = isac.transmitter(CONFIG)
    else:
        source = isac.ofdm_precoder(isac.design_precoder(CONFIG, isac.rician_channel(CONFIG)))
        play(
            top, [np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=997))], source, repeat=True
        )
    connect_all(top, source, sink, 2)
    assert peak_dbfs(air, top, source) == (pytest.approx(-6, abs=0.2), False)
