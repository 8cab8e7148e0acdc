"""What the commands' pictures show of a link that changes its modulation."""

import numpy as np
from gnuradio.isacprecoder.demo import loopback, picture
from gnuradio.isacprecoder.offline.analysis import Analysis

from support.frames import through_air
from support.scenes import SMALL, precoder_for


def constellation_in(figure):
    """The first one's title, and the share of its points that lie where BPSK's would."""
    panel = next(each for each in figure.axes if each.get_xlabel() == "In-phase")
    points = panel.lines[0].get_xydata() @ [1, 1j]
    assert len(points) > 200
    return panel.get_title(), np.mean(np.abs(points**2 - 1) < 0.2)


def test_a_short_demo_leaves_out_the_sturdy_frames_that_it_began_with(tmp_path):
    coding = {"modulation": "auto", "fec": "ldpc", "retransmit": True}
    outcome = loopback.run_loopback(SMALL.replace(frame_format=2), tmp_path, None, 10, 22, coding, 0, list)
    assert any(each.get("modulation") == "bpsk" for each in outcome.quality[0][-32:])
    title, like_bpsk = constellation_in(picture.draw(outcome))
    assert title.endswith("QAM") and like_bpsk < 0.04


def test_an_analysis_draws_the_commonest_modulation(rng):
    loads = (1, "bpsk"), (12, "qpsk"), (1, "bpsk")
    heard = [through_air(precoder_for(SMALL), [rng.bytes(200)] * count, each) for count, each in loads]
    title, like_bpsk = constellation_in(Analysis(SMALL, 0, heard, len).picture("a capture"))
    assert title == "User 0, equalised, QPSK" and like_bpsk == 0
