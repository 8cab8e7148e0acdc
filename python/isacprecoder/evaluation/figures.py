"""A comparison's figures, as wide as a journal's two columns."""

import dataclasses
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common import storage
from ..plotting import pictures
from ..study import charts
from ..study.charts import Curve, Panel, exact
from ..waveform.watch import PAPR_LEVELS_DB
from .conditions import Conditions
from .intervals import Bands
from .radar import ROC_RATES

_WIDTH_IN, _ROW_IN, _COLUMNS = 7.16, 2.1, 3
_STYLE = {"font.size": 8, "axes.titlesize": 8, "lines.linewidth": 1.1, "pdf.fonttype": 42}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # for any eye
_LOG = {"yscale": "log"}
_CHANCE = {"ylim": (-0.03, 1.03)}
# The title, axis and settings of each figure of merit that is drawn against the SNR.
_SWEEPS: dict[str, tuple[str, str, dict]] = {
    "goodput_mbps": ("Coded goodput", "Mbit/s per user", {}),
    "ber": ("Uncoded bit errors", "Bit error rate", _LOG),
    "sinr_db": ("SINR at the users", "dB", {}),
    "mean_power_db": ("Mean power per antenna", "dB", {}),
    "adjacent_channel_db": ("Adjacent-channel power", "dBc", {}),
    "target_power_db": ("Power on the weaker target", "dB over omnidirectional", {}),
    "detection_probability": ("Target detection", "Probability", _CHANCE),
    "range_rmse_m": ("Range error (dashed: CRB)", "RMS error (m)", _LOG),
    "velocity_rmse_mps": ("Velocity error (dashed: CRB)", "RMS error (m/s)", _LOG),
    "angle_rmse_deg": ("Angle error (dashed: CRB)", "RMS error (degrees)", _LOG),
    "symbol_us": ("Time to precode", "µs per OFDM symbol", _LOG),
    "design_ms": ("Time to design", "ms per channel", _LOG),
}
_FIGURES = {
    "summary": (
        "goodput_mbps",
        "detection_probability",
        "range_rmse_m",
        "true_papr_ccdf",
        "adjacent_channel_db",
        "symbol_us",
    ),
    "link": ("ber", "sinr_db", "goodput_mbps"),
    "amplifier": ("true_papr_ccdf", "mean_power_db", "adjacent_channel_db"),
    "radar": (
        "target_power_db",
        "detection_probability",
        "roc",
        "range_rmse_m",
        "velocity_rmse_mps",
        "angle_rmse_deg",
    ),
    "time": ("symbol_us", "design_ms"),
}


def write_all(folder: Path, conditions: Conditions, trials: int, bands: dict[str, Bands]) -> None:
    """Each as PNG, PDF and CSV, with the panels that were measured."""
    measured = next(iter(bands.values()))
    note = f"Equal {conditions.equal.replace('_', ' ')}, {trials} channels, 95% intervals"
    for name, keys in _FIGURES.items():
        panels = [_panel(conditions, bands, key) for key in keys if key in measured]
        for suffix in () if panels else (".png", ".pdf", ".csv"):  # an earlier run's would mislead
            (folder / name).with_suffix(suffix).unlink(missing_ok=True)
        if panels:
            storage.write_text(folder / f"{name}.csv", charts.table(panels))
            _draw(folder / name, panels, len(bands), note)


