"""Building frames, straight into the antennas' buffers."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .. import native
from ..coding.mcs import Load
from ..common import checks
from ..config import Config
from ..frame.header import Header, HeaderCodec
from ..frame.layout import Layout
from ..frame.payload import DataCodecs, payload_bytes, segment_bytes
from ..mac.sender import Sender
from ..methods.other import AnyPrecoder, precode_into
from ..waveform import ofdm
from ..waveform.output import EdgeWindow
from ..waveform.solver import admm, dispatch
from ..waveform.solver.slots import Slots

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


def _slots(layout: Layout) -> Slots:
    """Each frame's data comes before its header, so that it is mapped straight into place."""
    config, start = layout.config, layout.body_start
    rows = start + np.concatenate([layout.data_rows, layout.header_rows])
    ready_rows = np.concatenate([np.arange(start), start + layout.pilot_rows])
    ready = np.zeros((config.antennas, len(ready_rows), config.symbol_samples), np.complex64)
    return Slots(rows, layout.rotation[rows] if config.frame_format > 1 else None, ready_rows, ready)


class _KnownSymbols:
    """The head and the pilots, as the antennas send them. Every frame has the same, so they are kept."""

    def __init__(self, layout: Layout, solver: str, ready: np.ndarray) -> None:
        self.head, self._pilots = ready[:, : layout.body_start], ready[:, layout.body_start :]
        self._solver = solver
        self._pilot_cells = [layout.pilots(user) for user in range(layout.config.users)]
        turns = layout.rotation[layout.body_start + layout.pilot_rows]
        self._pilot_slots = Slots(np.arange(len(turns)), turns)
        self._head_for: object = None
        self._pilots_for: object = None

    def update(self, fixed: FixedSymbols, precoder: AnyPrecoder | None, levels: np.ndarray) -> None:
        scales = levels.tolist()
        if self._head_for != (fixed, scales):
            np.multiply(fixed.head, np.array(scales, np.float32)[:, None, None], out=self.head)
            self._head_for = fixed, scales
        if precoder and self._pilots_for != (precoder, scales):
            pilots = list(self._pilots)
            precode_into(precoder, self._pilot_cells, pilots, levels, self._solver, 1, self._pilot_slots)
            self._pilots_for = precoder, scales


class Framer:
    """Queues each user's packets and writes frames. `modulation` is one name, or one for each user."""

    def __init__(
        self,
        config: Config,
        modulation: str | Sequence[str],
        fec: bool | str,
        queue_packets: int | None,
        retransmit: bool = False,
    ) -> None:
        self._layout = layout = Layout(config)
        users = range(config.users)
        names = checks.as_list(modulation)
        if len(names) not in (1, config.users):
            raise ValueError(f"modulation has {len(names)} names for {config.users} users")
        segments = functools.partial(segment_bytes, layout)
        self.senders = [
            Sender(user, name, fec, queue_packets, retransmit, segments, config.frame_format)
            for user, name in zip(users, itertools.cycle(names))
        ]
        self.frames = self.data_frames = 0
        self.solver = native.choose()
        self._headers = [HeaderCodec(layout, user) for user in users]
        self._codecs = [DataCodecs(layout, user) for user in users]
        self._slots = _slots(layout)
        assert self._slots.ready is not None
        self._known = _KnownSymbols(layout, self.solver, self._slots.ready)
        self._cells = np.empty((config.users, 0, len(self._slots.rows), config.active_count), np.complex64)

    def put(self, user: int, packet: bytes) -> bool:
        """False if that user's queue is full."""
        return self.senders[user].queue.put(packet)

    def pending(self, user: int) -> int:
        """Packets not yet sent, or not yet acknowledged."""
        return self.senders[user].pending

    def capacity(self, user: int) -> int:
        """Bytes in that user's payload, in the MCS of its last frame."""
        return payload_bytes(self._layout, self.senders[user].mcs)

    def statistics(self) -> dict[str, Any]:
        """The counts of frames, and for each other key a list with one value per user."""
        users = [{**sender.statistics(), "packets_queued": sender.queued} for sender in self.senders]
        lists = {key: [user[key] for user in users] for key in users[0]}
        return {"frames": self.frames, "data_frames": self.data_frames, **lists}

    def restart(self) -> None:
        """Count frames from 0 again. No packet is lost."""
        self.frames = self.data_frames = 0
        for sender in self.senders:
            sender.restart()

    def write(
        self,
        outputs: Sequence[np.ndarray],
        fixed: FixedSymbols,
        precoder: AnyPrecoder | None,
        levels: np.ndarray,
        threads: int,
        window: EdgeWindow | None = None,
        ages: Sequence[int | None] | None = None,
    ) -> int:
        """Fill whole frames of (symbols, symbol_samples) for each antenna. Returns how many carry data.

        `ages` holds each user's precoder age in the first of these frames, or None; it grows in the rest.
        """
        symbols = self._slots.frame_rows
        count = len(outputs[0]) // symbols
        for sender in self.senders:
            sender.advance(self.frames)
        taken = [] if precoder is None else self._take_loads(count, precoder.served)
        first_frame, busy = self.frames, len(taken)
        self.frames += count
        self.data_frames += busy
        self._known.update(fixed, precoder if busy else None, levels)
        if precoder and busy:
            self._encode(taken, first_frame, ages)
            cells = self._cells[:, :busy].reshape(len(self._cells), -1, self._cells.shape[-1])
            precode_into(precoder, list(cells), outputs, levels, self.solver, threads, self._slots, window)
        if busy < count:
            self._write_idle([output[busy * symbols :] for output in outputs], fixed, levels, window)
        return busy

    def _write_idle(
        self, outputs: list[np.ndarray], fixed: FixedSymbols, levels: np.ndarray, window: EdgeWindow | None
    ) -> None:
        start, rotation = self._layout.body_start, self._layout.rotation
        parts = zip(outputs, self._known.head, fixed.radar, levels.tolist(), strict=True)
        for output, head, radar, level in parts:
            frames = output.reshape(-1, len(rotation), output.shape[1])
            frames[:, :start] = head
            np.multiply(rotation[start:, None], radar * level, out=frames[:, start:])
        if window:
            window.apply(outputs)

    def _take_loads(self, most_frames: int, served: np.ndarray) -> list[dict[int, Load]]:
        """For each frame that has data, by user."""
        senders = {user: self.senders[user] for user, is_served in enumerate(served.tolist()) if is_served}
        taken: list[dict[int, Load]] = []
        while len(taken) < most_frames and any(sender.wants_frame for sender in senders.values()):
            taken.append({user: sender.take(self.frames + len(taken)) for user, sender in senders.items()})
        users, held, rows, active = self._cells.shape
        if len(taken) > held:
            self._cells = np.zeros((users, len(taken), rows, active), np.complex64)
        return taken

    def _encode(self, taken: list[dict[int, Load]], frame: int, ages: Sequence[int | None] | None) -> None:
        """`frame` and `ages` are those of `taken[0]`."""
        for user in taken[0]:
            age, split = None if ages is None else ages[user], len(self._layout.data_rows)
            for index, (each, cells) in enumerate(zip(taken, self._cells[user], strict=False)):
                mcs, retransmit, continued, payload, extension = each[user]
                codec = self._codecs[user][mcs, extension]
                cells[:split] = codec.cells(payload, frame + index, cells[:split].shape)
                now = None if age is None else age + index
                header = Header(mcs, frame + index, continued, retransmit, now, extension)
                cells[split:] = self._headers[user].encode([header])[0]
