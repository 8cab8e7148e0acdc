"""Tracks help the link, in whole flowgraphs."""

import json

import pmt
import pytest
from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.demo.road import drive
from gnuradio.isacprecoder.flowgraph import pdus
from gnuradio.isacprecoder.flowgraph.running import Collector, connect_all, post, post_packet, run_to_end
from gnuradio.isacprecoder.simulation.scene.reader import load_scene
from matplotlib import image

from support.commands import COMMAND, ROOT, refusal, succeed
from support.flowgraphs import collect


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_two_reports_a_second_keep_80_percent_and_cars_that_cross_keep_their_tracks():
    scene = load_scene(ROOT / "examples/scene_road.toml")
    seldom, often = (drive(isac.Config(), scene, 1200, channel_every_s=each) for each in (0.5, 0))
    for user in (0, 1):
        kept, whole = (run.journeys[user].goodput_mbps.mean() for run in (seldom, often))
        print(f"user {user}: {kept:.1f} Mbit/s, and {whole:.1f} with every report")
        assert kept > 0.8 * whole > 10 and seldom.journeys[user].error_m[2:].max() < 1
        assert len(seldom.track_ids(user)) == 1
    assert seldom.probe.papr_db_max < 3.001


def test_the_road_demo_on_a_car_that_soon_leaves_its_beam(tmp_path):
    (scene := tmp_path / "a.toml").write_text(
        "[[users]]\npath = [[-3, 7], [40, 7]]\nspeed_mps = 33\nrays = 4"
    )
    printed = succeed(*COMMAND, "demo", "--road", "--scene", scene, "--frames", 136, "--out", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    (user,) = report["users"]
    assert user["goodput_mbps"] > max(10, 3 * user["goodput_without_tracks_mbps"])
    assert user["track_ids"] == [1] and user["position_error_m"] < 0.5 and report["papr_db_max"] < 3.001
    assert (tmp_path / "summary.txt").read_text() in printed and image.imread(
        tmp_path / "demo.png"
    ).std() > 0.1


@pytest.mark.parametrize(
    ("flags", "cause"), [("--road --virtual-radio", "does not go with"), ("--scene a.toml", "or --road")]
)
def test_flags_that_do_not_fit_the_road_are_refused(flags, cause):
    assert cause in refusal("demo", *flags.split())


def test_tracks_and_bare_acknowledgements_cross_to_an_external_sidecar(start_sidecar):
    config, top = isac.Config(antennas=4, users=1, frame_symbols=64), gr.top_block()
    sidecar, packets = start_sidecar(config), [bytes([each]) * 200 for each in range(60)]
    source = isac.transmitter(config, csi=sidecar.csi, precoders=sidecar.precoders, feedback_delay_frames=2)
    air = isac.mimo_channel(config, user_angles_deg=30, k_factor=100)
    user = isac.user_receiver(config, 0, channel_every_s=10)
    connect_all(top, source, air, 4)
    top.connect(air, user)
    top.msg_connect(user, "estimates", source, "estimates")
    delivered = Collector(top, user, "packets", pdus.packet_bytes)
    sizes = Collector(top, user, "estimates", lambda message: pmt.length(pmt.cdr(message)))
    statistics = collect(top, source, "statistics")
    tracks = [{"id": n, "range_m": 40, "angle_deg": 30 * n - 150, "velocity_mps": 0} for n in (4, 5, 6)]
    message = pmt.to_pmt({"time_s": 0.0, "tracks": tracks})
    radar = Collector(top, source, "statistics", lambda _: post(source, "tracks", message))
    for packet in packets:
        post_packet(source, 0, packet)
    source.finish()
    run_to_end(top, source, air, user, radar)
    last = statistics[-1]
    assert (
        delivered.items == packets and last["packets_pending"] == [0] and set(source.faults) <= {"repeated"}
    )
    assert sizes.items[0] == 2 * 40 * 4 and set(sizes.items[1:]) == {0}
    assert (*last["track_id"], *last["x_m"], *last["y_m"]) == pytest.approx((6, 20, 34.64), abs=0.01)
