"""Building frames, straight into the antennas' buffers."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import checks, native
from ..config import Config
from ..mac.modes import Load
from ..mac.sender import Sender
from ..waveform import admm, ofdm, solvers
from ..waveform.precoder import Precoder, precode_into
from .frame import Layout
from .header import Header, HeaderCodec
from .payload import DataCodecs, payload_bytes

_FITTING_PENALTIES = np.geomspace(1, 300, 120)


def nearest_sendable(config: Config, spectra: np.ndarray) -> np.ndarray:
    """(n, active) -> (n, fft_size): inside the limits, and as far inside the band as they allow."""
    alone = config.replace(antennas=len(spectra), users=1, rho=0)
    wanted = np.zeros((len(spectra), config.subcarriers), complex)
    wanted[:, config.active_subcarriers] = spectra
    factors = admm.factorise(alone, np.zeros((config.subcarriers, 1, len(spectra))), wanted)
    no_data = np.zeros((1, 1, config.active_count))
    return solvers.solve(alone, factors, _FITTING_PENALTIES, no_data, native.choose(), 1)[0]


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


def _scaled_head(fixed: FixedSymbols, levels: tuple[float, ...]) -> np.ndarray:
    return fixed.head * np.array(levels, np.float32)[:, None, None]


def _scaled_pilots(
    layout: Layout, pilots: np.ndarray, precoder: Precoder, levels: tuple[float, ...]
) -> np.ndarray:
    """(antennas, pilots, symbol_samples). Every frame has the same, so they are solved once."""
    sent = precoder.precode(pilots, threads=1).transpose(1, 0, 2)
    sent *= layout.rotation[layout.body_start + layout.pilot_rows, None]
    return ofdm.add_prefix(precoder.config, sent) * np.array(levels, np.float32)[:, None, None]


def _places(layout: Layout, rows: np.ndarray, frames: int) -> tuple[np.ndarray, np.ndarray | None]:
    """Those rows of so many frames, and the phasor of each."""
    places = (np.arange(frames)[:, None] * layout.config.frame_symbols + rows).astype(np.int32).ravel()
    return places, np.tile(layout.rotation[rows], frames) if layout.config.frame_format > 1 else None


class Framer:
    """Queues each user's packets and writes frames. `modulation` is one name, or one for each user."""

    def __init__(
        self,
        config: Config,
        modulation: str | Sequence[str],
        fec: bool | str,
        queue_packets: int,
        retransmit: bool = False,
    ) -> None:
        self._layout = layout = Layout(config)
        users = range(config.users)
        names = checks.as_list(modulation)
        if len(names) not in (1, config.users):
            raise ValueError(f"modulation has {len(names)} names for {config.users} users")
        capacity = functools.partial(payload_bytes, layout)
        self._senders = [
            Sender(user, name, fec, queue_packets, retransmit, capacity, config.frame_format)
            for user, name in zip(users, itertools.cycle(names))
        ]
        self.frames = self.data_frames = 0
        self._headers = [HeaderCodec(layout, user) for user in users]
        self._codecs = [DataCodecs(layout, user) for user in users]
        # Each frame's cells lie in this order, so that data is mapped straight into place.
        self._rows = layout.body_start + np.concatenate([layout.data_rows, layout.header_rows])
        self._cells = np.empty((config.users, 0, len(self._rows), config.active_count), np.complex64)
        pilots = np.stack([layout.pilots(user) for user in users], axis=1)
        self._places = functools.lru_cache(16)(functools.partial(_places, layout, self._rows))
        self._scaled_head = functools.lru_cache(1)(_scaled_head)
        self._scaled_pilots = functools.lru_cache(1)(functools.partial(_scaled_pilots, layout, pilots))

    def put(self, user: int, packet: bytes) -> bool:
        """False if that user's queue is full."""
        return self._senders[user].put(packet)

    def take_feedback(self, user: int, data: bytes) -> None:
        """The `link` bytes of that user's report. Raises ValueError if they are malformed."""
        self._senders[user].take_feedback(data)

    def pending(self, user: int) -> int:
        """Packets not yet sent, or not yet acknowledged."""
        return self._senders[user].pending

    def capacity(self, user: int) -> int:
        """Bytes in that user's payload, in the mode of its last frame."""
        return payload_bytes(self._layout, self._senders[user].mode)

    def statistics(self) -> dict[str, Any]:
        """The counts of frames, and for each other key a list with one value per user."""
        users = [{**sender.statistics(), "packets_queued": sender.queued} for sender in self._senders]
        lists = {key: [user[key] for user in users] for key in users[0]}
        return {"frames": self.frames, "data_frames": self.data_frames, **lists}

    def restart(self) -> None:
        """Count frames from 0 again. No packet is lost."""
        self.frames = self.data_frames = 0
        for sender in self._senders:
            sender.restart()

    def write(
        self,
        outputs: Sequence[np.ndarray],
        fixed: FixedSymbols,
        precoder: Precoder | None,
        levels: np.ndarray,
        threads: int,
        meanwhile: Callable[[], None] = lambda: None,
        ages: Sequence[int | None] | None = None,
    ) -> int:
        """Fill (frames, frame_symbols, symbol_samples) for each antenna. Returns how many carry data.

        `ages` holds each user's precoder age in the first of these frames, or None; it grows in the rest.
        """
        layout, count = self._layout, len(outputs[0])
        for sender in self._senders:
            sender.advance(self.frames)
        busy = 0 if precoder is None else self._fill_cells(count, precoder.served, ages)
        self.frames += count
        self.data_frames += busy
        scales = tuple(levels.tolist())

        def write_the_rest() -> None:
            for output, head in zip(outputs, self._scaled_head(fixed, scales), strict=True):
                output[:, : layout.body_start] = head
            if precoder is not None and busy:
                pilot_rows = layout.body_start + layout.pilot_rows
                for output, pilots in zip(outputs, self._scaled_pilots(precoder, scales), strict=True):
                    output[:busy, pilot_rows] = pilots
            if busy < count:
                rotation = layout.rotation[layout.body_start :, None]
                for output, radar, level in zip(outputs, fixed.radar, scales, strict=True):
                    np.multiply(rotation, radar * level, out=output[busy:, layout.body_start :])
            meanwhile()

        if precoder is None or not busy:
            write_the_rest()
        else:
            rows, turns = self._places(busy)
            cells = [user[:busy].reshape(rows.size, -1) for user in self._cells]
            symbols = [output.reshape(-1, output.shape[-1]) for output in outputs]
            precode_into(precoder, cells, symbols, levels, threads, rows, write_the_rest, turns)
        return busy

    def _reserve(self, frames: int) -> None:
        users, held, rows, active = self._cells.shape
        if frames > held:
            self._cells = np.zeros((users, frames, rows, active), np.complex64)

    def _fill_cells(self, most_frames: int, served: np.ndarray, ages: Sequence[int | None] | None) -> int:
        """All frames at once, since a call into NumPy costs more than a frame's worth of its work."""
        users = [user for user, is_served in enumerate(served.tolist()) if is_served]
        senders = [self._senders[user] for user in users]
        taken: list[list[Load]] = []
        while len(taken) < most_frames and any(sender.wants_frame for sender in senders):
            taken.append([sender.take(self.frames + len(taken)) for sender in senders])
        self._reserve(len(taken))
        for user, loads in zip(users, zip(*taken, strict=True), strict=False):
            self._encode(user, loads, None if ages is None else ages[user])
        return len(taken)

    def _encode(self, user: int, loads: Sequence[Load], age: int | None) -> None:
        cells = self._cells[user, : len(loads)]
        at = 0
        for mode, alike in itertools.groupby(loads, lambda load: load.mode):
            payloads = [load.payload for load in alike]
            frames = cells[at : at + len(payloads)].reshape(len(payloads), -1)
            self._codecs[user][mode].encode(payloads, self.frames + at, frames)
            at += len(payloads)
        headers = [
            Header(mode, self.frames + index, continued, retransmit, None if age is None else age + index)
            for index, (mode, retransmit, continued, _) in enumerate(loads)
        ]
        cells[:, len(self._layout.data_rows) :] = self._headers[user].encode(headers)
