"""Runs a generated Qt flowgraph from the current folder, and prints what it showed as JSON."""

import importlib
import json
import os
import sys
from pathlib import Path

import numpy as np
from PyQt5 import Qt

sys.path[:0] = [".", str(Path(__file__).parents[1])]
from support.flowgraphs import collect, stop, wait_until  # noqa: E402

application = Qt.QApplication([])
top = getattr(importlib.import_module(sys.argv[1]), sys.argv[1])()


def show_until(condition):
    wait_until(lambda: application.processEvents() or condition(), 90)


def table(display):
    display._redraw()
    return [[label.text() for label in row] for row in display._rows]


if sys.argv[1] == "every_block":
    reports = collect(top, top.radar_receiver, "detections")
    top.start()
    top.show()
    show_until(
        lambda: (
            len(top.radar_display._marks.data) == 2
            and reports
            and top.waveform_display._pattern.yData is not None
        )
    )
    seen = reports[-1]["detections"]
elif sys.argv[1] == "sixteen":
    reports = collect(top, top.radar, "detections")
    packets = [collect(top, user, "quality") for user in (top.user0, top.user1)]
    top.start()
    show_until(lambda: reports and all(any(frame.get("packets") for frame in user) for user in packets))
    seen = {
        "antennas": top.transmitter.config.antennas,
        "packets": [sum(frame.get("packets", 0) for frame in user) for user in packets],
        "detections": reports[-1]["detections"],
    }
elif sys.argv[1] == "road_qt":
    quality = collect(top, top.user1, "quality")
    top.start()
    top.show()
    show_until(lambda: len(quality) > int(os.environ.get("ROAD_FRAMES", 105)))
    top.road._redraw()
    top.plan._redraw()
    top.grab().save("road_qt.png")
    seen = {
        "curves": [[each.xData[-1], each.yData[-1]] for user in top.road._curves for each in user],
        "places": list(top.plan._true_places.values()),
    }
elif sys.argv[1] == "tracking_qt":
    quality = collect(top, top.user1, "quality")
    top.start()
    show_until(lambda: len(quality) > 20)
    seen = {"links": table(top.links)}
else:
    reports, quality = collect(top, top.radar, "detections"), collect(top, top.user1, "quality")
    top.start()
    top.show()
    show_until(lambda: reports)
    for name, value in {"rho": 0.3, "papr_db": 1.5, "angle_deg": 10, "snr_db": 35}.items():
        getattr(top, f"_{name}_win").findChild(Qt.QDoubleSpinBox).setValue(value)
    show_until(lambda: top.transmitter.config.target_angles_deg == (-30, 10) and top.snr_db == 35)
    top.waveform._looks.clear()
    enough = len(reports) + 8
    show_until(lambda: len(reports) > enough and len(top.waveform._looks) == 8)
    top.waveform._redraw()
    angles, pattern = top.waveform._pattern.getData()
    shares = top.waveform._paprs[1]
    seen = {
        "detections": reports[-1]["detections"],
        "marks": len(top.radar_map._marks.data),
        "packets": sum(each.get("packets", 0) for each in quality),
        "snr_db": quality[-1]["snr_db"],
        "links": table(top.links),
        "beam_deg": angles[np.argmax(np.where(angles > -10, pattern, -99))],
        "papr_db_drawn": shares.xData[np.argmax(shares.yData < 0.5)],
    }
stop(top)
print(json.dumps(seen), flush=True)
os._exit(0)  # Qt's own teardown is not under test
