"""Fit the tables in waveform/tuning/unfolded_tables.py, and print them. It takes about ten minutes.

Each table is a short run that stands in for a longer one with the usual or bold steps. On training
channels, least squares lowers its leakage and distortion, while it keeps the longer run's gains, its
likeness to the reference, its true peak and its even spectrum.
"""

import dataclasses
import os
from pathlib import Path
from typing import NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from gnuradio import isacprecoder as isac
from gnuradio.isacprecoder import native
from gnuradio.isacprecoder.study import measures
from gnuradio.isacprecoder.waveform import metrics, ofdm
from gnuradio.isacprecoder.waveform.solver import dispatch
from gnuradio.isacprecoder.waveform.solver.steps import Step
from gnuradio.isacprecoder.waveform.tuning.setting import first_penalty
from scipy import fft, optimize

EXAMPLES = Path(__file__).parents[1] / "examples"
TABLE_I = isac.Config(true_peak=False)
CHANNELS = {  # for each config
    "GUARDED": {
        isac.Config.from_toml(EXAMPLES / "radio.toml"): 16,
        isac.Config.from_toml(EXAMPLES / "radio_4.toml"): 8,
    },
    "UNGUARDED": {TABLE_I: 12, TABLE_I.replace(true_peak=True): 4},
}
# Iterations; those of the longer run; and leakage's weight against distortion's.
RUNS = {
    "GUARDED": [(4, 7, 0.5), (5, 8, 0.5), (6, 10, 0.25), (7, 12, 0.25)],
    "UNGUARDED": [(3, 5, 0.25), (4, 6, 0.25), (5, 8, 0.25)],
}
SNRS_DB = 15, 25, 25, 35
SYMBOLS = 48
PROBE = 0.015  # for slopes: the kernel's early projections are too rough for a smaller one


class Outcome(NamedTuple):
    leakage: np.ndarray
    distortion: np.ndarray
    levels_db: np.ndarray  # of the data, the reference, the peaks between samples, and those of the spectrum


class Case:
    """One channel, with its design for `iterations` usual or bold steps."""

    def __init__(self, config: isac.Config, seed: int, iterations: int) -> None:
        self.config = config
        noise = float(measures.noise_variance(config, SNRS_DB[seed % len(SNRS_DB)]))
        self._precoder = precoder = isac.design_precoder(
            config,
            isac.rician_channel(config, seed),
            noise_variance=noise,
            iterations=iterations,
            leakage_goal_db=0,
            equaliser="affine",
        )
        rng, shape = np.random.default_rng(seed), (SYMBOLS, config.users, config.active_count)
        self._symbols = (2 * ofdm.random_qpsk(rng, shape) + ofdm.random_qpsk(rng, shape)) / 5**0.5  # 16-QAM
        self._unused_bins = np.setdiff1d(np.arange(config.fft_size), config.active_bins)
        self._first_penalty = first_penalty(config, precoder.weights.mean())
        self._longer = self._measure(precoder.precode(self._symbols))

    def run(self, table: np.ndarray) -> Outcome:
        """Relative to the longer run. The table's first column is the log of the penalty's factor."""
        factors = dataclasses.replace(self._precoder._factors, steps=table[:, 1:].astype(np.float32))
        penalties = self._first_penalty * np.exp(table[:, 0])
        sent = dispatch.solve(self.config, factors, penalties, self._symbols, native.choose(), 1)
        found = self._measure(sent)
        return Outcome(
            found.leakage / np.linalg.norm(self._longer.leakage),
            found.distortion / np.linalg.norm(self._longer.distortion),
            found.levels_db - self._longer.levels_db,
        )

    def _measure(self, sent: np.ndarray) -> Outcome:
        config, factors, bins = self.config, self._precoder._factors, fft.fft(sent)
        spectrum = bins.take(config.active_bins, axis=-1)
        got = (self._precoder.channel[config.active_subcarriers].astype(np.complex64) @ spectrum.T).T
        slopes, distortion = metrics.affine_residuals(got, self._symbols)
        halfway = fft.ifft(bins * ofdm.phasors(np.pi * fft.fftfreq(config.fft_size)))
        levels = (
            ofdm.power(slopes).mean(),
            np.vdot(factors.reference, spectrum.mean(axis=0)).real ** 2,
            soft_peak(ofdm.power(halfway), 64),
            soft_peak(ofdm.power(spectrum).mean(axis=0), 4),
        )
        leakage = bins.take(self._unused_bins, axis=-1)
        errors = (each.ravel().view(np.float32) for each in (leakage, distortion))
        return Outcome(*errors, metrics.decibels(np.array(levels)))


