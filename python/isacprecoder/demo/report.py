"""The demo's figures, as data and as text."""

import dataclasses
from typing import Any

import numpy as np

from ..waveform import metrics, watch
from .loopback import SNAPSHOT_FRAMES, Outcome

FORMAT_VERSION = 1
_LINK_KEYS = ("modulation", "code", "packets_resent", "packets_given_up")


def make_report(outcome: Outcome, snapshots: int, radio: dict[str, Any] | None = None) -> dict[str, Any]:
    config, probe = outcome.config, outcome.probe
    users: list[dict[str, Any]] = []
    for user, (sent, delivered) in enumerate(zip(outcome.sent, outcome.delivered, strict=True)):
        sinr_db = [each["sinr_db"] for each in outcome.quality[user] if each["has_data"]]
        users.append(
            {
                "packets_sent": outcome.statistics["packets_sent"][user],
                "packets_delivered": len(sent & set(delivered)),
                "packets_wrong": len(set(delivered) - sent),
                "sinr_db_median": float(np.median(sinr_db)) if sinr_db else None,
                **{key: outcome.statistics[key][user] for key in _LINK_KEYS},
            }
        )
    leakage_db = np.array(probe.leakage_db)
    report = {
        "config": config.to_dict(),
        "frames": outcome.statistics["frames"],
        **{
            key: sum(user[key] for user in users)
            for key in ("packets_sent", "packets_delivered", "packets_wrong")
        },
        "precoder_updates": outcome.statistics["precoder_updates"],
        "papr_db_max": probe.papr_db_max,
        "papr_db_interpolated_99": float(
            np.percentile(metrics.papr_db(np.concatenate(probe.samples), watch.INTERPOLATION), 99)
        ),
        "leakage_db_max": float(leakage_db.max()),
        "users": users,
        "targets": [dataclasses.asdict(target) for target in outcome.targets],
        "detections": outcome.radar["detections"],
        "tracks": list(outcome.tracks[-1]["tracks"] or ()) if outcome.tracks else [],
    }
    if radio:
        report["radio"] = radio
    if snapshots:
        shown = np.arange(len(leakage_db)) // SNAPSHOT_FRAMES % snapshots
        report["snapshot_leakage_db"] = [
            float(leakage_db[shown == index].max()) for index in np.unique(shown)
        ]
    return report


def summary(report: dict[str, Any]) -> str:
    config = report["config"]
    lines = [
        f"{config['antennas']} antennas, {config['users']} users, {config['subcarriers']} subcarriers: "
        f"{report['frames']} frames, {report['precoder_updates']} precoders from the sidecar",
        f"Packets   {report['packets_delivered']} of {report['packets_sent']} delivered, "
        f"{report['packets_wrong']} wrong",
        f"PAPR      {report['papr_db_max']:.2f} dB at most, against a limit of {config['papr_db']:g} dB; "
        f"{report['papr_db_interpolated_99']:.1f} dB between samples (99th percentile)",
        f"Spectrum  {report['leakage_db_max']:.1f} dB out of band, in the worst frame",
    ]
    for index, user in enumerate(report["users"]):
        lines.append(f"User {index:<5}{_link(user)}")
    if radio := report.get("radio"):
        lines.append(
            "Radio     a virtual {profile}, {slow:g} times slow; healed {underflow} underflows, "
            "{late} late starts and {overflow} overflows".format(**radio)
        )
    for label, key in (("Target", "targets"), ("Detected", "detections"), ("Track {id}", "tracks")):
        lines += [
            f"{label.format(**each):10}{each['range_m']:.1f} m, {each['velocity_mps']:+.1f} m/s, "
            f"{each['angle_deg']:+.1f} deg"
            for each in sorted(report[key], key=lambda each: each["range_m"])
        ]
    if len(report.get("snapshot_leakage_db", ())) > 1:
        lines.append(
            f"The channel jumps every {SNAPSHOT_FRAMES} frames, and frames fail until feedback follows."
        )
    return "\n".join(lines) + "\n"


def _link(user: dict[str, Any]) -> str:
    if user["sinr_db_median"] is None:
        return "no data received"
    code = "uncoded" if user["code"] == "none" else user["code"]
    resent = f", {user['packets_resent']} packets sent again" if user["packets_resent"] else ""
    return f"median SINR {user['sinr_db_median']:.1f} dB; ended on {user['modulation']}, {code}{resent}"
