import os
import tempfile
from pathlib import Path

import pytest

# One cache for the whole run, workers and subprocesses too, and never the user's own.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _home = tempfile.TemporaryDirectory(prefix="isac-tests-")
    os.environ["XDG_CACHE_HOME"] = _home.name
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture
def wifi_path():
    path = Path(__file__).parents[2] / "shared" / "data" / "wifi_3x2.npy"
    if not path.exists():
        pytest.skip("the measured Wi-Fi channels are not beside this checkout")
    return path


@pytest.fixture
def start_sidecar():
    from support.sidecars import Sidecar

    started = []

    def start(*arguments, **endpoints):
        started.append(Sidecar(*arguments, **endpoints))
        return started[-1]

    yield start
    for sidecar in started:
        sidecar.kill()
