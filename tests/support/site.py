"""A whole site on the virtual radio: the air, the sidecar and each example in a process of its own."""

import contextlib
import json
import re
import socket
import subprocess
import sys
import threading

from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder.demo.virtual_pace import choose_slow
from gnuradio.isacprecoder.sidecar.process import SidecarProcess
from gnuradio.isacprecoder.virtual.process import AirProcess

from .commands import ROOT
from .flowgraphs import wait_until

PATIENCE_S = 120


class Example:
    """One running example. `lines` is all that it has printed."""

    def __init__(self, path, environment, *flags):
        self.lines, self.reports, self.read = [], [], 0
        self.process = subprocess.Popen(
            [sys.executable, ROOT / "tests/radio/run_example.py", path, *map(str, flags)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=path.parent,
            env={"QT_QPA_PLATFORM": "offscreen"} | environment | {"HOME": str(path.parent)},
            text=True,
            errors="replace",
        )
        self._name = path.stem
        self._reader = threading.Thread(target=self._listen, daemon=True)
        self._reader.start()

    def _listen(self):
        for line in self.process.stdout:
            if report := re.search(r"detections (\{.*\})$", line):
                self.reports.append(json.loads(report[1]))
            else:
                self.lines.append(line.rstrip())
                print(f"{self._name}: {line.rstrip()}", file=sys.stderr)

    def do(self, code):
        print(code, file=self.process.stdin, flush=True)

    def skip_lines(self):
        self.read = len(self.lines)

    def says(self, pattern):
        """The first such line since `skip_lines`; waits for it."""

        def found():
            alive = self._reader.is_alive()
            line = next((line for line in self.lines[self.read :] if re.search(pattern, line)), None)
            assert line or alive, f"{self._name} ended without saying {pattern!r}"
            return line

        print(f"waiting for {self._name} to say {pattern!r}", file=sys.stderr)
        return wait_until(found, PATIENCE_S)

    def kill(self):
        self.process.kill()
        self.process.wait()


class Site(contextlib.ExitStack):
    """The examples come from `folder`, where they have been compiled."""

    def __init__(self, folder, suffix="", scene=None):
        super().__init__()
        self.folder, self.sidecar = folder, None
        self.config = isac.Config.from_toml(ROOT / f"examples/radio{suffix}.toml")
        self.slow = choose_slow(self.config, self.config.antennas)
        print(f"{self.slow} times slow", file=sys.stderr)
        scene = scene or ROOT / f"examples/scene{suffix}.toml"
        self.air = self.enter_context(AirProcess(scene, self.slow))
        self._inboxes = [
            self.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(self.config.users)
        ]
        for user, inbox in enumerate(self._inboxes):
            inbox.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            inbox.bind(("127.0.0.1", 52001 + user))
        self.packets = [[] for _ in self._inboxes]
        for inbox, packets in zip(self._inboxes, self.packets, strict=True):
            threading.Thread(target=self._gather, args=(inbox, packets), daemon=True).start()

    @staticmethod
    def _gather(inbox, packets):
        with contextlib.suppress(OSError):
            while True:
                packets.append(inbox.recv(65535))

    def start_sidecar(self):
        """On the examples' default ports, which are free in a network namespace."""
        ports = {"csi": "tcp://127.0.0.1:5761", "precoders": "tcp://127.0.0.1:5762"}
        self.sidecar = self.enter_context(SidecarProcess(self.config, self.folder, **ports))

    def start(self, name, radio, profile=None):
        flags = ["--address", self.air.address(radio, name.startswith("usrp"), profile)]
        if radio != "base" and self.config.users > 1:
            user = int(radio.removeprefix("user"))
            flags += ["--antennas", self.config.antennas, "--user", user, "--port", 52001 + user]
        example = Example(self.folder / f"{name}.py", self.air.environment, *flags)
        self.callback(example.kill)
        return example
