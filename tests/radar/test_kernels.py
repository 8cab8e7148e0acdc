import runpy
from pathlib import Path

import pytest
from gnuradio.isacprecoder import native


@pytest.mark.parametrize("build", native.available_builds())
def test_each_build_agrees_with_the_twins(build):
    runpy.run_path(str(Path(__file__).parents[1] / "native" / "drive_radar.py"))["drive"](build)
