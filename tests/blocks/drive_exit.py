"""Ends with every display open, and prints the functions of pyqtgraph that run in PyQt's last sweep."""

import atexit
import sys

called = set()
atexit.register(lambda: print(sorted(called)))  # these run last first

from PyQt5 import Qt  # noqa: E402


def note(frame, event, _):
    if event == "call" and "pyqtgraph" in frame.f_code.co_filename:
        called.add(frame.f_code.co_name)


atexit.register(sys.setprofile, note)

from gnuradio import isacprecoder as isac  # noqa: E402

application, window = Qt.QApplication([]), Qt.QWidget()
displays = (
    isac.radar_display(),
    isac.waveform_display(isac.Config()),
    isac.plan_display(isac.Config()),
    isac.radar_display(),
)
layout = Qt.QVBoxLayout(window)
for display in displays:
    layout.addWidget(display.widget())
window.show()
application.processEvents()
displays[-1].widget().deleteLater()  # one is gone already
Qt.QTimer.singleShot(0, application.quit)
application.exec_()
