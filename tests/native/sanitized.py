"""Usage: sanitized.py LIBRARY BUILD NAME... Runs each drive_NAME.py on that library, as that build."""

import runpy
import sys
from pathlib import Path

from gnuradio.isacprecoder.native import builds

if __name__ == "__main__":
    library, build, *names = sys.argv[1:]
    sys.path.insert(0, str(Path(__file__).parents[1]))  # for the references in support/
    builds.library_path = lambda _: Path(library)
    builds.available_builds = lambda: (build,)
    for name in names:
        for driver in sorted(Path(__file__).parent.glob(f"drive_{name}.py")):
            runpy.run_path(str(driver))["drive"](build)
    print("clean")
