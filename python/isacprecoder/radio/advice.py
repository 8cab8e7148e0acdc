"""What each figure and event means to the person at the radio, and what to do about it."""

import math
from typing import Any, NamedTuple

GOOD, WARNING, BAD = "ok", "warning", "fault"
_SILENT_S = 3.0
_WEAK_SNR_DB = 10.0
_POOR_SINR_DB = 12.0
_SINR_GAP_DB = 10.0
_CLIPS_DBFS = -0.5


class Line(NamedTuple):
    level: str
    text: str
    advice: str = ""


_TOO_SLOW = "If it recurs, this machine is too slow: close other programs, or lower the sample rate"
# For each kind of event: its row in the display, its level and its advice.
EVENTS = {
    "opened": ("Radio", GOOD, ""),
    "underflow": ("Radio", WARNING, _TOO_SLOW),
    "late": ("Radio", WARNING, _TOO_SLOW),
    "overflow": ("Radio", WARNING, _TOO_SLOW),
    "retune": ("Radio", GOOD, ""),
    "lost": ("Radio", BAD, "Check its cable and power, or that `isacprecoder air` runs; then start again"),
    "calibrated": ("Calibration", GOOD, ""),
    "slipped": ("Radio", WARNING, _TOO_SLOW),
    "delays-only": (
        "Calibration",
        WARNING,
        "Ranges hold, but angles do not. The paths between the arrays differ, as self-interference "
        "does: cable a calibration path that is 30 dB stronger",
    ),
    "not-calibrated": ("Calibration", BAD, "Ranges and angles may be wrong until then"),
}
STALE = Line(WARNING, "stale since the retune", "Press Calibrate, unless it is automatic")
ALIGNING = Line(GOOD, "aligning to the new calibration")
UNCALIBRATED = Line(
    WARNING, "not aligned", "It needs a calibration made since the radio was started or retuned"
)
UNALIGNED = Line(
    WARNING,
    "not aligned",
    "It hears no calibration path or self-interference: check the cables and gains, then calibrate",
)


def receiver(peak_dbfs: float) -> Line:
    text = f"peaks at {peak_dbfs:.0f} dBFS"
    if peak_dbfs > _CLIPS_DBFS:
        return Line(BAD, f"clips: {text}", "Lower the receive gain")
    return Line(GOOD, text)


def link(quality: dict[str, Any], packets: int, failed: int) -> Line:
    """At a user, from `user_receiver`'s newest `quality` and its counts so far."""
    counts = f"{packets:,} packets, {failed:,} lost"
    if not quality["found"]:
        advice = "Is the transmitter on, with this config and carrier? If so, raise the gains"
        return Line(BAD, f"no frames; {counts}", advice)
    snr_db = quality["snr_db"]
    text = f"SNR {snr_db:.0f} dB"
    if quality["has_data"]:
        text += f", SINR {quality['sinr_db']:.0f} dB, {_mode(quality)}"
    text += f", carrier off by {quality['carrier_offset_hz'] / 1e3:+.1f} kHz; {counts}"
    if snr_db < _WEAK_SNR_DB:
        return Line(
            WARNING, f"weak: {text}", "Raise the transmit gain, then the receive gain, or come closer"
        )
    if not quality["has_data"]:
        advice = (
            "If packets wait, reports are not getting back: check the sidecar, `csi`, the keys and `user`"
        )
        return Line(WARNING, f"no data: {text}", advice)
    if quality["sinr_db"] < min(_POOR_SINR_DB, snr_db - _SINR_GAP_DB):
        advice = "Check for clipping at both ends, and that the sidecar runs; or raise rho, or part the users"
        return Line(WARNING, f"distorted: {text}", advice)
    return Line(GOOD, text)


def sidecar(statistics: dict[str, Any]) -> Line:
    """At the transmitter, from its `statistics`."""
    if not statistics["sidecar_connected"]:
        advice = "Start `isacprecoder sidecar` with this config and keys. The last precoder stays in use"
        return Line(BAD, "not connected", advice)
    return Line(GOOD, f"connected, {statistics['precoder_updates']:,} precoders used")


def user(statistics: dict[str, Any], index: int) -> Line:
    """At the transmitter, from its `statistics`."""
    own = {key: value[index] for key, value in statistics.items() if isinstance(value, list)}
    counts = f"{own['packets_sent']:,} packets sent, {own['packets_queued']:,} waiting"
    if not 0 <= own["report_age_s"] < _SILENT_S:
        text = "has not reported" if own["report_age_s"] < 0 else f"silent for {own['report_age_s']:.0f} s"
        if not statistics["sidecar_connected"]:
            return Line(WARNING, f"{text}; {counts}", "Reports come through the sidecar")
        return Line(BAD, f"{text}; {counts}", "Start that user's receiver, and read its own status")
    counts += f", {own['packets_resent']:,} sent again, {own['packets_given_up']:,} given up"
    text = f"{_mode(own)}; {counts}"
    if not math.isnan(sinr_db := own["sinr_db"]):  # format 1 reports none
        text = f"SINR {sinr_db:.0f} dB, {text}"
    if sinr_db < _WEAK_SNR_DB:
        return Line(WARNING, f"weak: {text}", "Raise the transmit gain, or read that user's own status")
    return Line(GOOD, text)


def radar(report: dict[str, Any]) -> Line:
    """From `radar_receiver`'s newest `detections`, if that is aligned."""
    found = report["detections"]
    places = [
        "{range_m:.0f} m, {velocity_mps:+.1f} m/s, {angle_deg:+.0f} deg".format(**each) for each in found[:3]
    ]
    return Line(GOOD, "; ".join(places) + (f"; {len(found) - 3} more" if found[3:] else "") or "no targets")


def _mode(fields: dict[str, Any]) -> str:
    return f"{fields['modulation']} {'uncoded' if fields['code'] == 'none' else fields['code']}"
