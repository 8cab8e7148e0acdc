"""Real programs through the example, in network namespaces that end with the test."""

import json
import os
import shutil
import signal
import subprocess

import numpy as np
import pytest

from support.commands import ROOT

UNAVAILABLE = 69
# Both the bulk transfer and the file go from the station to the user, which is the way through the air.
SESSION = """
set -e
until ping -c 1 -W 1 10.9.0.2 >/dev/null; do :; done
ping -c 5 -i 0.2 -s 4000 -w 100 10.9.0.2 >ping.txt
at_user iperf3 --server --one-off >/dev/null &
until at_user ss -ltn | grep -q :5201; do sleep 0.05; done
iperf3 --client 10.9.0.2 --bytes 1M --json >iperf.json
at_user python3 -c 'import socket
with socket.create_server(("10.9.0.2", 8000)).accept()[0] as peer, open("received", "wb") as file:
    file.write(peer.makefile("rb").read())' &
until at_user ss -ltn | grep -q :8000; do sleep 0.05; done
cat sent >/dev/tcp/10.9.0.2/8000
wait
at_user cat /proc/net/dev >interfaces.txt
"""


def test_ping_iperf3_and_a_file_cross_the_simulated_air(tmp_path):
    if missing := [name for name in ("unshare", "nsenter", "ip", "ping", "iperf3") if not shutil.which(name)]:
        pytest.skip(f"{', '.join(missing)} not installed")
    (tmp_path / "sent").write_bytes(sent := np.random.default_rng(0).bytes(500_000))
    command = [ROOT / "scripts" / "ip-tunnel", "--snr-db", "20", "bash", "-c", SESSION]
    with (
        (tmp_path / "log").open("w") as log,
        subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log, start_new_session=True) as tunnel,
    ):
        try:
            tunnel.wait(240)
        except subprocess.TimeoutExpired:
            os.killpg(tunnel.pid, signal.SIGKILL)
    text = (tmp_path / "log").read_text()
    if tunnel.returncode == UNAVAILABLE:
        pytest.skip(text.strip())
    assert tunnel.returncode == 0, text

    assert " 5 received" in (tmp_path / "ping.txt").read_text()
    assert json.loads((tmp_path / "iperf.json").read_text())["end"]["sum_received"]["bytes"] > 500_000
    assert (tmp_path / "received").read_bytes() == sent
    _, counters = (tmp_path / "interfaces.txt").read_text().split("isac-user:")
    assert int(counters.split()[0]) > 1_000_000  # and so none of it went by another way
