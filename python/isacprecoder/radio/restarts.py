"""When a timed transmitter starts, and starts again after a fault. All times are the radio's."""

import math

START_LEAD_S = 0.2  # the USRP sink opens its own empty burst 0.15 s ahead
_LEAST_LEAD_S = 0.05  # more than the buffers hold, which the radio must first discard
_MOST_LEAD_S = 0.8  # under the second that the USRP sink waits for room
_SETTLED_S = 1.0


class Restarts:
    """The USRP sink stamps every packet with its time, so after one gap all the rest are late.

    Only a new `tx_time` ends that. Reports about the burst that was given up keep coming for a while, and
    must not cause further restarts.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._lead_s = _LEAST_LEAD_S
        self._began_s = -math.inf

    def first(self, now_s: float) -> float:
        self._lead_s = _LEAST_LEAD_S
        return self._begin(now_s + START_LEAD_S)

    def is_past(self, fault_s: float) -> bool:
        """Whether a fault at this time belongs to a burst that has been given up."""
        return fault_s < self._began_s - 0.5 / self._rate_hz

    def after_fault(self, now_s: float, late: bool) -> float:
        """Gives the burst up, after a late packet or else an underflow. Returns the next one's lead."""
        if now_s - self._began_s > _SETTLED_S + _MOST_LEAD_S:
            self._lead_s = _LEAST_LEAD_S
        elif late:
            self._lead_s = min(2 * self._lead_s, _MOST_LEAD_S)
        self._began_s = math.inf
        return self._lead_s

    def again(self, now_s: float) -> float:
        """Ask as the burst's first frame is made: a host that has stalled may take long to get that far."""
        return self._begin(now_s + self._lead_s)

    def _begin(self, time_s: float) -> float:
        """On a sample, or the radio's own rounding would change the loop delay with each burst."""
        self._began_s = math.ceil(time_s * self._rate_hz) / self._rate_hz
        return self._began_s
