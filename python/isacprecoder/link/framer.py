"""Building frames, straight into the antennas' buffers."""

from collections.abc import Callable, Sequence

import numpy as np

from .. import checks
from ..config import Config
from ..waveform import admm, ofdm, solvers
from ..waveform.precoder import Precoder, precode_into
from .frame import Layout
from .packets import PacketQueue
from .payload import DataCodec, Header, HeaderCodec

_FITTING_PENALTIES = np.geomspace(1, 300, 120)


def nearest_sendable(config: Config, spectra: np.ndarray) -> np.ndarray:
    """(n, active) -> (n, fft_size): inside the limits, and as far inside the band as they allow."""
    alone = config.replace(antennas=len(spectra), users=1, rho=0)
    wanted = np.zeros((len(spectra), config.subcarriers), complex)
    wanted[:, config.active_subcarriers] = spectra
    factors = admm.factorise(alone, np.zeros((config.subcarriers, 1, len(spectra))), wanted)
    no_data = np.zeros((1, 1, config.active_count))
    return solvers.solve(alone, factors, _FITTING_PENALTIES, no_data, solvers.choose(), 1)[0]


class FixedSymbols:
    """The symbols that carry no data, with prefixes, for one PAPR limit and reference."""

    def __init__(self, config: Config, reference: np.ndarray) -> None:
        layout = Layout(config)
        a, b, chirp = nearest_sendable(config, np.vstack([layout.preamble, layout.sounding]))
        beam, other_beam = layout.preamble_beams[:, :, None]
        preamble = [beam * a, beam * a, other_beam * b, -other_beam * b]
        sounding = layout.cover[:, :, None] * chirp
        head = np.concatenate([preamble, sounding, sounding]).transpose(1, 0, 2)
        self.head = ofdm.add_prefix(config, head).astype(np.complex64)  # (antennas, symbols, samples)
        self.radar = ofdm.add_prefix(
            config, nearest_sendable(config, reference[:, config.active_subcarriers])
        )


class Framer:
    """Queues each user's packets and writes frames. `modulation` is one name, or one for each user."""

    def __init__(
        self, config: Config, modulation: str | Sequence[str], fec: bool, queue_packets: int
    ) -> None:
        self._layout = layout = Layout(config)
        users = range(config.users)
        names = checks.as_list(modulation)
        if len(names) not in (1, config.users):
            raise ValueError(f"modulation has {len(names)} names for {config.users} users")
        self.codecs = [DataCodec(layout, user, names[user % len(names)], fec) for user in users]
        self.queues = [PacketQueue(user, checks.integer("queue_packets", queue_packets, 1)) for user in users]
        self.frames = self.data_frames = 0
        self._headers = [HeaderCodec(layout, user) for user in users]
        # Each frame's cells lie in this order, so that data is mapped straight into place.
        self._rows = layout.body_start + np.concatenate([layout.data_rows, layout.header_rows])
        self._cells = np.empty((config.users, 0, len(self._rows), config.active_count), np.complex64)
        self._pilots = np.stack([layout.pilots(user) for user in users], axis=1)
        self._sent_pilots: tuple[Precoder, np.ndarray] | None = None

    def write(
        self,
        outputs: Sequence[np.ndarray],
        fixed: FixedSymbols,
        precoder: Precoder | None,
        levels: np.ndarray,
        threads: int,
        meanwhile: Callable[[], None] = lambda: None,
    ) -> int:
        """Fill (frames, frame_symbols, symbol_samples) for each antenna. Returns how many carry data."""
        layout, count = self._layout, len(outputs[0])
        busy = 0 if precoder is None else self._fill_cells(count, precoder.served)
        self.frames += count
        self.data_frames += busy
        scales = levels.astype(np.float32)[:, None, None]

        def write_the_rest() -> None:
            for output, head in zip(outputs, fixed.head * scales, strict=True):
                output[:, : layout.body_start] = head
            if precoder is not None and busy:
                pilot_rows = layout.body_start + layout.pilot_rows
                for output, pilots in zip(outputs, self._precoded_pilots(precoder) * scales, strict=True):
                    output[:busy, pilot_rows] = pilots
            if busy < count:
                for output, radar, level in zip(outputs, fixed.radar, levels.tolist(), strict=True):
                    output[busy:, layout.body_start :] = radar * level
            meanwhile()

        if precoder is None or not busy:
            write_the_rest()
        else:
            rows = np.arange(busy)[:, None] * layout.config.frame_symbols + self._rows
            cells = [user[:busy].reshape(rows.size, -1) for user in self._cells]
            symbols = [output.reshape(-1, output.shape[-1]) for output in outputs]
            precode_into(precoder, cells, symbols, levels, threads, rows.ravel(), write_the_rest)
        return busy

    def _precoded_pilots(self, precoder: Precoder) -> np.ndarray:
        """(antennas, pilots, symbol_samples). Every frame has the same, so they are solved once."""
        if self._sent_pilots is None or self._sent_pilots[0] is not precoder:
            sent = precoder.precode(self._pilots, threads=1).transpose(1, 0, 2)
            self._sent_pilots = precoder, ofdm.add_prefix(precoder.config, sent)
        return self._sent_pilots[1]

    def _reserve(self, frames: int) -> None:
        users, held, rows, active = self._cells.shape
        if frames > held:
            self._cells = np.zeros((users, frames, rows, active), np.complex64)

    def _fill_cells(self, most_frames: int, served: np.ndarray) -> int:
        """All frames at once, since a call into NumPy costs more than a frame's worth of its work."""
        users = [user for user, is_served in enumerate(served) if is_served]
        taken: list[list[tuple[bytes, int]]] = []
        while len(taken) < most_frames and any(self.queues[user] for user in users):
            taken.append([self.queues[user].take(self.codecs[user].capacity) for user in users])
        self._reserve(len(taken))
        for user, frames in zip(users, zip(*taken, strict=True), strict=False):
            codec, cells = self.codecs[user], self._cells[user, : len(taken)]
            headers = [
                Header(codec.modulation, codec.fec, number, continued)
                for number, (_, continued) in enumerate(frames, self.frames)
            ]
            codec.encode([payload for payload, _ in frames], cells.reshape(len(taken), -1))
            cells[:, len(self._layout.data_rows) :] = self._headers[user].encode(headers)
        return len(taken)
