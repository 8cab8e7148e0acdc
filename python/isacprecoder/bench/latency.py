"""From a report leaving to its precoder arriving, through a real sidecar process."""

import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zmq

from ..config import Config
from ..sidecar import messages, sockets
from ..sidecar.process import SidecarProcess
from ..simulation.rician import rician_channel
from . import signals

_SETTLING_REPORTS = 32  # per user: prediction starts with these


class Latency(NamedTuple):
    new_channel_s: float  # the median, when each report is of another channel
    slow_channel_s: float  # the median, when each is one user's next on a slowly fading channel
    slow_channel_mean_s: float


def sidecar_latency(config: Config, seconds: float) -> Latency:
    rng = np.random.default_rng(0)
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

        new = (signals.noisy(config, rng, rician_channel(config, rng)) for _ in itertools.count())
        new_delays = _sample(map(delay_s, new), 1, seconds)  # the first includes connecting
        slow = itertools.chain.from_iterable(signals.slow_reports(config, 1))
        slow_delays = _sample(map(delay_s, slow), _SETTLING_REPORTS * config.users, seconds)
    return Latency(
        statistics.median(new_delays), statistics.median(slow_delays), statistics.mean(slow_delays)
    )


def _sample(delays: Iterator[float], skipped: int, seconds: float) -> list[float]:
    kept = list(itertools.islice(delays, skipped, skipped + 5))
    while sum(kept) < seconds:
        kept.append(next(delays))
    return kept
