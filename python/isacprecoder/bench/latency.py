"""From an estimate leaving to its precoder arriving, through a real sidecar process."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np
import zmq

from ..config import Config
from ..link.frame import sounding_symbols
from ..sidecar import messages, sockets
from ..sidecar.process import SidecarProcess
from ..simulation.rician import complex_noise, rician_channel
from ..study import measures

SNR_DB = 25


def sidecar_latency_s(config: Config, seconds: float) -> float:
    """The median over new Rician channels, each estimated with noise as a receiver would."""
    rng = np.random.default_rng(0)
    noise_variance = float(measures.noise_variance(config, SNR_DB))
    delays: list[float] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        SidecarProcess(config, Path(folder)) as sidecar,
        zmq.Context() as context,
        sockets.open_socket(context, zmq.PUSH, sidecar.csi, config, {}, False) as push,
        sockets.open_socket(context, zmq.SUB, sidecar.precoders, config, {zmq.SUBSCRIBE: b""}, False) as sub,
    ):
        while len(delays) < 6 or sum(delays[1:]) < seconds:
            channel = rician_channel(config, rng)
            channel += complex_noise(rng, channel.shape, noise_variance / sounding_symbols(config))
            estimate = messages.Estimate(channel, noise_variance=noise_variance)
            started, answered = time.perf_counter(), False
            push.send(messages.encode_estimate(estimate))
            while not answered:
                if not sub.poll(300_000):
                    raise TimeoutError("the sidecar did not answer in five minutes")
                answered = messages.decode_update(config, sub.recv()).estimate_digests[0] == estimate.digest
            delays.append(time.perf_counter() - started)
    return statistics.median(delays[1:])  # the first includes connecting
