"""The virtual array, the cells of the map and the windows: all that stays from one CPI to the next."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from .. import native
from ..common import checks
from ..config import Config
from ..frame.layout import PREAMBLE_SYMBOLS, rotation, sounding_symbols
from ..waveform.array import phase_step
from ..waveform.output import default_window, window_rise

# Each window, and how many cells apart its noise is independent.
WINDOWS = {"rectangular": 1, "hamming": 2, "hann": 2, "blackman": 3}
_BEAMS_PER_CELL = 1.5  # half way between two beams, a target loses about 1 dB
_MOST_BEAMS = 1024
_MOST_CELLS = 1 << 30
_CELLS_PER_THREAD = 150_000  # of all pairs of antennas; with fewer, sharing costs about what it saves
Numbers = TypeVar("Numbers", float, np.ndarray)


class Position(NamedTuple):
    spatial_frequency: float  # radians from one transmit antenna to the next
    doppler: float  # normalised: radians lost from one symbol to the next
    delay: float  # samples


class Grid:
    """A transmit and a receive antenna act as one element, at the sum of their places.

    Places count transmit spacings from the middle of each array. Pairs that share one share the element.
    `threads` is the most that a large one may use; 0 for one to each core.
    """

    def __init__(
        self, config: Config, receive_antennas: int, symbols: int, window: str, threads: int = 0
    ) -> None:
        self.config, self.receive_antennas, self.symbols = config, receive_antennas, symbols
        self.receive_spacing = spacings = (
            config.receive_spacing / config.element_spacing_wavelengths if receive_antennas > 1 else 1.0
        )
        self.transmit_places = centred(config.antennas)
        self.receive_places = spacings * centred(receive_antennas)
        sums = np.add.outer(self.transmit_places, self.receive_places).round(6)
        self.places, elements = np.unique(sums, return_inverse=True)
        self.element_of = elements.reshape(sums.shape)
        self.pairs = sorted((element, *pair) for pair, element in np.ndenumerate(self.element_of))
        self.aperture = float(np.ptp(self.places)) + 1

        self.band_index = config.active_frequencies - config.active_frequencies.min()
        self.range_cells = int(self.band_index.max()) + 1
        self.ranges = fft.next_fast_len(self.range_cells)  # those searched
        if (in_vectors := 8 * fft.next_fast_len(-(-self.range_cells // 8))) < 1.07 * self.range_cells:
            self.ranges = in_vectors
        self.radians = (2 * np.pi / config.fft_size * config.active_frequencies).astype(np.float32)
        self.cells = Position(
            2 * np.pi / self.aperture, 2 * np.pi / symbols, config.fft_size / self.range_cells
        )
        self.is_tapered = window != "rectangular"
        self.time_window = _window(window, symbols)
        self.band_window = _window(window, self.range_cells)[self.band_index]
        self.rise = window_rise(config, default_window(config))
        self.rotates, self.rotation = (
            config.frame_format > 1,
            rotation(config.frame_format, config.frame_symbols),
        )
        self.head_symbols = PREAMBLE_SYMBOLS + sounding_symbols(config)
        cells = sums.size * config.active_count * symbols
        self.threads = min(native.thread_count(threads), max(cells // _CELLS_PER_THREAD, 1))

        # With whole spacings, spatial frequencies 2π apart cannot be told apart.
        self.directions_wrap = abs(spacings - round(spacings)) < 1e-6
        self.widest_frequency = self.frequency_per_sine = float(phase_step(config, 90))
        if self.directions_wrap:
            self.widest_frequency = min(self.widest_frequency, np.pi)
        between = 2 * np.pi / int(_BEAMS_PER_CELL * self.aperture)
        sides = int(self.widest_frequency / between + 0.499) if len(self.places) > 1 else 0
        if 2 * sides > _MOST_BEAMS:
            raise ValueError(
                f"{receive_antennas} receive antennas, {config.receive_spacing:g} wavelengths apart, make "
                f"{2 * sides} directions to search, and the limit is {_MOST_BEAMS}"
            )
        self.beams = between * np.arange(-sides, sides + 1)
        if (cells := symbols * len(self.beams) * self.ranges) > _MOST_CELLS:
            raise ValueError(
                f"a CPI of {symbols} symbols makes {cells} cells to search, and the limit is {_MOST_CELLS}"
            )


def centred(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def steering(spatial_frequencies: ArrayLike, places: np.ndarray) -> np.ndarray:
    """(..., places): the phase that a path in each direction has at each place."""
    return np.exp(1j * np.multiply.outer(spatial_frequencies, places))


def wrapped(value: Numbers, period: float = 2 * np.pi) -> Numbers:
    return (value + period / 2) % period - period / 2


def _window(name: str, size: int) -> np.ndarray:
    """Sampled at the middle of each step, so that no weight is zero."""
    name = checks.choice("window", name, WINDOWS)
    return signal.get_window(name, 2 * size)[1::2].astype(np.float32)
