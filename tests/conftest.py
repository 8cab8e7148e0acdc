import os
import tempfile
from pathlib import Path

import pytest

# One cache for the whole run, workers and subprocesses too, and never the user's own.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _caches = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    os.environ.setdefault(
        "CCACHE_DIR", f"{_caches}/ccache"
    )  # but for the compiler's, which set-up has filled
    _home = tempfile.TemporaryDirectory(prefix="isac-tests-")
    os.environ["XDG_CACHE_HOME"] = _home.name
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["MPLBACKEND"] = "agg"

import numpy as np  # noqa: E402
import zmq  # noqa: E402
from gnuradio.isacprecoder.sidecar.process import SidecarProcess  # noqa: E402
from hypothesis import settings  # noqa: E402

pytest.register_assert_rewrite("support")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long sweeps")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--long"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("long")])
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture
def wifi_path():
    path = Path(__file__).parents[2] / "shared" / "data" / "wifi_3x2.npy"
    if not path.exists():
        pytest.skip("the measured Wi-Fi channels are not beside this checkout")
    return path


@pytest.fixture
def start_sidecar(tmp_path):
    started = []

    def start(config, *flags, like=None):
        """On free loopback ports, or on those of an earlier one."""
        endpoints = {"csi": like.csi, "precoders": like.precoders} if like else {}
        started.append(SidecarProcess(config, tmp_path / f"sidecar{len(started)}", *flags, **endpoints))
        return started[-1]

    yield start
    for sidecar in started:
        sidecar.kill()


@pytest.fixture
def open_socket():
    context, opened = zmq.Context(), []

    def connect(kind, endpoint=None, **options):
        """With no endpoint it binds a free loopback port."""
        opened.append(socket := context.socket(kind))
        subscription = {"subscribe": b""} if kind == zmq.SUB else {}
        for name, value in {
            "linger": 0,
            "rcvtimeo": 30_000,
            "sndtimeo": 30_000,
            **subscription,
            **options,
        }.items():
            setattr(socket, name, value)
        socket.connect(endpoint) if endpoint else socket.bind("tcp://127.0.0.1:*")
        return socket

    yield connect
    context.destroy()


@pytest.fixture
def rng():
    return np.random.default_rng(7)
