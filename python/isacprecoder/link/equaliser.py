"""Tracking phase and timing through a frame's body, and fitting y = a·d + b on each subcarrier.

`b` is the radar reference leaking in, which is the same in every symbol.
"""

import numpy as np

from ..waveform.ofdm import phasors, power
from .estimation import Sounding, phase_line
from .frame import Layout
from .modulation import Constellation

_TINY = 1e-12  # the body arrives scaled to about unit power


class Equaliser:
    """Fitted to the pilots of one frame; `refine` then adds the decisions on its data."""

    def __init__(
        self, layout: Layout, pilots: np.ndarray, body: np.ndarray, sounding: Sounding, affine: bool
    ) -> None:
        self._layout = layout
        self._affine = affine
        self._body = _remove_drift(layout, pilots, body, sounding)
        received = self._body[layout.pilot_rows]
        self._fit(received, pilots)
        fitted = 2 if affine else 1
        noise = power(received - self._gain * pilots - self._offset).sum(axis=0) / (len(pilots) - fitted)
        strength = power(self._gain)
        # Measured on pilots alone, because decisions flatter a poor link.
        self.sinr = float(strength.mean() / (noise.mean() + _TINY))
        self.weights = strength / (strength.mean() + _TINY)
        self.sinrs = self.sinr * self.weights

    def equalised(self, rows: np.ndarray) -> np.ndarray:
        return self._equalise(self._body[rows])

    def refine(self, constellation: Constellation) -> np.ndarray:
        """The equalised data, after correcting each symbol's own phase and fitting again."""
        received = self._body[self._layout.data_rows]
        decided = constellation.nearest(self._equalise(received))
        expected = self._gain * decided + self._offset
        received *= phasors(np.angle(np.einsum("mn,mn->m", expected, received.conj())))[:, None]
        if len(received) >= 2 * len(self._layout.pilot_rows):  # else the pilots know better
            # An impulse must spoil its own symbol only, not the fit for all of them.
            errors = power(received - expected).sum(axis=1)
            sound = errors <= 8 * np.median(errors)
            self._fit(*((received, decided) if sound.all() else (received[sound], decided[sound])))
        return self._equalise(received)

    def _fit(self, received: np.ndarray, symbols: np.ndarray) -> None:
        mean_symbol, mean_received = (each.mean(axis=0) * self._affine for each in (symbols, received))
        centred = symbols - mean_symbol
        self._gain = np.einsum("mn,mn->n", received, centred.conj()) / (power(centred).sum(axis=0) + _TINY)
        self._offset = mean_received - self._gain * mean_symbol

    def _equalise(self, received: np.ndarray) -> np.ndarray:
        return (received - self._offset) * (self._gain.conj() / (power(self._gain) + _TINY))


def _remove_drift(layout: Layout, pilots: np.ndarray, body: np.ndarray, sounding: Sounding) -> np.ndarray:
    """Phase is followed from pair to pair; timing drifts at one rate."""
    frequencies = layout.config.active_frequencies
    rows, times = layout.pair_rows, layout.pair_rows + 0.5
    gains = (body[rows] - body[rows + 1] * complex(np.exp(-1j * sounding.phase_rate))) * pilots[::2].conj()
    gains *= phasors(-np.outer(times, sounding.phase_rate + sounding.slope_rate * frequencies))

    steps = gains[1:] * gains[:-1].conj()
    turns = np.angle(steps.sum(axis=1))
    _, slope = phase_line((steps * phasors(-turns)[:, None]).sum(axis=0), frequencies)
    slope_rate = slope / np.diff(times).mean()
    phases = np.concatenate([[0], np.cumsum(turns)])
    gains *= phasors(-phases[:, None] - np.outer(times, slope_rate * frequencies))

    # Steps add up their errors, so a second pass measures each pair against their mean.
    residuals = gains * gains.mean(axis=0).conj()
    phases += np.angle(residuals.sum(axis=1))
    lever = np.outer(times - times.mean(), frequencies)
    residuals *= phasors(-np.angle(residuals.sum(axis=1)))[:, None]
    slope_rate += (residuals.imag * lever).sum() / ((np.abs(residuals) * lever**2).sum() + _TINY)

    every = np.arange(len(body))
    common = (np.interp(every, times, phases) + sounding.phase_rate * every).astype(np.float32)
    slopes = ((slope_rate + sounding.slope_rate) * every).astype(np.float32)
    return body * phasors(-common[:, None] - np.outer(slopes, frequencies.astype(np.float32)))
