"""What our pictures share. Figures are made without pyplot, so they need no display."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common import storage
from ..config import Config
from ..waveform.watch import PAPR_LEVELS_DB, share_above
from . import plan

_MOST_POINTS = 8192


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


def draw_constellation(panel: Axes, title: str, frames: Sequence[tuple[str, np.ndarray]]) -> None:
    """Of each frame's modulation and some of its symbols. Only the commonest modulation is drawn."""
    symbols = np.empty(0)
    if frames:
        usual = statistics.mode(modulation for modulation, _ in frames)
        symbols = np.concatenate([each for modulation, each in frames if modulation == usual])[:_MOST_POINTS]
        title += f", {usual.upper()}"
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


def draw_plan(
    panel: Axes,
    config: Config,
    reach_m: float,
    pattern: np.ndarray,
    trails: Iterable[plan.Trail],
    bearings_deg: Mapping[int, float],
) -> None:
    """The scene from above. `pattern` is the power at each of `plan.ANGLES_DEG`; bearings are by user."""
    grey: dict[str, Any] = {"color": "#d0d0d0", "linewidth": 0.7, "zorder": 0}
    for ring_m in plan.rings_m(reach_m):
        panel.plot(*plan.to_plane(ring_m, plan.ANGLES_DEG), **grey)
    for spoke_deg in plan.SPOKES_DEG:
        panel.plot(*plan.to_plane([0, reach_m], spoke_deg), **grey)
    outline = plan.lobes(config, pattern, reach_m)
    panel.fill(*outline, facecolor=plan.BEAM_COLOUR + "30", edgecolor=plan.BEAM_COLOUR, label="beams")

    def name(text: str, x: np.ndarray, y: np.ndarray, colour: str) -> None:
        offset, side = ((-8, -3), "right") if x[-1] < x[0] else ((8, -3), "left")  # ahead, clear of its line
        panel.annotate(text, (x[-1], y[-1]), offset, textcoords="offset points", ha=side, color=colour)

    for user, angle_deg in bearings_deg.items():
        x, y = plan.to_plane([0, 0.9 * reach_m], angle_deg)
        panel.plot(x, y, "--", color=plan.USER_COLOUR, linewidth=1)
        name(f"user {user}", x, y, plan.USER_COLOUR)
    for trail in trails:
        fill = "none" if trail.coasting else "full"
        panel.plot(trail.x, trail.y, "o-", color=trail.colour, markevery=[len(trail.x) - 1], fillstyle=fill)
        name(trail.label, trail.x, trail.y, trail.colour)
    panel.set(
        xlabel="Across (m)", ylabel="Broadside (m)", xlim=(-reach_m, reach_m), ylim=(0, reach_m), aspect=1
    )
    panel.grid(False)


def legend_below(figure: Figure, entries: int) -> dict[str, Any]:
    """Settings for a figure's legend under its panels, where it hides no curve; and room for it."""
    columns = entries if entries <= 5 else -(-entries // 2)
    room = (0.2 + 0.22 * -(-entries // columns)) / figure.get_figheight()
    figure.get_layout_engine().set(rect=(0, room, 1, 1 - room))  # type: ignore[union-attr, call-arg]
    return {"loc": "lower center", "ncol": columns, "frameon": False}
