import os
import sys
from pathlib import Path

from support.commands import succeed


def test_no_plot_is_left_for_pyqts_last_sweep():
    """Python that runs in it crashes about one exit in several hundred, which is too rare to wait for."""
    script = Path(__file__).with_name("drive_exit.py")
    assert succeed(sys.executable, script, env=os.environ | {"QT_QPA_PLATFORM": "offscreen"}) == "[]\n"
