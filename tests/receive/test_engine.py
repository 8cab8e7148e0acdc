import threading

import numpy as np
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.coding.mcs import CODES, Extension, Mcs
from gnuradio.isacprecoder.frame.header import Header
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.receive.receiver import Receiver

from support import synthetic
from support.calls import MOST_CALLS_A_FRAME, python_calls
from support.flowgraphs import collect, random_packets
from support.frames import packets_in, receive, through_air, tuned_precoder
from support.link import RADIO, Link


def test_the_block_makes_few_python_calls_for_a_frame():
    calls = []

    class Counted(isac.user_receiver):
        def general_work(self, inputs, outputs):
            with python_calls() as counted:
                result = super().general_work(inputs, outputs)
            calls.append(counted.total())
            return result

    # One long packet, since each packet's own message is a call more.
    samples = through_air(tuned_precoder(RADIO), [bytes(60_000)], "qpsk", "ldpc")
    top, block = gr.top_block(), Counted(RADIO, 0)
    top.connect(blocks.vector_source_c(samples), block)
    quality, _ = collect(top, block, "quality"), collect(top, block, "estimates", id)
    top.run()
    assert len(quality) > 40 and sum(calls) < MOST_CALLS_A_FRAME * len(quality)


def test_no_chunking_changes_a_report_under_bursts_tones_and_lost_samples(rng):
    link, pieces = Link(tuned_precoder(RADIO)), []
    air = link.air(burst_db=10, burst_s=1e-3, dc_db=0, drop_samples=700, drop_period_samples=250_000)
    link.run(lambda frame: pieces.append(air(frame)) or pieces[-1], 20)
    samples, receiver = np.concatenate(pieces), Receiver(RADIO, 0)
    cut = np.split(samples, np.sort(rng.integers(len(samples), size=900)))
    for reports in (receive(RADIO, samples), [report for piece in cut for report in receiver.push(piece)]):
        assert [(each.quality, each.link) for each in reports] == [
            (each.quality, each.link) for each in link.reports
        ]


def test_receivers_in_several_threads_do_not_disturb_each_other():
    packets, found = random_packets(0, 200), []
    samples = through_air(tuned_precoder(RADIO), packets, "16qam", "ldpc", dc_db=0)
    threads = [threading.Thread(target=lambda: found.append(receive(RADIO, samples))) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(60)
    assert list(map(packets_in, found)) == [packets] * 4


def test_a_header_whose_pilots_would_leave_no_data_is_refused():
    config = isac.Config(antennas=2, users=1, subcarriers=12, cyclic_prefix=3, frame_symbols=52)
    layout = Layout(config)
    assert len(layout.payload_rows(3)) <= 2
    for code in CODES:
        header = Header(Mcs("bpsk", code), 0, 0, extension=Extension(3, True))
        body = synthetic.body_cells(layout, header, np.ones(layout.data_cells))
        (report,) = receive(config, synthetic.stream(config, synthetic.frame_cells(layout, body)))
        assert report.newer_format or report.quality["rate_bps"] > 0
