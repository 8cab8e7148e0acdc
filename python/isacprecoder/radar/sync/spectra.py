"""What was sent, kept as each symbol's spectrum: a fraction of the samples, and one step nearer to a map."""

from itertools import pairwise

import numpy as np
from scipy import fft

from ... import native
from ...config import Config
from ...waveform import ofdm
from .ring_buffer import RingBuffer


def spectra_of(config: Config, windows: np.ndarray, third_order: bool) -> np.ndarray:
    """(antennas, symbols, fft_size) -> (planes, symbols, active): the bare FFTs.

    With `third_order`, those of x |x|² follow for each antenna.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        windows = np.concatenate([windows, windows * ofdm.power(windows)]) if third_order else windows
        return fft.fft(windows).take(config.active_bins, axis=-1)


class SpectrumRing(RingBuffer):
    """Positions still count samples. Symbols begin at 0, and again at each jump; one cut short is lost."""

    def __init__(
        self,
        config: Config,
        third_order: bool,
        symbols: int,
        patience: int,
        spare: int = 0,
        solver: str = "auto",
    ) -> None:
        step, width = config.symbol_samples, config.active_count
        super().__init__(config.antennas, symbols * step, patience, spare, 0, step, width, 1 + third_order)
        self._config, self._third_order = config, third_order
        self._held = np.zeros((config.antennas, step), np.complex64)  # the start of an unfinished symbol
        self._held_count = 0
        self._job = None
        if (build := native.choose(solver)) != "numpy":
            self._job = native.Job(
                "radar_spectra",
                build,
                antennas=config.antennas,
                symbol_samples=step,
                cubes=third_order,
                transform=native.fft_plan(config.fft_size, config.active_bins),
                held=self._held,
            )

    def next_symbol(self, position: int) -> int:
        """The first position from this one on at which a symbol begins, as far as is known."""
        origin = next((at for at, _ in reversed(self.jumps) if at <= position), 0)
        return position + (origin - position) % self._step

    def write(self, streams: native.Streams, count: int) -> None:
        if len(streams) != len(self._held) or min(map(len, streams)) < count:
            raise ValueError(f"{count} samples do not fit these streams")
        first, end = self.end, self.end + count
        for at, _ in self.jumps:
            if first <= at < end:
                self._transform(streams, first, at)
                first, self._held_count = at, 0
        self._transform(streams, first, end)

    def history(self) -> "SpectrumView":
        return SpectrumView(self._config, self.pieces(), self.begin, self.end, [at for at, _ in self.jumps])

    def _transform(self, streams: native.Streams, first: int, end: int) -> None:
        held, step = self._held_count, self._step
        slot, (symbols, self._held_count) = (first - held) // step, divmod(held + end - first, step)
        if first == end:
            return
        if self._job:
            places = {"first": first - self.end, "count": end - first, "slot": slot, "slots": self._slots}
            self._job.run(held_count=held, streams=streams, ring=self._rows, **places)
            return
        samples = np.hstack(
            [self._held[:, :held], [each[first - self.end : end - self.end] for each in streams]]
        )
        self._held[:, : self._held_count] = samples[:, symbols * step :]
        if symbols:
            spectra = spectra_of(
                self._config, ofdm.from_streams(self._config, samples).swapaxes(0, 1), self._third_order
            )
            self._put(spectra.reshape(len(spectra), -1), slot, symbols)


class SpectrumView:
    """A view of a `SpectrumRing`, whose writer may soon reuse the oldest part."""

    def __init__(
        self, config: Config, pieces: list[np.ndarray], begin: int, end: int, jumps: list[int]
    ) -> None:
        self.begin = begin
        self._config, self._pieces, self._end = config, pieces, end
        self._origins = sorted({0, *(at for at in jumps if at < end)})

    def samples(self) -> np.ndarray:
        """(antennas, samples) from `begin`: each whole symbol's active band, and zeros between."""
        config, step = self._config, self._config.symbol_samples
        samples = np.zeros((config.antennas, self._end - self.begin), np.complex64)
        for antenna, stream in enumerate(samples):
            spectra = np.concatenate([piece[antenna] for piece in self._pieces]).reshape(
                -1, config.active_count
            )
            for origin, end in pairwise([*self._origins, self._end]):
                first = max(origin, self.begin + (origin - self.begin) % step)
                if (count := (end - first) // step) > 0:
                    with np.errstate(over="ignore", invalid="ignore"):
                        symbols = ofdm.modulate(config, spectra[first // step - self.begin // step :][:count])
                    stream[first - self.begin :][: count * step] = ofdm.add_prefix(config, symbols).ravel()
        return samples
