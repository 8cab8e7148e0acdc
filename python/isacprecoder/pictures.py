"""What our pictures share. Figures are made without pyplot, so they need no display."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from . import storage
from .waveform.watch import PAPR_LEVELS_DB, share_above


def new_figure(rows: int, columns: int, title: str = "") -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(5.2 * columns, 4 * rows + 0.3), dpi=130, constrained_layout=True)
    if title:
        figure.suptitle(title.replace("$", r"\$"))  # a file's name is not TeX
    panels = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in panels:
        panel.grid(alpha=0.3)
    return figure, panels


def save(figure: Figure, path: storage.PathLike) -> None:
    with storage.atomic_path(path) as scratch:
        figure.savefig(scratch)


def draw_constellation(panel: Axes, title: str, symbols: np.ndarray) -> None:
    panel.plot(symbols.real, symbols.imag, ".", markersize=2, alpha=0.4)
    panel.set(
        title=title, xlabel="In-phase", ylabel="Quadrature", xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect=1
    )
    if not symbols.size:
        panel.text(0, 0, "no data was received", ha="center")


def draw_papr(panel: Axes, curves: dict[str, np.ndarray]) -> None:
    for label, papr_db in curves.items():
        panel.semilogy(PAPR_LEVELS_DB, np.maximum(share_above(papr_db), 1e-9), label=label)
    panel.set(
        title="PAPR of each symbol", xlabel="PAPR (dB)", ylabel="Share of symbols above", ylim=(1e-3, 1.5)
    )
    panel.legend(loc="lower right", fontsize="small")


def legend_below(figure: Figure, entries: int) -> dict[str, Any]:
    """Settings for a figure's legend under its panels, where it hides no curve; and room for it."""
    columns = entries if entries <= 5 else -(-entries // 2)
    room = (0.2 + 0.22 * -(-entries // columns)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, room, 1, 1 - room))  # type: ignore[union-attr, call-arg]
    return {"loc": "lower center", "ncol": columns, "frameon": False}
