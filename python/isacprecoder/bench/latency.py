"""From a report leaving to its precoder arriving, through a real sidecar process."""

import contextlib
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import zmq

from ..config import Config
from ..sidecar.process import SidecarProcess
from ..simulation.rician import rician_channel
from ..wire import messages, sockets
from . import signals
from .case import Case

_SETTLING_REPORTS = 32  # per user: prediction starts with these


class Answers(Case):
    """Of a sidecar. Its rate is one over the median delay, so that it can take turns with the blocks."""

    def __init__(self, name: str, delays_s: Iterator[float]) -> None:
        super().__init__(name, self._measure)
        self.delays_s: list[float] = []
        self._coming = delays_s

    def _measure(self, seconds: float) -> float:
        # The first waits for the connection, or behind what an idle sidecar has repeated.
        kept = list(itertools.islice(self._coming, 1, 6))
        while sum(kept) < seconds:
            kept.append(next(self._coming))
        self.delays_s += kept
        return 1 / statistics.median(kept)


@contextlib.contextmanager
def sidecar_cases(config: Config) -> Iterator[tuple[Answers, Answers]]:
    """Each report is of another channel; or it is one user's next on a slowly fading one."""
    rng = np.random.default_rng(0)
    new = (signals.noisy(config, rng, rician_channel(config, rng)) for _ in itertools.count())
    slow = itertools.chain.from_iterable(signals.slow_reports(config, 1))
    with _delays_s(config, new) as new_s, _delays_s(config, slow) as slow_s:
        settled_s = itertools.islice(slow_s, _SETTLING_REPORTS * config.users, None)
        yield Answers("a new channel", new_s), Answers("a slowly changing channel", settled_s)


@contextlib.contextmanager
def _delays_s(config: Config, reports: Iterator[messages.Estimate]) -> Iterator[Iterator[float]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        SidecarProcess(config, Path(folder)) as sidecar,
        zmq.Context() as context,
        sockets.open_socket(context, zmq.PUSH, sidecar.csi, config, {}, False) as push,
        sockets.open_socket(context, zmq.SUB, sidecar.precoders, config, {zmq.SUBSCRIBE: b""}, False) as sub,
    ):
        last: messages.Update | None = None

        def delay_s(report: messages.Estimate) -> float:
            nonlocal last
            frame, started = messages.encode_estimate(report), time.perf_counter()
            push.send(frame)
            while time.perf_counter() - started < 300:
                if answer := sockets.receive(sub, patient=True):
                    last = messages.decode_update(config, answer, last)
                    if last.estimate_digests[report.user or 0] == report.digest:
                        return time.perf_counter() - started
            raise TimeoutError("the sidecar did not answer in five minutes")

        yield map(delay_s, reports)
