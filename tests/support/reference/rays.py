"""Streams through rays, as lib/simulation/rays.h describes them."""

import numpy as np
from gnuradio.isacprecoder.simulation.resampling import HALF_WIDTH
from gnuradio.isacprecoder.waveform.ofdm import phasors


def add_rays(
    knot_samples, first_knot, end_knot, offsets, filters, departures, arrivals, gains, turns, inputs, outputs
):
    sent, knots = np.array(inputs), gains.shape[2] - 1
    for step, ray in np.ndindex(offsets.shape):
        first, end = max(first_knot, step * knots), min(end_knot, (step + 1) * knots)
        if first >= end:
            continue
        at, count = (first - first_knot) * knot_samples, (end - first) * knot_samples
        beam = departures[step, ray] @ sent[:, at + offsets[step, ray] :][:, : count + 2 * HALF_WIDTH - 1]
        places = first - step * knots + np.arange(count) / knot_samples
        gain, phase = (np.interp(places, np.arange(knots + 1), each[step, ray]) for each in (gains, turns))
        wave = np.correlate(beam, filters[step, ray]) * gain * phasors(2 * np.pi * (phase % 1))
        for output, weight in zip(outputs, arrivals[step, ray], strict=True):
            output[at : at + count] += weight * wave
