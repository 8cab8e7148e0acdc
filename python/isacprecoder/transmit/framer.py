"""What frames are built from: the symbols that carry no data, and each user's packets and encoders."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import native
from ..coding.mcs import Extension, Mcs
from ..common import checks
from ..config import Config
from ..frame.header import HeaderCodec
from ..frame.layout import Layout
from ..frame.payload import DataCodecs, payload_bytes, segment_bytes
from ..mac.sender import Sender
from ..waveform import ofdm
from ..waveform.solver import admm, dispatch

_FITTING_PENALTIES = np.geomspace(1, 300, 120)


def nearest_sendable(config: Config, spectra: np.ndarray) -> np.ndarray:
    """(n, active) -> (n, fft_size): inside the limits, and as far inside the band as they allow."""
    alone = config.replace(antennas=len(spectra), users=1, rho=0)
    wanted = np.zeros((len(spectra), config.subcarriers), complex)
    wanted[:, config.active_subcarriers] = spectra
    factors = admm.factorise(alone, np.zeros((config.subcarriers, 1, len(spectra))), wanted)
    no_data = np.zeros((1, 1, config.active_count))
    return dispatch.solve(alone, factors, _FITTING_PENALTIES, no_data, native.choose(), 1)[0]


@functools.lru_cache(maxsize=8)
def _head(config: Config) -> np.ndarray:
    """(antennas, symbols, symbol_samples): the preamble and the sounding."""
    layout = Layout(config)
    a, b, chirp = nearest_sendable(config, np.vstack([layout.preamble, layout.sounding]))
    beam, other_beam = layout.preamble_beams[:, :, None]
    preamble = [beam * a, beam * a, other_beam * b, -other_beam * b]
    sounding = layout.cover[:, :, None] * chirp
    head = np.concatenate([preamble, sounding, sounding]).transpose(1, 0, 2)
    head = ofdm.add_prefix(config, head).astype(np.complex64) * layout.rotation[: layout.body_start, None]
    head.flags.writeable = False
    return head


class FixedSymbols:
    """The symbols that carry no data, with prefixes, for one PAPR limit and reference."""

    def __init__(self, config: Config, reference: np.ndarray) -> None:
        self.head = _head(config.replace(rho=0, target_angles_deg=0))  # which it does not depend on
        self.radar = ofdm.add_prefix(
            config, nearest_sendable(config, reference[:, config.active_subcarriers])
        )


def _encoder(codecs: DataCodecs, mcs: Mcs, extension: Extension) -> Any:
    return codecs[mcs, extension].encoder


class Framer:
    """Holds each user's packets for a `Chain` to send. `modulation` is one name, or one for each user."""

    def __init__(
        self,
        config: Config,
        modulation: str | Sequence[str],
        fec: bool | str,
        queue_packets: int | None,
        retransmit: bool = False,
    ) -> None:
        self.layout = layout = Layout(config)
        users = range(config.users)
        names = checks.as_list(modulation)
        if len(names) not in (1, config.users):
            raise ValueError(f"modulation has {len(names)} names for {config.users} users")
        self.solver = build = native.choose()
        segments = functools.partial(segment_bytes, layout)
        encoders = [functools.partial(_encoder, DataCodecs(layout, user, build)) for user in users]
        self.senders = [
            Sender(user, name, fec, queue_packets, retransmit, segments, config.frame_format, encoder, build)
            for user, name, encoder in zip(users, itertools.cycle(names), encoders)
        ]
        self.headers = [HeaderCodec(layout, user, build).encoder for user in users]
        self.frames = self.data_frames = 0

    def put(self, user: int, packet: bytes) -> bool:
        """False if that user's queue is full."""
        return self.senders[user].buffer.put(packet)

    def pending(self, user: int) -> int:
        """Packets not yet sent, or not yet acknowledged."""
        return self.senders[user].buffer.pending

    def capacity(self, user: int) -> int:
        """Bytes in that user's payload, in the MCS of its last frame."""
        return payload_bytes(self.layout, self.senders[user].mcs)

    def statistics(self) -> dict[str, Any]:
        """The counts of frames, and for each other key a list with one value per user."""
        users = [{**sender.statistics(), "packets_queued": sender.buffer.queued} for sender in self.senders]
        lists = {key: [user[key] for user in users] for key in users[0]}
        return {"frames": self.frames, "data_frames": self.data_frames, **lists}

    def restart(self) -> None:
        """Count frames from 0 again. No packet is lost."""
        self.frames = self.data_frames = 0
        for sender in self.senders:
            sender.restart()
