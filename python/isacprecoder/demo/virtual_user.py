"""One of the virtual-radio demo's users, in a process of its own."""

import contextlib
import multiprocessing
import signal
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.radio_device import radio_device
from ..blocks.sidecar_client import sidecar_client
from ..blocks.user_receiver import user_receiver
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.running import Collector
from .probe import some_symbols

_PATIENCE_S = 60.0


class Heard(NamedTuple):
    packets: list[bytes]
    quality: list[dict[str, Any]]
    symbols: list[np.ndarray]


class UserProcess:
    """Receives through the stock Soapy source and reports to the sidecar, until `finish` or `close`."""

    def __init__(self, config: Config, user: int, address: str, csi: str) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy the parent's threads' locks
        self._user = user
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_run, args=(config, user, address, csi, theirs), daemon=True)
        self._process.start()
        theirs.close()

    def check(self) -> None:
        """Raises its error, if it has ended."""
        if self._pipe.poll():
            self._answer()

    def finish(self) -> Heard:
        self.check()
        self._pipe.send(None)
        return self._answer()

    def close(self) -> None:
        self._process.kill()
        self._process.join()
        self._pipe.close()

    def _answer(self) -> Heard:
        try:
            answer = self._pipe.recv() if self._pipe.poll(_PATIENCE_S) else "it does not answer"
        except EOFError:
            answer = "its process has ended"
        if isinstance(answer, str):
            raise OSError(f"user {self._user}: {answer}")
        return answer


def _run(config: Config, user: int, address: str, csi: str, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    try:
        radio = radio_device(config, address, driver="soapy")
    except (OSError, ValueError) as error:
        pipe.send(str(error))
        return
    top, receiver = gr.top_block(), user_receiver(config, user)
    top.connect(radio, receiver)
    top.msg_connect(receiver, "estimates", sidecar_client(config, "", csi=csi), "estimates")
    packets = Collector(top, receiver, "packets", pdus.packet_bytes)
    quality = Collector(top, receiver, "quality", pmt.to_python)
    symbols = Collector(top, receiver, "symbols", some_symbols)
    top.start()
    pipe.poll(None)  # for the word to finish, or the parent's death
    top.stop()
    top.wait()
    with contextlib.suppress(BrokenPipeError):
        pipe.send(Heard(packets.items, quality.items, symbols.items))
