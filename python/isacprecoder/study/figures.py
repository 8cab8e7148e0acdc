"""The paper's 16 figures, numbered as it numbers them, and our two comparisons."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..config import Config
from ..waveform import metrics, ofdm, watch
from ..waveform.array import ideal_pattern, phase_step
from ..waveform.paper import STARTS
from . import frontier
from .charts import Curve, Panel, band, exact
from .experiments import COMPARED_SNR_DB, CONVERGENCE_ITERATIONS, METHODS
from .runner import Average
from .setup import PAPRS_DB, RHOS, SHOWN_PAPRS_DB, SHOWN_RHOS, SNRS_DB, Setup

Results = dict[str, Average]
_LOSS_OVER_NOISE_DB = (-10.0, 0.0, 10.0)
_RATE_LABEL = "Sum rate (bit/s/Hz)"
_TERMS = {
    "objective": ("Objective", "J (per unit of symbol energy)"),
    "lagrangian": ("Augmented Lagrangian", "L (in the units of J)"),
    "communication": ("Communication term", "Mean squared error at the users"),
    "radar": ("Radar term", "Mean squared distance from the reference"),
}


class Figure(NamedTuple):
    experiment: str
    title: str
    panels: Callable[[Setup, Results], list[Panel]]


class Sweep(NamedTuple):
    name: str
    axis: str
    values: tuple[float, ...]
    shown: tuple[float, ...]
    label: str

    def curves(self, x: np.ndarray, average: Average, in_db: bool) -> list[Curve]:
        return [
            Curve(self.label.format(value), exact(x), band(average[self.values.index(value)], in_db))
            for value in self.shown
        ]


_BY_RHO = Sweep("ρ", "ρ (0 is all radar, 1 all data)", RHOS, SHOWN_RHOS, "ρ = {:g}")
_BY_PAPR = Sweep("the PAPR limit", "PAPR limit (dB)", PAPRS_DB, SHOWN_PAPRS_DB, "PAPR ≤ {:g} dB")


def _convergence(terms: tuple[str, ...], by_start: bool, setup: Setup, results: Results) -> list[Panel]:
    labels = (
        [f"{start} start" for start in STARTS]
        if by_start
        else list(map(_BY_PAPR.label.format, SHOWN_PAPRS_DB))
    )
    runs = list(enumerate(labels, 0 if by_start else len(STARTS)))
    x = exact(np.arange(1, CONVERGENCE_ITERATIONS + 1))
    return [
        Panel(
            _TERMS[term][0],
            "Iteration",
            _TERMS[term][1],
            [
                Curve(label, x, band(results[term][run]), ("-", "--", "-.", ":")[run % 4])
                for run, label in runs
            ],
            {"xscale": "log"},
        )
        for term in terms
    ]


def _pattern(
    sweep: Sweep, setup: Setup, config: Config, results: Results
) -> tuple[str, str, list[Curve], dict]:
    x = exact(watch.ANGLES_DEG)
    reference = ofdm.modulate(config, setup.reference(config)[:, config.active_subcarriers])
    curves = [
        *sweep.curves(watch.ANGLES_DEG, results["pattern"], False),
        Curve(
            "radar reference",
            x,
            exact(metrics.beam_pattern(config, reference, watch.ANGLES_DEG)),
            "--",
            "black",
        ),
        Curve("ideal", x, exact(ideal_pattern(config, phase_step(config, watch.ANGLES_DEG))), ":", "grey"),
    ]
    return "Angle (°)", "Power (in units of one antenna's)", curves, {"xlim": (-90, 90)}


def _ambiguity(
    sweep: Sweep, setup: Setup, config: Config, results: Results
) -> tuple[str, str, list[Curve], dict]:
    delays_us = np.arange(-config.prefix_samples, config.prefix_samples + 1) / config.sample_rate_hz * 1e6
    return (
        "Delay (µs)",
        "|χ|² at zero Doppler (dB)",
        sweep.curves(delays_us, results["ambiguity"], True),
        {"ylim": (-50, 2)},
    )


def _islr(sweep: Sweep, setup: Setup, config: Config, results: Results) -> tuple[str, str, list[Curve], dict]:
    return (
        sweep.axis,
        "ISLR (dB)",
        [Curve("mean over the targets", exact(sweep.values), band(results["islr"], True))],
        {},
    )


def _echo(sweep: Sweep, setup: Setup, config: Config, results: Results) -> tuple[str, str, list[Curve], dict]:
    curves = [
        Curve(
            f"loss/noise {ratio_db:g} dB, {angle:g}°",
            exact(sweep.values),
            band(results["toward"][:, target], True, ratio_db),
            ("-", "--")[target],
            f"C{index}",
        )
        for index, ratio_db in enumerate(_LOSS_OVER_NOISE_DB)
        for target, angle in enumerate(config.target_angles_deg[:2])
    ]
    return sweep.axis, "Echo SNR of one sample (dB)", curves, {}


def _link(
    key: str, sweep: Sweep, setup: Setup, config: Config, results: Results
) -> tuple[str, str, list[Curve], dict]:
    curves = [
        Curve(f"SNR {snr_db:g} dB", exact(sweep.values), band(results[key][:, index]))
        for index, snr_db in enumerate(SNRS_DB)
    ]
    if key == "rate":
        return sweep.axis, _RATE_LABEL, curves, {}
    least = max(1e-10, min(curve.y[0].min() for curve in curves) / 3)
    return sweep.axis, "Symbol error rate", curves, {"yscale": "log", "ylim": (least, 1)}


def _at_both_rates(
    draw: Callable[..., tuple[str, str, list[Curve], dict]], sweep: Sweep, setup: Setup, results: Results
) -> list[Panel]:
    titles = "Nyquist rate", f"Oversampled by {setup.configs[1].oversampling}"
    return [
        Panel(titles[rate], *draw(sweep, setup, config, _ending_in(rate, results)))
        for rate, config in enumerate(setup.configs)
    ]


def _comparison(setup: Setup, results: Results) -> list[Panel]:
    methods = [_ending_in(index, results) for index in range(len(METHODS))]
    return [
        Panel(
            title,
            axis,
            _RATE_LABEL,
            [
                Curve(name, band(each[key], True), band(each["rate"]))
                for name, each in zip(METHODS, methods, strict=True)
            ],
        )
        for key, title, axis in (
            ("toward", "Power on the targets", "Over omnidirectional, at the same peak (dB)"),
            ("islr", "Sidelobes of one symbol", "ISLR (dB)"),
            ("out_of_band", "Power out of band", "Share of all power (dB, floored at -70)"),
        )
    ]


def _frontier(setup: Setup, results: Results) -> list[Panel]:
    return [
        Panel(
            title,
            _RATE_LABEL,
            "Weaker target over omnidirectional (dB)",
            [
                Curve(name, band(curve[0]), band(curve[1]))
                for name, curve in _ending_in(index, results).items()
            ],
        )
        for index, title in enumerate(frontier.GEOMETRIES)
    ]


def frontier_table(results: Results) -> str:
    """The frontier's curves, read at whole rates."""
    lines = []
    for index, title in enumerate(frontier.GEOMETRIES):
        lines.append(f"{title + ', at bit/s/Hz':<44}" + "".join(f"{rate:6}" for rate in frontier.RATES))
        for name, curve in _ending_in(index, results).items():
            cells = ("-" if np.isnan(each) else f"{each:.1f}" for each in frontier.read_at_rates(curve.mean))
            lines.append(f"  {name + ' (dB)':<42}" + "".join(f"{cell:>6}" for cell in cells))
    return "\n".join(lines)


