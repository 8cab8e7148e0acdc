"""Curves with confidence intervals, written as a picture and as CSV."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..common import storage
from ..common.tables import csv_text
from ..plotting import pictures
from ..waveform.metrics import decibels
from .runner import Average

FORMAT_VERSION = 1
_MARKERS = "os^vDP"


def band(average: Average, in_db: bool = False, offset_db: float = 0) -> np.ndarray:
    """(3, points): the mean, and the ends of its 95% confidence interval."""
    rows = average.mean + np.array([[0], [-1], [1]]) * average.margin
    return decibels(rows) + offset_db if in_db else rows


def exact(values: ArrayLike) -> np.ndarray:
    return np.tile(np.asarray(values, float), (3, 1))


@dataclass(frozen=True)
class Curve:
    label: str
    x: np.ndarray  # both from `band` or `exact`
    y: np.ndarray
    style: str = "-"
    colour: str | None = None
    marked: bool = True


@dataclass(frozen=True)
class Panel:
    title: str
    x_label: str
    y_label: str
    curves: list[Curve]
    settings: Mapping[str, object] = field(default_factory=dict)  # for matplotlib's Axes.set


def write(stem: Path, title: str, panels: list[Panel]) -> None:
    storage.write_text(stem.with_suffix(".csv"), table(panels))
    figure, axes = pictures.new_figure(1, len(panels), title)
    figure.set_dpi(200)
    figure.set_figheight(4.8)
    for panel, plot in zip(panels, axes, strict=True):
        draw(plot, panel)
    figure.legend(
        *axes[0].get_legend_handles_labels(), **pictures.legend_below(figure, len(panels[0].curves))
    )
    pictures.save(figure, stem.with_suffix(".png"))


def draw(plot: Axes, panel: Panel, marker_size: float = 4) -> None:
    for index, curve in enumerate(panel.curves):
        x, y, colour = curve.x, curve.y, curve.colour or f"C{index}"
        marker = _MARKERS[index % len(_MARKERS)] if curve.marked and x.shape[1] < 16 else None
        plot.plot(x[0], y[0], ls=curve.style, marker=marker, ms=marker_size, color=colour, label=curve.label)
        if (x[1] != x[2]).any():
            plot.errorbar(
                x[0], y[0], np.abs(y[1:] - y[0]), np.abs(x[1:] - x[0]), "none", ecolor=colour, alpha=0.5
            )
        else:
            plot.fill_between(x[0], y[1], y[2], color=colour, alpha=0.2, linewidth=0)
    plot.set(title=panel.title, xlabel=panel.x_label, ylabel=panel.y_label, **panel.settings)


def table(panels: list[Panel]) -> str:
    names = ["panel", "curve", "x_name", "y_name", "x", "x_low", "x_high", "y", "y_low", "y_high"]
    points = (
        [panel.title, curve.label, panel.x_label, panel.y_label, *row, FORMAT_VERSION]
        for panel in panels
        for curve in panel.curves
        for row in np.vstack([curve.x, curve.y]).T
    )
    return csv_text([[*names, "format_version"], *points])
