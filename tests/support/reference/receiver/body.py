"""What a user has worked out so far about the body of one frame."""

import numpy as np
from gnuradio.isacprecoder.coding.modulation import Constellation, constellation
from gnuradio.isacprecoder.frame.layout import Layout
from gnuradio.isacprecoder.waveform.ofdm import phasors

DATA, PILOT, HEADER, DECODED = range(4)  # kinds of row; a decoded one holds data that serves as pilots
SKIPPED, KNOWN, DECIDED = range(3)  # what a step takes a row's cells to be
TINY = 1e-12  # the body arrives scaled to about unit power
OUTLIER = 3  # a row with more than this times the usual error counts for less
_EDGE_TURNS = np.arange(-48, 49) / 4  # radians from pair to pair at the band's edge, by a clock offset

# The places in `Body.numbers`.
SLOPE = 0
PHASE_NOISE_VARIANCE = 1  # the usual variance of a step in phase, over recent frames
DRIFT_VARIANCE = 2  # of a' and b', over the noise
SINR = 3  # of the pilots
ERROR_POWER = 4  # of the equalised data, against decisions
UNEXPLAINED = 5  # the power in a pilot cell that even a' and b' leave


class Body:
    """On row m at time t, from -1/2 to 1/2, and on the subcarrier of frequency f, the model is

        received = exp(j·(phases[m] + slope·t·f)) · ((a + t·a')·sent + b + t·b') + noise

    where `b` is the radar reference.
    """

    def __init__(self, layout: Layout, user: int, affine: bool) -> None:
        rows, frequencies = layout.body_symbols, layout.config.active_frequencies
        active, gap = len(frequencies), 1 / (len(layout.pair_rows) - 1)
        self.affine = affine
        self.times = np.linspace(-0.5, 0.5, rows, dtype=np.float32)
        self.frequencies = (frequencies - frequencies.mean()).astype(np.float32)
        self.pair_rows = layout.pair_rows.astype(np.int32)
        self.slopes = (_EDGE_TURNS / (gap * np.abs(self.frequencies).max())).astype(np.float32)  # to try
        self.slope_ramps = phasors(-gap * np.outer(self.frequencies, self.slopes))
        self.kinds = np.full(rows, DATA, np.uint8)
        self.kinds[layout.pilot_rows], self.kinds[layout.header_rows] = PILOT, HEADER
        self.sent = np.zeros((rows, active), np.complex64)  # read on known rows only
        self.sent[layout.pilot_rows] = layout.pilots(user)

        self.model = np.zeros((4, active), np.complex64)  # a, b, a', b'
        self.weights = np.ones(active, np.float32)  # one over each subcarrier's noise
        self.phases = np.zeros(rows, np.float32)
        self.row_weights = np.ones(rows, np.float32)  # under 1 for a row that an impulse hit
        self.numbers = np.zeros(6, np.float32)


class Pass:
    """One step's view of a body, in the NumPy twin."""

    def __init__(self, body: Body, received: np.ndarray, decided: Constellation | None = None) -> None:
        self.body, self.received = body, received
        self.constellation = decided or constellation("qpsk")  # which the header's cells are
        self.roles = np.full(len(received), SKIPPED)
        self.statistics = np.zeros((4, received.shape[1]), np.float32)  # of decisions: see decisions.py
        self.symbols = received[:0]  # the decided rows, equalised
        self.error = self.drift_power = self.statistics[0]  # (active,) each: see fitting.py

    def cast(self, kind: int, role: int) -> int:
        """Returns how many rows have that role now."""
        self.roles[self.body.kinds == kind] = role
        return int(np.count_nonzero(self.roles == role))

    def unsloped(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those rows without the drift of timing, and their gains and offsets: each (rows, active)."""
        body, times = self.body, self.body.times[rows, None]
        gain, offset = body.model[:2, None] + times * body.model[2:, None]
        return self.received[rows] * phasors(-body.numbers[SLOPE] * times * body.frequencies), gain, offset