def soft_peak(powers: np.ndarray, order: int) -> float:
    shares = np.maximum(powers / powers.max(), np.float32(0.3))  # the rest would only underflow
    return float(powers.max() * np.mean(shares**order, dtype=float) ** (1 / order))


def residuals(cases: list[Case], table: np.ndarray, leakage_weight: float) -> np.ndarray:
    outcomes = [case.run(table) for case in cases]
    data_db, reference_db, peak_db, density_db = np.transpose([each.levels_db for each in outcomes])
    losses_db = [
        -np.mean(reference_db + data_db / 2),
        np.mean(peak_db[[case.config.true_peak for case in cases]]),
        np.mean(density_db),
    ]
    errors = [leakage_weight**0.5 * each.leakage for each in outcomes]
    errors += [each.distortion for each in outcomes]
    penalised = [12, 8, 4] * (0.015 * np.logaddexp(0, np.divide(losses_db, 0.015)))
    return np.concatenate([np.concatenate([*errors, 3 * data_db]) / len(cases) ** 0.5, penalised])


def first_guess(iterations: int) -> tuple[np.ndarray, np.ndarray]:
    """A table, and which of its entries may move. Only the last step looks between samples."""
    progress = np.linspace(0, 1, iterations)
    later = [Step(sent=1.5, dual=2.6, between=0, limit=1 - 0.6 * (1 - each) ** 1.5) for each in progress[:-1]]
    later[0] = later[0]._replace(relaxation=0.7)
    later[-1] = later[-1]._replace(kept=0.2, between=1)
    logs = np.log(2 * iterations**1.3) * progress**2.7 - 0.4 * (1 - progress)
    moving = [Step(0, 1, 1, 0, 0, 0, 0, 0), *(Step(between=each.between) for each in later)]
    return np.c_[logs, [Step(reference=1.3), *later]], np.c_[np.ones(iterations), moving] > 0


def fit(cases: list[Case], iterations: int, leakage_weight: float) -> np.ndarray:
    table, moving = first_guess(iterations)
    guess = table[moving]

    def errors(values: np.ndarray) -> np.ndarray:
        table[moving] = values
        pull = 0.02 * (values - guess)  # without it, some weights could trade off freely
        return np.r_[residuals(cases, table, leakage_weight), pull]

    def slopes(values: np.ndarray) -> np.ndarray:
        changes = [errors(values + probe) - errors(values - probe) for probe in PROBE * np.eye(len(values))]
        return np.transpose(changes) / (2 * PROBE)

    table[moving] = optimize.least_squares(errors, guess, slopes, max_nfev=50).x
    return table


if __name__ == "__main__":
    for name, configs in CHANNELS.items():
        print(f"{name} = (")
        for iterations, longer, leakage_weight in RUNS[name]:
            cases = [
                Case(each, 100 + seed, longer) for each, count in configs.items() for seed in range(count)
            ]
            table = fit(cases, iterations, leakage_weight)
            table[:, 0] = np.exp(table[:, 0])
            rows = "".join(f"        ({', '.join(f'{each:.3f}' for each in row)}),\n" for row in table)
            print(f"    (\n{rows}    ),", flush=True)
        print(")")
