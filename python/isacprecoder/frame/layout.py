"""Where everything lies in a frame, and the sequences that both ends know. See docs/frame.md."""

import hashlib
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..config import Config

PREAMBLE_SYMBOLS = 4
_LEAST_ACTIVE = 12
_LEAST_DATA_CELLS = 64
ROTATION_PERIOD = 127
_WIDEST_GAPS = {1: 28, 2: 14, 3: 7}  # from one pair of pilots to the next, at each density


class _Shape(NamedTuple):
    header_cells: int
    least_pairs: int
    symbols_per_pair: int


_SHAPES = {1: _Shape(224, 8, 32), 2: _Shape(280, 5, 48)}


def sounding_symbols(config: Config) -> int:
    """A cover code that separates the antennas, sent twice."""
    return 2 * max(config.antennas, 4)


def known_bytes(label: str, count: int) -> np.ndarray:
    return np.frombuffer(hashlib.shake_128(f"isacprecoder {label}".encode()).digest(count), np.uint8)


def known_qpsk(label: str, *shape: int) -> np.ndarray:
    """One byte a point, of which the two lowest bits count."""
    quadrants = known_bytes(label, int(np.prod(shape))).reshape(shape) & 3
    return np.exp(0.25j * np.pi * (1 + 2 * quadrants)).astype(np.complex64)


def rotation(frame_format: int, symbols: int) -> np.ndarray:
    """(symbols,): the quarter turns that format 2 gives a frame's first symbols, on all antennas.

    They spread the lines that a repeated reference would make. A maximal-length sequence has a flat
    spectrum even within one frame, where random turns would leave peaks.
    """
    turns = np.ones(symbols, np.complex64)
    if frame_format > 1:
        signs = [-1] * 7
        while len(signs) < ROTATION_PERIOD:
            signs.append(signs[-7] * signs[-4])
        turned = np.arange(PREAMBLE_SYMBOLS, symbols)
        first, second = np.take(signs, [turned, turned + 64], mode="wrap")
        turns[turned] = (first + 1j * second) * (1 - 1j) / 2
    return turns


class Layout:
    """Preamble, sounding, then a body of pilot pairs with the header and data between them.

    Rows count symbols from the start of the body.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        active = config.active_count
        if active < _LEAST_ACTIVE:
            raise ValueError(f"frames need at least {_LEAST_ACTIVE} active subcarriers, not {active}")
        self.cover_length = sounding_symbols(config) // 2
        self.body_start = PREAMBLE_SYMBOLS + sounding_symbols(config)
        self.body_symbols = config.frame_symbols - self.body_start
        shape = _SHAPES[config.frame_format]
        header_symbols = -(-shape.header_cells // active)
        least = self.body_start + 2 * shape.least_pairs + header_symbols + -(-_LEAST_DATA_CELLS // active)
        if config.frame_symbols < least:
            raise ValueError(
                f"frame_symbols ({config.frame_symbols}) must be at least {least} for this config"
            )

        pairs = max(shape.least_pairs, self.body_symbols // shape.symbols_per_pair)
        if config.frame_format == 1:
            eighths = 8 * np.arange(pairs)
        else:  # uneven gaps tell a drift of phase from one that turns once more between pairs
            eighths = 8 * np.arange(pairs | 1) - np.arange(pairs | 1) % 2
        self.pair_rows = eighths * (self.body_symbols - 2) // eighths[-1]
        self.pilot_rows = (self.pair_rows[:, None] + np.arange(2)).ravel()
        others = np.setdiff1d(np.arange(self.body_symbols), self.pilot_rows)
        if config.frame_format > 1:  # beside the pilots, where the phase is known best
            others = others[np.argsort(np.abs(others[:, None] - self.pilot_rows).min(axis=1), kind="stable")]
        self.header_rows, self.data_rows = np.sort(others[:header_symbols]), np.sort(others[header_symbols:])
        self.data_cells = len(self.data_rows) * active
        self.rotation = rotation(config.frame_format, config.frame_symbols)

    @cached_property
    def preamble(self) -> np.ndarray:
        """(2, active): A and B, sent as A, A, B, -B."""
        return known_qpsk("preamble", 2, self.config.active_count)

    @cached_property
    def sounding(self) -> np.ndarray:
        """(active,): a chirp, whose PAPR is low at any oversampling."""
        frequencies = self.config.active_frequencies
        return np.exp(1j * np.pi * frequencies**2 / (np.ptp(frequencies) + 1))

    @cached_property
    def cover(self) -> np.ndarray:
        """(cover_length, antennas), with orthogonal columns."""
        turns = np.outer(np.arange(self.cover_length), np.arange(self.config.antennas)) / self.cover_length
        return np.exp(2j * np.pi * turns) * self.wide_beam

    @cached_property
    def wide_beam(self) -> np.ndarray:
        """(antennas,): phases that spread power over all directions."""
        return np.exp(1j * np.pi * np.arange(self.config.antennas) ** 2 / self.config.antennas)

    @cached_property
    def preamble_beams(self) -> np.ndarray:
        """(2, antennas). A and B leave through different beams, so that one fade cannot hide both."""
        return self.wide_beam * np.array([[1], [-1]]) ** np.arange(self.config.antennas)

    def pilots(self, user: int) -> np.ndarray:
        """(2·pairs, active). A pair is p then -p: its difference gives `a`, and its sum `b`."""
        first = known_qpsk(f"pilots {user}", len(self.pair_rows), self.config.active_count)
        return _in_pairs(first)

    def extra_pair_rows(self, density: int) -> np.ndarray:
        """Where a user who asks for denser pilots gets more pairs, in place of its own data."""
        rows: list[int] = []
        for start, gap in zip(self.pair_rows.tolist(), np.diff(self.pair_rows).tolist(), strict=False):
            parts = -(-gap // _WIDEST_GAPS[density]) if density else 1
            rows += [start + part * gap // parts for part in range(1, parts)]
        free = set(self.data_rows.tolist())
        return np.array([row for row in rows if row in free and row + 1 in free], int)

    def extra_pilots(self, user: int, density: int) -> np.ndarray:
        """(2·extra pairs, active)."""
        count = len(self.extra_pair_rows(density))
        return _in_pairs(known_qpsk(f"extra pilots {user}", count, self.config.active_count))

    def payload_rows(self, density: int) -> np.ndarray:
        """The data rows that the extra pairs leave."""
        extra = self.extra_pair_rows(density)
        return np.setdiff1d(self.data_rows, [extra, extra + 1])


def _in_pairs(first: np.ndarray) -> np.ndarray:
    return np.stack([first, -first], axis=1).reshape(-1, first.shape[1])
