"""Starting `isacprecoder sidecar` as a child process."""

import re
import subprocess
import sys
import time
from pathlib import Path

from ..config import Config

ANY_PORT = "tcp://127.0.0.1:*"
_READY = re.compile(r"ready: estimates on (\S+), precoders on (\S+),")


class SidecarProcess:
    """Returns once it is ready. Its config and log are kept in `folder`."""

    def __init__(
        self, config: Config, folder: Path, *flags: str, csi: str = ANY_PORT, precoders: str = ANY_PORT
    ) -> None:
        self.log = folder / "sidecar.log"
        config.to_toml(config_path := folder / "sidecar.toml")
        command = [
            sys.executable,
            "-m",
            "gnuradio.isacprecoder",
            "sidecar",
            f"--config={config_path}",
            *flags,
        ]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--csi", csi, "--precoders", precoders], stdout=log, stderr=log
            )
        try:
            self.csi, self.precoders = self._wait_until_ready()
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> "SidecarProcess":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self.process.terminate()
        try:
            self.process.wait(1.5)
        except subprocess.TimeoutExpired:
            self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _wait_until_ready(self) -> tuple[str, ...]:
        deadline = time.monotonic() + 300
        while not (ready := _READY.search(text := self.log.read_text(errors="replace"))):
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"the sidecar did not start: {text.strip()[-500:]}")
            time.sleep(0.01)
        return ready.groups()
