"""The road demo's figures, as data, as text and as a picture."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..config import Config
from ..plotting import plan
from ..plotting.journeys import colour_of
from ..simulation.scene.description import Scene
from ..simulation.scene.truth import truth
from ..waveform import metrics
from .road import CHANNEL_EVERY_S, Drive

_SHOWN_SHARE = 0.36  # of the run, at which the plan is drawn


def make_report(config: Config, frames: int, tracked: Drive, untracked: Drive) -> dict[str, Any]:
    users = []
    for user, (journey, without) in enumerate(zip(tracked.journeys, untracked.journeys, strict=True)):
        errors_m = journey.error_m[np.isfinite(journey.error_m)]
        users.append(
            {
                "goodput_mbps": float(journey.goodput_mbps.mean()),
                "goodput_without_tracks_mbps": float(without.goodput_mbps.mean()),
                "track_ids": tracked.track_ids(user),
                "position_error_m": float(np.sqrt(np.mean(errors_m**2))) if errors_m.size else None,
            }
        )
    return {
        "config": config.to_dict(),
        "frames": frames,
        "channel_every_s": CHANNEL_EVERY_S,
        "papr_db_max": max(tracked.probe.papr_db_max, untracked.probe.papr_db_max),
        "users": users,
    }


def summary(report: dict[str, Any]) -> str:
    config = report["config"]
    lines = [
        f"{config['antennas']} antennas at {config['carrier_hz'] / 1e9:g} GHz: {report['frames']} frames, "
        f"and each user's channel every {report['channel_every_s']:g} s",
        f"PAPR      {report['papr_db_max']:.2f} dB at most, against a limit of {config['papr_db']:g} dB",
    ]
    for index, user in enumerate(report["users"]):
        place = "no track"
        if user["position_error_m"] is not None:
            ids = ", ".join(map(str, user["track_ids"]))
            place = f"track {ids}, {user['position_error_m']:.2f} m RMS from the truth"
        lines.append(
            f"User {index:<5}{user['goodput_mbps']:.1f} Mbit/s with tracks, "
            f"{user['goodput_without_tracks_mbps']:.1f} without; {place}"
        )
    return "\n".join(lines) + "\n"


def draw(config: Config, scene: Scene, frames: int, tracked: Drive, untracked: Drive) -> Figure:
    figure = Figure(figsize=(10.5, 4.3), dpi=110, constrained_layout=True)
    panels = figure.subplot_mosaic(
        [["plan", "goodput"], ["plan", "error"]],
        gridspec_kw={"width_ratios": (5, 4), "height_ratios": (3, 2)},
    )  # type: ignore[arg-type]
    above, goodput, error = (panels[name] for name in ("plan", "goodput", "error"))
    _draw_plan(above, config, scene, round(_SHOWN_SHARE * frames), tracked)
    for user, (journey, without) in enumerate(zip(tracked.journeys, untracked.journeys, strict=True)):
        style: dict[str, Any] = {"color": colour_of(user), "marker": "." if np.ptp(journey.x_m) < 1 else None}
        goodput.plot(journey.x_m, journey.goodput_mbps, **style)
        goodput.plot(without.x_m, without.goodput_mbps, ":", linewidth=1.2, **style)
        error.plot(journey.x_m, journey.error_m, **style)
    keys = [Line2D([], [], color="k", linestyle=each) for each in "-:"]
    goodput.legend(
        keys, ["steered by tracks", "by reports alone"], loc="upper center", ncol=2, fontsize="small"
    )
    goodput.set(title=f"Each user sends its channel every {CHANNEL_EVERY_S:g} s", ylabel="Goodput (Mbit/s)")
    goodput.set_ylim(0, 1.25 * goodput.get_ylim()[1])
    error.set(xlabel="Along the road (m)", ylabel="Position error (m)", xlim=goodput.get_xlim())
    error.set_ylim(bottom=0)
    for panel in (goodput, error):
        panel.grid(alpha=0.3)
    return figure


def _draw_plan(panel: Axes, config: Config, scene: Scene, frame: int, run: Drive) -> None:
    time_s = frame * config.frame_samples / config.sample_rate_hz
    now, trails = truth(scene, time_s), plan.Trails(time_s)
    for message in run.tracks:
        if message["time_s"] <= time_s:
            trails.add(message["time_s"], message["tracks"] or ())
    reach_m = 1.35 * max([each["range_m"] for each in (*now["users"], *now["targets"])], default=100)
    pattern = metrics.beam_pattern(
        config, np.concatenate(run.probe.samples[frame : frame + 3]), plan.ANGLES_DEG
    )
    outline = plan.lobes(config, pattern * config.antennas**2 / pattern.max(), 0.9 * reach_m)
    panel.fill(
        *outline, facecolor=plan.BEAM_COLOUR + "30", edgecolor=plan.BEAM_COLOUR, label="beams, as sent"
    )
    panel.plot(0, 0, "k^", markersize=10, clip_on=False, label="station")
    for journey in run.journeys:
        panel.plot(journey.x_m, journey.y_m, color="#e2e2e2", linewidth=17, zorder=0)
    for index, trail in enumerate(trails.trails()):
        panel.plot(trail.x, trail.y, "k-", linewidth=1, label=None if index else "radar tracks")
        panel.plot(trail.x[-1], trail.y[-1], "k+", markersize=9, zorder=4)
    for each in now["users"][: config.users]:
        user, place = each["user"], (each["x_m"], each["y_m"])
        body = scene.users[user].body
        text = f"user {user}" + (f", {3.6 * body.speed_mps:.0f} km/h" if body and body.speed_mps else "")
        panel.plot(
            *place,
            marker=[(-2, -1), (2, -1), (2, 1), (-2, 1), (-2, -1)],
            markersize=26,
            color=colour_of(user),
        )
        panel.annotate(text, place, (0, 13), textcoords="offset points", ha="center", color=colour_of(user))
    panel.set(
        title=f"Simulated at {config.carrier_hz / 1e9:g} GHz, after {time_s:.2f} s",
        xlabel="Along the road (m)",
        ylabel="From the station (m)",
        xlim=(-0.85 * reach_m, 0.85 * reach_m),
        ylim=(0, 1.15 * reach_m),
        aspect=1,
    )
    panel.legend(loc="upper left", fontsize="small")
