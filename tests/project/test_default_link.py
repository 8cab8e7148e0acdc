"""Blocks that are given no setting carry what the README says, in Python and from Companion."""

import os
import runpy
import shutil
import sys

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks, gr
from gnuradio import isacprecoder as isac

from support.commands import ROOT, at_home, succeed
from support.flowgraphs import collect, connect_all, stop, wait_until

FRAMES = 100


def in_python(folder):
    top, config = gr.top_block(), isac.Config()
    source, air = isac.transmitter(config), isac.mimo_channel(config, snr_db=25)
    connect_all(top, source, air, config.antennas)
    receivers = [isac.user_receiver(config, user) for user in range(2)]
    for user, receiver in enumerate(receivers):
        top.connect(blocks.null_source(1), packets := isac.stream_to_packets())
        top.connect((air, user), receiver)
        top.msg_connect(packets, "packets", source, f"packets{user}")
        top.msg_connect(receiver, "estimates", source, "estimates")
    return top, receivers


def from_companion(folder):
    parts = {
        "config": ("isacprecoder_config", {}),
        "source": ("isacprecoder_transmitter", {}),
        "air": ("isacprecoder_mimo_channel", {"snr_db": "25"}),
    }
    wires = [["source", str(antenna), "air", str(antenna)] for antenna in range(8)]
    for user in "01":
        parts[f"bytes{user}"] = "blocks_null_source", {"type": "byte"}
        parts[f"packets{user}"] = "isacprecoder_stream_to_packets", {}
        parts[f"user{user}"] = "isacprecoder_user_receiver", {"user": user}
        wires += [
            [f"bytes{user}", "0", f"packets{user}", "0"],
            [f"packets{user}", "packets", "source", f"packets{user}"],
            ["air", user, f"user{user}", "0"],
            [f"user{user}", "estimates", "source", "estimates"],
        ]
    states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    flowgraph = {
        "options": {"parameters": {"id": "plain", "generate_options": "no_gui"}, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": states}
            for name, (kind, parameters) in parts.items()
        ],
        "connections": wires,
        "metadata": {"file_format": 1},
    }
    (path := folder / "plain.grc").write_text(yaml.safe_dump(flowgraph, sort_keys=False))
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), **at_home(folder)}
    succeed(sys.executable, shutil.which("grcc"), "-o", folder, path, env=environment)
    top = runpy.run_path(str(folder / "plain.py"))["plain"]()
    return top, [top.user0, top.user1]


def frame_and_size(packet):
    return pmt.to_python(pmt.car(packet))["frame"], pmt.length(pmt.cdr(packet))


@pytest.mark.parametrize("build", [in_python, from_companion])
def test_each_user_gets_over_28_megabits_a_second_at_25_db(tmp_path, build):
    top, receivers = build(tmp_path)
    delivered = [collect(top, receiver, "packets", frame_and_size) for receiver in receivers]
    top.start()
    try:
        wait_until(lambda: all(each and each[-1][0] >= each[0][0] + FRAMES for each in delivered), 120)
    finally:
        stop(top)
    seconds = FRAMES * isac.Config().frame_samples / isac.Config().sample_rate_hz
    for frames, sizes in (np.transpose(each) for each in delivered):
        print(goodput_bps := 8 * sizes[frames < frames[0] + FRAMES].sum() / seconds)
        assert goodput_bps > 28e6  # from its first packet on, so with the climb from the sturdiest MCS
