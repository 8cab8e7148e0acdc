import numpy as np
import pytest
from gnuradio import blocks
from gnuradio import isacprecoder as isac

from support.flowgraphs import Loop, random_packets, stop, wait_for_end, wait_until

CONFIG = isac.Config(antennas=2, users=1, frame_symbols=64)
PACKETS = [random_packets(0, 30)]


def on(sidecar, config, seed, packets=PACKETS, **settings):
    return Loop(config, packets, {"seed": seed}, csi=sidecar.csi, precoders=sidecar.precoders, **settings)


@pytest.mark.parametrize(("rho", "delay"), [(CONFIG.rho, 2), (0.5, None)])
def test_the_second_ends_and_says_why_and_the_first_goes_on(start_sidecar, rho, delay):
    sidecar = start_sidecar(CONFIG)
    first = on(sidecar, CONFIG, 1, [], feedback_delay_frames=delay)
    first.top.connect(blocks.null_source(1), endless := isac.stream_to_packets())
    first.top.msg_connect(endless, "packets", first.transmitter, "packets0")
    second = on(sidecar, CONFIG.replace(rho=rho), 2, feedback_delay_frames=delay)
    first.top.start()
    try:
        wait_until(lambda: first.delivered[0])
        second.top.start()
        wait_for_end(second.top, 30)
        wait_until(lambda: first.transmitter.faults.get("second-transmitter"))
        since = len(first.quality(0, "sinr_db"))
        wait_until(lambda: np.min(first.quality(0, "sinr_db")[since:][-20:] or 0) > 15)
    finally:
        stop(first.top)
    assert "another transmitter is using this sidecar" in str(second.transmitter.error)
    assert first.transmitter.error is None and first.transmitter.statistics()["packets_given_up"] == [0]


def test_transmitters_may_take_turns(start_sidecar):
    sidecar = start_sidecar(CONFIG)
    loops = [on(sidecar, CONFIG, seed) for seed in (1, 2)]
    for loop in [*loops, *loops]:
        assert loop.run().delivered == PACKETS
        assert "second-transmitter" not in loop.transmitter.faults
