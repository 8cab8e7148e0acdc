"""Lays displays out as Companion does, in a scroll area, and prints what a user would see."""

import json
import sys
import time

import numpy as np
import pmt
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.flowgraph import pdus
from PyQt5 import Qt

application, window, area, inside = Qt.QApplication([]), Qt.QWidget(), Qt.QScrollArea(), Qt.QWidget()
Qt.QVBoxLayout(window).addWidget(area)
area.setFrameStyle(Qt.QFrame.NoFrame)
area.setWidgetResizable(True)
area.setWidget(inside)
status, display, layout = isac.link_status(), isac.radar_display(), Qt.QHBoxLayout(inside)
layout.addWidget(status.widget())
layout.addWidget(display.widget())
window.show()
labels = []
for count in (3, 1):
    found = [{"range_m": 10.0 * each, "velocity_mps": 0.0, "angle_deg": 0.0} for each in range(count)]
    about = {"range_m": np.arange(4.0), "velocity_mps": np.arange(2.0), "detections": found}
    display._take_map(pmt.cons(pdus.make_value(about), pmt.to_pmt(np.zeros(8, np.float32))))
    while display._newest is not None:
        application.processEvents()
        time.sleep(0.01)
    labels.append([label.toPlainText() for label in display._labels if label.isVisible()])
whole = area.viewport().rect().contains(display.widget().geometry())
print(json.dumps({"whole": whole, "labels": labels, "switch_s": sys.getswitchinterval()}))
