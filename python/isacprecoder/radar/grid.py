"""The virtual array, the cells of the map and the windows: all that stays from one CPI to the next."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal

from ..common import checks
from ..config import Config
from ..waveform.array import phase_step

# Each window, and how many cells apart its noise is independent.
WINDOWS = {"rectangular": 1, "hamming": 2, "hann": 2, "blackman": 3}
_BEAMS_PER_CELL = 1.5  # half way between two beams, a target loses about 1 dB
_MOST_BEAMS = 1024
Numbers = TypeVar("Numbers", float, np.ndarray)


class Position(NamedTuple):
    spatial_frequency: float  # radians from one transmit antenna to the next
    doppler: float  # normalised: radians lost from one symbol to the next
    delay: float  # samples


class Weights(NamedTuple):
    plain: tuple[np.ndarray, np.ndarray]  # by symbol and by subcarrier
    squared: tuple[np.ndarray, np.ndarray]
    time_sum: float

    @classmethod
    def of(cls, time: np.ndarray, band: np.ndarray) -> "Weights":
        return cls((time, band), (time**2, band**2), float(time.sum()))


class Grid:
    """A transmit and a receive antenna act as one element, at the sum of their places.

    Places count transmit spacings from the middle of each array. Pairs that share one share the element.
    """

    def __init__(self, config: Config, receive_antennas: int, symbols: int, window: str) -> None:
        self.config, self.receive_antennas, self.symbols = config, receive_antennas, symbols
        spacings = (
            config.receive_spacing / config.element_spacing_wavelengths if receive_antennas > 1 else 1.0
        )
        self.transmit_places = centred(config.antennas)
        self.receive_places = spacings * centred(receive_antennas)
        self.receive_gains, self.live_antennas = np.ones(receive_antennas), receive_antennas
        self.receive_power = float(receive_antennas)
        sums = np.add.outer(self.transmit_places, self.receive_places).round(6)
        self.places, elements = np.unique(sums, return_inverse=True)
        self.element_of = elements.reshape(sums.shape)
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
        self.flat_time, self.flat_band = np.ones_like(self.time_window), np.ones_like(self.band_window)
        self.windows = Weights.of(self.time_window, self.band_window)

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
        self.beam_lags = steering(self.beams, np.arange(config.antennas))

    def weigh_receivers(self, gains: np.ndarray) -> None:
        """Sets how much of a target's echo each chain gives. In place, since kernels hold the array."""
        self.receive_gains[:] = gains
        self.live_antennas, self.receive_power = int(np.count_nonzero(gains)), float(gains @ gains)

    def plane_wave(
        self, pairs: np.ndarray, covariance: np.ndarray, transmit_gains: ArrayLike, receive_gains: np.ndarray
    ) -> float:
        """The most energy that one direction explains, through chains of those gains.

        `pairs` (antennas, receive antennas) is what was sent correlated with its echo, and `covariance` with
        itself.
        """
        directions, half = np.zeros(1), self.widest_frequency
        for count in (10 * len(self.beams) + 1, 41, 41):  # each search is finer, round the last one's best
            directions = directions + np.linspace(-half, half, count)
            leaving = steering(-directions, self.transmit_places) * transmit_gains
            arriving = steering(-directions, self.receive_places) * receive_gains
            lit = ((leaving @ covariance) * leaving.conj()).real.sum(axis=1) * (receive_gains @ receive_gains)
            energies = np.abs(((leaving @ pairs) * arriving).sum(axis=1)) ** 2 / (lit + 1e-30)
            directions, half = directions[energies.argmax()], 2 * half / (count - 1)
        return float(energies.max())

    def arrival(self, spatial_frequencies: ArrayLike) -> np.ndarray:
        """(..., receive antennas): what each hears of a path from each direction."""
        return steering(spatial_frequencies, self.receive_places) * self.receive_gains

    def apart(self, one: Position, other: Position) -> Position:
        """In cells of direction, velocity and range."""
        spatial_frequency = one.spatial_frequency - other.spatial_frequency
        return Position(
            abs(wrapped(spatial_frequency) if self.directions_wrap else spatial_frequency)
            / self.cells.spatial_frequency,
            abs(wrapped(one.doppler - other.doppler)) / self.cells.doppler,
            abs(one.delay - other.delay) / self.cells.delay,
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
