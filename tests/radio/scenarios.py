"""What test_sites.py runs inside a network namespace: scenarios.py NAME FOLDER prints its figures as JSON.

Each step waits for the status line that tells of it, so a step that is not told of fails.
"""

import gc
import json
import re
import statistics
import sys
from pathlib import Path

from gnuradio import gr
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph.running import connect_all
from gnuradio.isacprecoder.virtual.process import AirProcess

from support.commands import ROOT
from support.flowgraphs import discard, stop, wait_until
from support.site import PATIENCE_S, Site

PACKETS = 200
INTERVALS = 7
PAUSE_S = 0.01
CALIBRATED = r"\d:\d\d Calibration: loop delay"
RETUNE = "top.radio.set_carrier_hz(2.46e9)"
figures = {}


def measure(site, base, step):
    """Sends numbered packets to each user, and compares the next few radar intervals with the truth."""
    first = len(base.reports) + 2  # these may have begun before now
    wanted = {f"{step} {number} ".encode().ljust(200, b".") for number in range(PACKETS)}
    end = f"{step} end".encode()
    base.do(f"send({step!r}, {PACKETS}); send({step + ' end'!r}, 20)")
    for inbox in site.packets:  # they come in order, so after one of the last there are no more
        wait_until(lambda inbox=inbox: any(each.startswith(end) for each in inbox), PATIENCE_S)

    def strongest():
        return [report["detections"][0] for report in base.reports[first:] if report["detections"]]

    wait_until(lambda: len(strongest()) >= INTERVALS, PATIENCE_S)
    (target,) = site.air.status()["targets"]
    off = {
        key: statistics.median(abs(each[key] - target[key]) for each in strongest()[-INTERVALS:])
        for key in ("range_m", "angle_deg")
    }
    figures[step] = {
        "arrived": min(len(wanted.intersection(inbox)) for inbox in site.packets) / PACKETS,
        "range_cells": off["range_m"] / site.config.range_resolution_m,
        "angle_deg": off["angle_deg"],
    }
    print(step, figures[step], file=sys.stderr)
    base.skip_lines()


def ride_out_a_pause(site, base):
    """As long as a slow redraw or a collection holds Python's lock, by the radio's clock."""

    def faults():
        return sum(site.air.status()["radios"]["base"][kind] for kind in ("underflow", "overflow"))

    frames = statistics.median(report["age_frames"] for report in base.reports[-INTERVALS:])
    figures["feedback_s"] = frames * site.config.frame_samples / site.config.sample_rate_hz
    before = faults()
    base.do(f"hold_python({PAUSE_S * site.slow})")
    base.says("held$")
    figures["faults in a pause"] = faults() - before


def linked(base, users):
    for index, user in enumerate(users):
        user.says(rf"Link {index}: SNR \d+ dB, SINR \d+ dB")
        base.says(rf"User {index}: (SINR \d+ dB, )?\w+ ldpc")
        user.skip_lines()


def b210(folder):
    with Site(folder) as site:
        site.air.provoke("late")
        site.start_sidecar()
        base, user = site.start("usrp_transmitter", "base"), site.start("usrp_user", "user0")
        base.says("Radio: WARNING: late")
        base.says(CALIBRATED)
        linked(base, [user])
        measure(site, base, "late start")
        ride_out_a_pause(site, base)

        for fault in ("underflow", "overflow"):
            site.air.provoke(fault)
            base.says(f"Radio: WARNING: {fault}")
            measure(site, base, fault)

        site.air.provoke("overflow", "user0")
        user.says("Radio: WARNING: overflow")
        measure(site, base, "user's overflow")

        for each in (base, user):
            each.do(RETUNE)
            each.says("Radio: retune")
        base.says(CALIBRATED)
        base.skip_lines()
        base.do("top._calibrator_win.click()")  # in case that one fell between two chains' tuning
        base.says(CALIBRATED)
        measure(site, base, "retune")

        user.kill()
        base.says("User 0: FAULT: silent")
        base.skip_lines()
        user = site.start("usrp_user", "user0")
        user.do(RETUNE)
        linked(base, [user])
        measure(site, base, "killed user")

        site.sidecar.kill()
        base.says("Sidecar: FAULT: not connected")
        base.skip_lines()
        site.start_sidecar()
        base.says("Sidecar: connected")
        measure(site, base, "killed sidecar")

        kill_air(site, base, user)


def x310_pair(folder):
    with Site(folder, "_4") as site:
        site.start_sidecar()
        base = site.start("usrp_transmitter_4", "base")
        users = [
            site.start("soapy_user", f"user{index}", kind) for index, kind in enumerate(("hackrf", "pluto"))
        ]
        base.says(CALIBRATED)
        linked(base, users)
        measure(site, base, "start")
        ride_out_a_pause(site, base)

        site.air.provoke("overflow", "user0")  # a HackRF has no time to show it by
        users[0].says("Radio: WARNING: overflow")
        measure(site, base, "user's overflow")


