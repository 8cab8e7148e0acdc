"""The sanitizers run these drivers without optimisation. Here they meet the libraries that users get."""

import runpy
from pathlib import Path

import pytest
from gnuradio.isacprecoder import native

# The one for base needs probe.cc, which is in no such library.
DRIVERS = sorted(path for path in Path(__file__).parent.glob("drive_*.py") if path.stem != "drive_base")


@pytest.mark.parametrize("driver", DRIVERS, ids=lambda path: path.stem)
@pytest.mark.parametrize("build", native.available_builds())
def test_each_build_agrees_with_the_twins(build, driver):
    runpy.run_path(str(driver))["drive"](build)
