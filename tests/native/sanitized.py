"""Usage: sanitized.py LIBRARY BUILD. Runs each drive_*.py here on that library, as if it were that build."""

import runpy
import sys
from pathlib import Path

from gnuradio.isacprecoder.native import builds

if __name__ == "__main__":
    library, build = sys.argv[1:]
    builds.library_path = lambda _: Path(library)
    builds._loaded_builds = lambda: (build,)
    for driver in sorted(Path(__file__).parent.glob("drive_*.py")):
        runpy.run_path(str(driver))["drive"](build)
    print("clean")
