"""A sidecar serves one transmitter, and cannot tell whether that one is still running.

So a newcomer always takes over. If the first is running, it hears of that and takes the sidecar back, with
the newcomer named as its rival. The rival is refused from then on, and ends when it hears so.
"""

from ..common.reporting import FaultLog
from ..wire.messages import Claim
from ..wire.ordering import new_session

_ADVICE = "start a sidecar for each, with its own endpoints"


class Tenancy:
    """One run of one transmitter."""

    def __init__(self, faults: FaultLog) -> None:
        self.claim = Claim(new_session())
        self._faults = faults
        self._was_served = False

    def hear(self, served: Claim) -> None:
        """Raises ValueError if we are the newcomer."""
        ours = self.claim.transmitter
        if served.rival == ours:
            raise ValueError(f"another transmitter is using this sidecar: {_ADVICE}")
        if served.transmitter == ours:
            self._was_served = True
        elif self._was_served and served.transmitter not in (None, self.claim.rival):
            self.claim = Claim(ours, served.transmitter)
            self._faults.note("second-transmitter", f"a second transmitter came to our sidecar: {_ADVICE}")
