"""Runs the room example from the current folder, presses Record, and prints what it showed as JSON.

Usage: drive_room.py [CPIS PICTURE.png]
"""

import importlib
import json
import os
import sys
from pathlib import Path

from PyQt5 import Qt

sys.path[:0] = [".", str(Path(__file__).parents[1])]
from support.flowgraphs import stop, wait_until  # noqa: E402

cpis, picture = (int(sys.argv[1]), sys.argv[2]) if sys.argv[1:] else (24, "room.png")
application = Qt.QApplication([])
top = importlib.import_module("room_qt").room_qt()
button = top._recorder_win.findChild(Qt.QPushButton)


def show_until(condition):
    wait_until(lambda: application.processEvents() or condition(), 280)


top.start()
top.show()
top.resize(1200, 800)
show_until(lambda: top.radar.statistics()["intervals"] >= cpis - 8)
button.click()
show_until(lambda: top.radar.statistics()["intervals"] >= cpis and top.plan._spectrum)
top.grab().save(picture)
seen = {
    "marks": len(top.radar_map._marks.data),
    "movers": len(top.spectrogram._marks.data),
    "button": button.text(),
}
button.click()
stop(top)
print(json.dumps(seen), flush=True)
os._exit(0)  # Qt's own teardown is not under test
