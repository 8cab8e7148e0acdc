"""What a user has worked out so far about the body of one frame."""

import numpy as np

from ..waveform.ofdm import phasors
from .frame import Layout
from .modulation import Constellation, constellation

SKIPPED, KNOWN, DECIDED = range(3)  # what a row's cells are taken to be
TINY = 1e-12  # the body arrives scaled to about unit power
OUTLIER = 3  # a row with more than this times the usual error counts for less


class Body:
    """On row m at time t, from -1/2 to 1/2, and on the subcarrier of frequency f, the model is

        received = exp(j·(phases[m] + slope·t·f)) · ((a + t·a')·sent + b + t·b') + noise

    where `b` is the radar reference. The arrays stay in place from frame to frame, for the kernels.
    """

    def __init__(self, layout: Layout, affine: bool) -> None:
        rows, frequencies = layout.body_symbols, layout.config.active_frequencies
        active = len(frequencies)
        self.affine = affine
        self.constellation: Constellation = constellation("qpsk")  # of the decided rows
        self.times = np.linspace(-0.5, 0.5, rows, dtype=np.float32)
        self.frequencies = (frequencies - frequencies.mean()).astype(np.float32)
        self.received = np.zeros((rows, active), np.complex64)
        self.sent = np.zeros((rows, active), np.complex64)  # read on known rows only
        self.roles = np.zeros(rows, np.uint8)
        self.weights = np.ones(active, np.float32)  # one over each subcarrier's noise
        self.decisions = np.zeros((3, active), np.float32)  # trust, response and bias: see decisions.py

        self.model = np.zeros((4, active), np.complex64)  # a, b, a', b'
        self.phases = np.zeros(rows, np.float32)
        self.slope = np.zeros(1, np.float32)
        self.wander = np.zeros(1, np.float32)  # the usual variance of a step in phase, over recent frames
        self.row_weights = np.ones(rows, np.float32)  # under 1 for a row that an impulse hit
        # The mean squared error on known rows and on decided ones, and what a drift would take off their sum.
        self.errors = np.zeros((3, active), np.float32)
        self.symbols = np.zeros((rows, active), np.complex64)  # the decided rows, equalised, come first

    def shared(self, *names: str) -> dict[str, object]:
        """A kernel's fields: those that all take, and these."""
        common = ("received", "roles", "frequencies", "weights", "decisions", "model", "phases", "slope")
        arrays = {name: getattr(self, name) for name in (*common, "row_weights", *names)}
        return {"rows": len(self.times), "active": len(self.frequencies), **arrays}

    def unsloped(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Those rows without the drift of timing, and their gains and offsets: each (rows, active)."""
        times = self.times[rows, None]
        gain, offset = self.model[:2, None] + times * self.model[2:, None]
        return self.received[rows] * phasors(-self.slope * times * self.frequencies), gain, offset