def lime(folder):
    with Site(folder) as site:
        site.start_sidecar()
        base, user = (
            site.start("soapy_transmitter", "base", "lime"),
            site.start("soapy_user", "user0", "lime"),
        )
        base.says(CALIBRATED)
        linked(base, [user])
        base.skip_lines()
        base.do("top.calibrator.calibrate()")  # frames without data are all alike, so the first may be out
        base.says(CALIBRATED)
        measure(site, base, "start")
        ride_out_a_pause(site, base)

        for fault in ("underflow", "overflow"):
            site.air.provoke(fault)
            base.says(f"Radio: WARNING: slipped.*{fault}")
            measure(site, base, fault)

        user.skip_lines()
        site.air.provoke("overflow", "user0", 0.05)  # which its driver does not report
        user.says(r"Radio: WARNING: overflow: [45]\d\.\d ms")

        kill_air(site, base, user)


def room(folder):
    """A walker passes the array, between two still reflectors, for 1.5 s of the radio's time."""
    with Site(folder, scene=Path(__file__).with_name("room.toml")) as site:
        site.start_sidecar()
        base, user = site.start("usrp_transmitter", "base"), site.start("usrp_user", "user0")
        base.says(CALIBRATED)
        first = len(base.reports) + 1  # this one may have begun before the calibration
        linked(base, [user])
        wait_until(lambda: base.reports[first:], PATIENCE_S)
        wait_until(lambda: base.reports[-1]["time_s"] > base.reports[first]["time_s"] + 1.5, 3 * PATIENCE_S)
        tracker, reports = isac.Tracker(site.config, receive_antennas=2, symbols=1024), base.reports[first:]
        tracks = [track for each in reports for track in tracker.update(each["time_s"], each["detections"])]
        figures["calibrations"] = sum(bool(re.search(CALIBRATED, line)) for line in base.lines)
        figures["ids"] = sorted({track.id for track in tracks})
        figures["farthest_m"] = max(track.range_m for track in tracks)


def kill_air(site, base, user):
    site.air.kill()
    for each in (base, user):
        each.says("Radio: FAULT: the radio is gone")
    base.do("top.wait(); print('ended', flush=True)")  # its window stays, to show why
    base.says("^ended")
    base.process.terminate()
    figures["exit codes"] = [each.process.wait(PATIENCE_S) for each in (base, user)]


def cabling(folder):
    with Site(folder) as site:
        base = site.start("usrp_calibration", "base")
        base.says(CALIBRATED)
        truth, found = site.air.status()["radios"]["base"], isac.load_calibration(folder / "calibration.json")
        loop_ns = truth["loop_delay_ns"] + truth["transmit"]["delay_ns"][0] + truth["receive"]["delay_ns"][0]
        figures["loop_delay_ns"] = found.loop_delay_ns, loop_ns
        for side, prefix in (("transmit", ""), ("receive", "receive_")):
            for key in ("gain_db", "phase_deg", "delay_ns"):
                first, second = truth[side][key]
                figures[f"{side} {key}"] = getattr(found, prefix + key)[1], second - first

        base.do("top.radio.set_transmit_gain_db(0)")
        figures["at no gain"] = base.says("Calibration: FAULT")


def set_up(_):
    """No streams run, so the clock's speed is of no account."""
    config = isac.Config.from_toml(ROOT / "examples/radio.toml")

    def refusal(name, profile, config=config, driver="uhd", **settings):
        try:
            address = air.address("base", driver == "uhd", profile)
            isac.radio_device(config, address, driver=driver, **settings)
        except (ValueError, OSError) as error:
            figures[name] = str(error)
        gc.collect()  # which closes the radio

    with AirProcess(slow=20) as air:
        refusal("n310", "n310")
        spacing_hz = float(re.search(r"subcarrier_spacing_hz to ([\d.]+)", figures["n310"])[1])
        refusal("n310, as advised", "n310", config.replace(subcarrier_spacing_hz=spacing_hz))
        refusal("carrier", "b210", config.replace(carrier_hz=28e9))
        refusal("gain", "x310", receive_gain_db=60)
        refusal("port", "pluto", driver="soapy", receive_antenna="RX")
        refusal("no such radio", "b999", driver="soapy")

        top, source = gr.top_block(), isac.transmitter(config)
        radio = isac.radio_device(config, air.address(uhd=True), transmitter=source, receive_antennas=1)
        connect_all(top, source, radio, 2)
        discard(top, radio, 1)
        before = air.status()["radios"]["base"]["master_clock_hz"]
        top.start()
        base = wait_until(
            lambda: "receive" in (base := air.status()["radios"]["base"]) and "transmit" in base and base
        )
        figures["2 by 1"] = [len(base[side]["carrier_hz"]) for side in ("transmit", "receive")]
        figures["master clock"] = before, base["master_clock_hz"]
        stop(top)


if __name__ == "__main__":
    try:
        globals()[sys.argv[1]](Path(sys.argv[2]))
    finally:
        print(json.dumps(figures))
