"""The bistatic radar over all users: from their reports as they come, or from an array of snapshots."""

from collections.abc import Sequence

import numpy as np

from ...common import checks
from ...config import Config
from ...waveform.calibration import Calibration
from .sensor import BistaticSensor, Sensed

Positions = Sequence[Sequence[float] | None] | None


class BistaticRadar:
    def __init__(
        self,
        config: Config,
        *,
        reports: int | None = None,
        period_s: float | None = None,
        user_positions_m: Positions = None,
        calibration: Calibration | None = None,
    ) -> None:
        places = [None] * config.users if user_positions_m is None else checks.as_list(user_positions_m)
        if len(places) != config.users:
            raise ValueError(f"user_positions_m has {len(places)} places for {config.users} users")
        self.sensors = [
            BistaticSensor(config, user, reports, period_s, place) for user, place in enumerate(places)
        ]
        self.set_calibration(calibration)
        self.restart()

    @property
    def skipped(self) -> int:
        return sum(sensor.skipped for sensor in self.sensors)

    def restart(self) -> None:
        self._newest: dict[int, tuple[int | None, int]] = {}  # each user's session and report
        for sensor in self.sensors:
            sensor.restart()

    def set_calibration(self, calibration: Calibration | None) -> None:
        for sensor in self.sensors:
            sensor.set_calibration(calibration)

    def push(
        self, channel: np.ndarray, user: int | None, sequence: int | None = None, session: int | None = None
    ) -> list[Sensed]:
        """A report: (subcarriers, antennas), or (subcarriers, users, antennas) with no user."""
        if user is None:
            each_users = (
                self.push(channel[:, each], each, sequence, session) for each in range(len(self.sensors))
            )
            return [sensed for results in each_users for sensed in results]
        last_session, last = self._newest.get(user, (session, -1))
        if session != last_session:
            self.sensors[user].restart()
        self._newest[user] = session, (number := last + 1 if sequence is None else sequence)
        return self.sensors[user].push(number, channel)


def sense_channel(
    config: Config,
    snapshots: np.ndarray,
    *,
    period_s: float | None = None,
    reports: int | None = None,
    user_positions_m: Positions = None,
    calibration: Calibration | None = None,
) -> list[Sensed]:
    """Find what moves in a series of measured channels, as `bistatic_radar` does in users' reports.

    Args:
        config: Its sizes, subcarrier spacing and element spacing must be the measurement's.
        snapshots: Complex gains, (snapshots, subcarriers, users, antennas), as from `load_channel`. Each may
            have any gain, phase and timing. One that is all zeros counts as lost.
        period_s: From one snapshot to the next. None is one frame.
        reports: Snapshots in a coherent processing interval (CPI). None takes about a quarter of a second.
        user_positions_m: Each user's (x, y), or None where it is not known.
        calibration: Of the transmit chains, for angles.

    Returns:
        Each user's CPIs, in order of time. A new one begins every quarter of a CPI.
    """
    sizes = {"subcarriers": config.subcarriers, "users": config.users, "antennas": config.antennas}
    snapshots = checks.complex_array("snapshots", snapshots, snapshots=None, **sizes)
    radar = BistaticRadar(
        config, reports=reports, period_s=period_s, user_positions_m=user_positions_m, calibration=calibration
    )
    if len(snapshots) < (length := radar.sensors[0].length):
        raise ValueError(
            f"there are {len(snapshots)} snapshots, and a CPI takes {length}: give fewer reports"
        )
    return [sensed for snapshot in snapshots for sensed in radar.push(snapshot, None)]