def _panel(conditions: Conditions, bands: dict[str, Bands], key: str) -> Panel:
    snr_db = np.array(conditions.snr_db)
    if key == "true_papr_ccdf":
        point = int(snr_db.argmax())
        curves = _curves(
            PAPR_LEVELS_DB, {label: _positive(each[key][:, point]) for label, each in bands.items()}
        )
        title = f"True peaks at {snr_db[point]:g} dB SNR"
        return Panel(
            title,
            "Peak over mean power (dB)",
            "Share of symbols above",
            curves,
            {**_LOG, "ylim": (1e-3, 1.5), "xlim": (0, 13)},
        )
    if key == "roc":  # at the SNR where the methods are least sure
        chances = np.array([each[key][0] for each in bands.values()])
        point = int((chances * (1 - chances)).sum(axis=(0, 2)).argmax())
        curves = _curves(np.array(ROC_RATES), {label: each[key][:, point] for label, each in bands.items()})
        settings = {**_CHANCE, "xscale": "log", "xticks": ROC_RATES[::2]}
        return Panel(
            f"ROC at {snr_db[point]:g} dB SNR",
            "False-alarm rate per cell",
            "Detection probability",
            curves,
            settings,
        )

    def swept(key: str) -> list[Curve]:
        shown = {
            label: _positive(each[key]) if settings is _LOG else each[key] for label, each in bands.items()
        }
        for label in shown if "_rmse_" in key or "_bound_" in key else ():
            # The few that pass the threshold are those that noise has helped.
            shown[label] = np.where(bands[label]["detection_probability"][0] < 0.5, np.nan, shown[label])
        return _curves(np.sort(snr_db), {label: each[:, snr_db.argsort()] for label, each in shown.items()})

    title, axis, settings = _SWEEPS[key]
    curves = swept(key)
    for curve in swept(key.replace("_rmse_", "_bound_")) if "_rmse_" in key else ():
        label = f"{curve.label}, Cramér–Rao bound"
        curves.append(dataclasses.replace(curve, label=label, y=exact(curve.y[0]), style="--", marked=False))
    if not any(np.isfinite(curve.y).any() for curve in curves):
        settings = {"yticks": ()}  # a logarithmic axis needs a value
    return Panel(title, "SNR (dB)", axis, curves, settings)


def _curves(x: np.ndarray, bands: dict[str, np.ndarray]) -> list[Curve]:
    return [
        Curve(label, exact(x), band, colour=_COLOURS[index % len(_COLOURS)])
        for index, (label, band) in enumerate(bands.items())
    ]


def _positive(band: np.ndarray) -> np.ndarray:
    return np.where(band[0] > 0, band, np.nan)


def _make_legible(plot: Axes, panel: Panel) -> None:
    for curve in panel.curves:
        if np.isfinite(curve.y[0]).sum() == 1:  # which makes neither a line nor a band
            plot.vlines(curve.x[0], *curve.y[1:], color=curve.colour, alpha=0.4)
            plot.scatter(curve.x[0], curve.y[0], marker="_", color=curve.colour)
    low, high = plot.get_ylim()
    if plot.get_yscale() == "log" and high < 100 * low:
        plot.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        plot.yaxis.set_major_formatter("{x:g}")
        plot.yaxis.set_minor_formatter(ticker.NullFormatter())


@matplotlib.rc_context(_STYLE)
def _draw(stem: Path, panels: list[Panel], methods: int, note: str) -> None:
    rows, columns = -(-len(panels) // _COLUMNS), min(len(panels), _COLUMNS)
    figure = Figure((_WIDTH_IN, _ROW_IN * rows + 0.6), dpi=220, constrained_layout=True)
    for index, panel in enumerate(panels):
        plot = figure.add_subplot(rows, columns, index + 1)
        plot.grid(alpha=0.3)
        title = f"({chr(ord('a') + index)}) {panel.title}"
        charts.draw(plot, dataclasses.replace(panel, title=title), marker_size=3)
        _make_legible(plot, panel)
    labels = [curve.label.replace("$", r"\$") for curve in panels[0].curves[:methods]]  # a label is not TeX
    legend = figure.legend(
        figure.axes[0].lines[:methods], ["-"] * methods, title=note, **pictures.legend_below(figure, methods)
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):  # it would skip one that begins with _
        text.set_text(label)
    for suffix in (".png", ".pdf"):
        pictures.save(figure, stem.with_suffix(suffix))
