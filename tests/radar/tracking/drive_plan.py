"""Runs the generated tracking_qt from the current folder, and prints what its plan view showed as JSON."""

import json
import os
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pmt
from gnuradio import isacprecoder as isac
from PyQt5 import Qt

sys.path[:0] = [".", str(Path(__file__).parents[2])]
from tracking_qt import tracking_qt  # noqa: E402

from support.flowgraphs import collect, post, stop, wait_until  # noqa: E402

application = Qt.QApplication([])
with mock.patch.object(isac, "target_simulator", wraps=isac.target_simulator) as simulator:
    top = tracking_qt()
targets = [isac.MovingTarget(**each) for each in simulator.call_args.args[1]]
plan = top.plan


def show_until(condition):
    wait_until(lambda: application.processEvents() or condition(), 200)


quality, reports = collect(top, top.user1, "quality"), collect(top, top.tracker, "tracks")
for port in ("tracks", "beams", "estimates", "micro_doppler"):
    post(plan, port, pmt.to_pmt({"id": 3}))
top.start()
top.resize(1300, 800)
top.show()
show_until(lambda: len(reports) > int(sys.argv[1]) and plan._spectrum)
top._search_share_win.findChild(Qt.QDoubleSpinBox).setValue(0.4)
show_until(lambda: plan._beams.search_share == 0.4 and any(each.get("packets") for each in quality))
stop(top)
plan._redraw()
application.processEvents()
top.grab().save("tracking_qt.png")
x, y = np.transpose([(point.x(), point.y()) for point in plan._lobes.path().toFillPolygon()])
seen = {
    "labels": {item.toPlainText(): tuple(item.pos()) for item in plan._drawn if hasattr(item, "toPlainText")},
    "truth": [vars(each.at(reports[-1]["time_s"])) for each in targets],
    "beam_deg": np.degrees(np.arctan2(x, y))[np.argmax(np.hypot(x, y))],
    "spectrogram": plan._spectrum[1].image.shape,
    "faults": plan.faults,
}
print(json.dumps(seen), flush=True)
os._exit(0)  # Qt's own teardown is not under test
