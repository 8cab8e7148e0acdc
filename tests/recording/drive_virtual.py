"""Records a run on the virtual radio, with an underflow and a new calibration, and prints the live CPIs."""

import gc
import json
import sys
from pathlib import Path

from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.virtual.process import AirProcess

from support.commands import ROOT
from support.flowgraphs import collect, stop, wait_until

folder = Path(sys.argv[1])
config = isac.Config.from_toml(ROOT / "examples" / "radio.toml").replace(
    subcarrier_spacing_hz=7812.5, frame_symbols=64
)
(scene := folder / "scene.toml").write_text(
    "[base]\nreceive_buffer_ms = 1000\n"
    "[[targets]]\nrange_m = 600\nvelocity_mps = 9\nangle_deg = 20\nrcs_m2 = 3e4\n"
)


def record(air):
    top, transmitter = gr.top_block(), isac.transmitter(config, stale_after_s=0)
    radio = isac.radio_device(config, air.address(uhd=True), transmitter=transmitter, receive_antennas=2)
    radar = isac.radar_receiver(config, 2, symbols=128, remove_static=True, lossless=True)
    calibrator = isac.radio_calibrator(config, 2, every_s=None)
    recorder = isac.recorder(config, folder / "run", 2)
    connect_all(top, transmitter, radio, 2)
    for sink in (radar, calibrator, recorder):
        connect_all(top, transmitter, sink, 2)
        connect_all(top, radio, sink, 2, 2)
    for sink in (transmitter, radar):
        top.msg_connect(calibrator, "calibration", sink, "calibration")
    top.msg_connect(radio, "events", recorder, "events")
    cpis = collect(top, radar, "detections")

    def see_the_target_after(condition):
        wait_until(condition, 120)
        first = len(cpis) + 1
        wait_until(lambda: sum(bool(cpi["detections"]) for cpi in cpis[first:]) >= 4, 120)

    top.start()
    calibrator.calibrate()
    see_the_target_after(lambda: any("calibration" in cpi for cpi in cpis))
    air.provoke("underflow")
    see_the_target_after(lambda: radio.faults)
    radio.set_carrier_hz(2.46e9)  # which moves every phase, and the loop delay
    calibrator.calibrate()
    see_the_target_after(lambda: sum("calibration" in cpi for cpi in cpis) > 1)
    stop(top)
    assert not recorder.faults
    return [{key: cpi[key] for key in ("time_s", "detections")} for cpi in cpis]


with AirProcess(scene, slow=12) as air:
    print(json.dumps(record(air)))
    gc.collect()
