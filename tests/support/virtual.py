"""Helpers for tests that go through the virtual radio's real driver."""

import functools
import os
import subprocess
import sys
import time

import pytest
from gnuradio.isacprecoder.cli import packages

from support.commands import ROOT, succeed

# Buffers of a second, so that a busy machine causes no fault that the test did not ask for.
ROOMY = "transmit_buffer_ms = 1000\nreceive_buffer_ms = 1000\n"


def wait_for(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return result


@functools.cache
def can_unshare():
    return subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode == 0


@functools.cache
def _has_bridge():
    trial = sys.executable, "-m", "gnuradio.isacprecoder.cli.trials", "virtual_usrp"
    return subprocess.run(trial, capture_output=True).returncode == 0


def require_bridge():
    """From UHD to SoapySDR. Only conda's UHD may lack it: elsewhere the test must fail."""
    if packages.manager() == "conda" and not _has_bridge():
        pytest.skip("this UHD has no bridge to SoapySDR")


def run_without_network(script, *arguments, with_errors=False):
    """UHD looks for radios by broadcast, so it runs only where there is no network but loopback."""
    if not can_unshare():
        pytest.skip("this machine allows no network namespace")
    paths = filter(None, [str(ROOT / "tests"), os.environ.get("PYTHONPATH")])
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(paths)}
    shell = 'ip link set lo up && exec "$@"' + " 2>&1" * with_errors
    command = "unshare", "-rn", "sh", "-c", shell, "sh", sys.executable
    return succeed(*command, script, *arguments, env=environment, timeout=580)
