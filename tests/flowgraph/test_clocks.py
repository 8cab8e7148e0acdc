import pytest
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.block import Block
from gnuradio.isacprecoder.flowgraph.clocks import can_be_held_up

from support.flowgraphs import stop
from support.scenes import SMALL


def stock(alias=None):
    block = blocks.vector_source_c([0] * 8)
    if alias:
        block.set_block_alias(alias)
    return block


@pytest.mark.parametrize(
    ("second", "simulated", "beside", "wanted"),
    [
        (None, False, None, True),
        ("usrp_source7", False, None, False),
        ("someones_own", False, None, False),
        ("someones_data", True, None, True),
        (None, True, "usrp_sink7", False),
    ],
)
def test_only_streams_that_are_known_to_wait_are_held_up(second, simulated, beside, wanted):
    top, reader, total, source = gr.top_block(), Block("reader", 1), blocks.add_cc(), stock(second)
    if simulated:
        data, source = source, isac.target_simulator(SMALL, [])
        for antenna in range(SMALL.antennas):
            top.connect(data, (source, antenna))
    top.connect(stock(), total, reader)
    top.connect(source, (total, 1))
    if beside:
        top.connect(stock(), sink := blocks.null_sink(8))
        sink.set_block_alias(beside)
    top.start()
    found = can_be_held_up(reader)
    stop(top)
    assert found is wanted