def _ending_in(index: int, results: Results) -> Results:
    return {name[:-1]: average for name, average in results.items() if name.endswith(str(index))}


def _half(experiment: str, sweep: Sweep, against: str) -> list[Figure]:
    converging = (("objective", "lagrangian"), "Convergence"), (("communication", "radar"), "Both terms")
    swept = (
        (_pattern, "Beam pattern"),
        (_ambiguity, "Ambiguity function"),
        (_islr, "ISLR"),
        (_echo, "Echo SNR"),
        (partial(_link, "ser"), "Symbol error rate"),
        (partial(_link, "rate"), "Sum rate"),
    )
    return [
        *(
            Figure(
                "convergence",
                f"{title} of Algorithm 1 {against}",
                partial(_convergence, terms, sweep is _BY_RHO),
            )
            for terms, title in converging
        ),
        *(
            Figure(experiment, f"{title} against {sweep.name}", partial(_at_both_rates, draw, sweep))
            for draw, title in swept
        ),
    ]


_PAPERS = _half("rho", _BY_RHO, "from three starts") + _half("papr", _BY_PAPR, "under each PAPR limit")
FIGURES = {
    **{f"fig{number:02}": figure for number, figure in enumerate(_PAPERS, 1)},
    "comparison": Figure(
        "comparison",
        f"Sum rate against radar quality at equal peak power and {COMPARED_SNR_DB:g} dB SNR",
        _comparison,
    ),
    "frontier": Figure(
        "frontier", f"Radar against data at equal true peak and {frontier.SNR_DB:g} dB SNR", _frontier
    ),
}
