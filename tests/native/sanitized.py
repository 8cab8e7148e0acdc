"""Usage: sanitized.py FOLDER BUILD... Runs each drive_*.py here on the libraries in FOLDER."""

import runpy
import sys
from pathlib import Path

from gnuradio.isacprecoder.native import builds

if __name__ == "__main__":
    builds.folder = lambda: Path(sys.argv[1])
    for driver in sorted(Path(__file__).parent.glob("drive_*.py")):
        for build in sys.argv[2:]:
            runpy.run_path(str(driver))["drive"](build)
    print("clean")
