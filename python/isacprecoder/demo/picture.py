"""The demo's picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plotting import pictures, plan
from ..waveform import metrics, ofdm, watch
from ..waveform.baselines import zero_forcing
from . import scene
from .loopback import FEEDBACK_DELAY_FRAMES, Outcome

_LATEST_FRAMES = 4
_CONSTELLATION_FRAMES = 32


def draw(outcome: Outcome) -> Figure:
    config = outcome.config
    figure, (left, right, radar, beams, first, second, link, papr) = pictures.new_figure(2, 4)
    wide = figure.add_subplot(left.get_gridspec()[0, :2])  # type: ignore[index]
    left.remove()
    right.remove()
    for user, panel in enumerate((first, second)):
        if user < config.users:
            used = [each["modulation"] for each in outcome.quality[user] if "modulation" in each]
            frames = list(zip(used, outcome.symbols[user], strict=False))[-_CONSTELLATION_FRAMES:]
            pictures.draw_constellation(panel, f"User {user} before decoding", frames)
        else:
            panel.set_axis_off()
    for user, reports in enumerate(outcome.quality[:8]):
        link.plot(
            [each["frame"] for each in reports],
            [each.get("sinr_db", np.nan) for each in reports],
            ".-",
            label=f"user {user}",
        )
    link.set(title="Link quality as the channel changes", xlabel="Frame", ylabel="SINR (dB)")
    link.set_ylim(bottom=min(0, link.get_ylim()[0]), top=link.get_ylim()[1] + 3)
    link.legend(loc="lower right", fontsize="small")

    sent = np.concatenate(outcome.probe.samples[FEEDBACK_DELAY_FRAMES:-1] or outcome.probe.samples)
    data = ofdm.random_qpsk(np.random.default_rng(0), (len(sent), config.users, config.active_count))
    plain = zero_forcing(config, outcome.channel, data)
    latest = np.concatenate(outcome.probe.samples[-_LATEST_FRAMES:])
    if outcome.response is not None:
        latest = ofdm.modulate(config, ofdm.demodulate(config, latest) * outcome.response)
    for label, symbols in (("ours", latest), ("zero forcing", plain)):
        pattern = metrics.beam_pattern(config, symbols, watch.ANGLES_DEG) / config.antennas
        beams.plot(watch.ANGLES_DEG, metrics.decibels(pattern), label=label)
    for target in outcome.targets:
        beams.axvline(target.angle_deg, color="grey", linestyle=":")
    beams.set(
        title="Beam pattern at the end",
        xlabel="Angle (°)",
        ylabel="Gain over an even spread (dB)",
        xlim=(-90, 90),
    )
    beams.legend(loc="lower center", fontsize="small")
    between = {
        name: metrics.papr_db(each, watch.INTERPOLATION)
        for name, each in (("ours", sent), ("zero forcing", plain))
    }
    pictures.draw_papr(
        papr,
        {
            "ours, at the samples": metrics.papr_db(sent),
            **{f"{name}, interpolated": each for name, each in between.items()},
        },
    )
    _draw_radar(figure, radar, outcome)
    _draw_plan(wide, outcome, latest)
    return figure


def _draw_plan(panel: Axes, outcome: Outcome, sent: np.ndarray) -> None:
    times_s = [message["time_s"] for message in outcome.tracks] or [0]
    config, trails = outcome.config, plan.Trails(np.ptp(times_s))
    for message in outcome.tracks:
        trails.add(message["time_s"], message["tracks"] or ())
    for index, target in enumerate(outcome.paths):
        places = target.places(np.linspace(times_s[0], times_s[-1]))
        panel.plot(
            places.imag, places.real, "k:", linewidth=1, zorder=3, label=None if index else "true paths"
        )
    channels = enumerate(outcome.channel.swapaxes(0, 1)[:8])
    bearings = {user: plan.bearing_deg(config, channel) for user, channel in channels if channel.any()}
    pattern = metrics.beam_pattern(config, sent, plan.ANGLES_DEG)
    pictures.draw_plan(panel, config, scene.reach_m(config), pattern, trails.trails(), bearings)
    panel.set_title("Tracks, the beams that follow them, and the users' bearings")
    panel.legend(loc="upper right", fontsize="small")


def _draw_radar(figure: Figure, panel: Axes, outcome: Outcome) -> None:
    axes, found = outcome.radar, outcome.radar["detections"]
    panel.grid(False)
    mesh = panel.pcolormesh(
        axes["range_m"], axes["velocity_mps"], outcome.range_doppler, vmin=0, shading="nearest"
    )
    figure.colorbar(mesh, ax=panel, label="dB over the noise")
    ranges, velocities = (
        [getattr(each, key) for each in outcome.targets] for key in ("range_m", "velocity_mps")
    )
    panel.plot(ranges, velocities, "o", color="white", markersize=22, fillstyle="none", label="true")
    panel.plot(
        [each["range_m"] for each in found],
        [each["velocity_mps"] for each in found],
        "r+",
        markersize=9,
        label="detected",
    )
    fastest = max([outcome.config.velocity_resolution_mps(), *map(abs, velocities)])
    reach = min(2.5 * fastest, outcome.config.max_velocity_mps)
    panel.set(
        title="Range-Doppler map", xlabel="Range (m)", ylabel="Velocity (m/s, receding)", ylim=(-reach, reach)
    )
    panel.grid(False)
    panel.legend(loc="upper right", fontsize="small", facecolor="grey", labelcolor="white", markerscale=0.5)
