"""Starting `isacprecoder air` as a child process, and asking things of one that runs."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from ..common import storage
from . import module

PROVOKED_S = 0.005


def ask(path: Path, *words: object) -> str:
    """One request to the `air` at `path`."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(30)
        try:
            connection.connect(str(path))
            connection.sendall(("\t".join(map(str, words)) + "\n").encode())
            with connection.makefile(encoding="utf-8") as replies:
                outcome, _, answer = replies.readline().rstrip("\n").partition("\t")
        except OSError:
            outcome = ""
    if not outcome:
        raise OSError(f"no `isacprecoder air` answers at {path}")
    if outcome != "ok":
        raise ValueError(answer)
    return answer


class AirProcess:
    """An `isacprecoder air` with a socket of its own. Returns once it is ready; use it in a `with`.

    Args:
        scene: A scene file; None for the default scene.
        slow: How many times slower than real time its clock runs.
    """

    def __init__(self, scene: storage.PathLike | None = None, slow: float = 1.0) -> None:
        module.require_module()
        module.offer_module()
        self._folder = tempfile.TemporaryDirectory(prefix="isac-air-")
        self.socket, self.log = Path(self._folder.name, "socket"), Path(self._folder.name, "air.log")
        flags = [f"--socket={self.socket}", f"--slow={slow}", *([f"--scene={scene}"] if scene else [])]
        with self.log.open("wb") as log:
            command = [sys.executable, "-m", "gnuradio.isacprecoder", "air", "--until-eof", *flags]
            # The pipe closes, and so ends it, even if this process is killed.
            self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
        try:
            deadline = time.monotonic() + 300
            while b"ready:" not in self.log.read_bytes():
                if self.process.poll() is not None or time.monotonic() > deadline:
                    raise OSError(f"air did not start: {self.log.read_text().strip()[-500:]}")
                time.sleep(0.01)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "AirProcess":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def environment(self) -> dict[str, str]:
        """This process's, with what makes a child's `driver=isac_air` reach this air."""
        return {**os.environ, "ISAC_AIR": str(self.socket)}

    def address(self, radio: str = "base", uhd: bool = False, profile: str | None = None) -> str:
        """The device address for a stock block.

        Args:
            radio: "base", "user0", "user1" and so on.
            uhd: Whether it is for a USRP block, rather than a Soapy one.
            profile: The kind of radio, in place of the scene's.
        """
        kind = f",profile={profile}" if profile else ""
        return f"{'type=soapy,' * uhd}driver=isac_air,radio={radio},air={self.socket}{kind}"

    def opens_with_uhd(self) -> bool:
        """Whether the USRP blocks reach it, which takes a bridge to SoapySDR built for this very UHD."""
        try:
            from gnuradio import uhd

            uhd.usrp_source(self.address(uhd=True), uhd.stream_args("fc32"))
        except (ImportError, RuntimeError):
            return False
        return True

    def provoke(self, fault: str, radio: str = "base", duration_s: float = PROVOKED_S) -> None:
        """Make a fault happen at the radio's next chance, even if it is not yet open.

        Args:
            fault: "underflow", "overflow", or "late" for the next timed burst.
            radio: Whose.
            duration_s: How long samples are held up or lost, in the radio's time.
        """
        ask(self.socket, "provoke", fault, radio, duration_s)

    def status(self) -> dict[str, Any]:
        """The time, where the targets are, and each radio's true state: see docs/virtual-radio.md."""
        return json.loads(ask(self.socket, "status"))

    def kill(self) -> None:
        """End it without warning."""
        with self.process:
            self.process.kill()

    def close(self) -> None:
        """End it, and remove its socket and log."""
        self.kill()
        self._folder.cleanup()
