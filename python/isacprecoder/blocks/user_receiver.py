import threading
from functools import partial

import numpy as np
import pmt

from .. import pdus
from ..config import Config
from ..link.receiver import Receiver, Report
from ..sidecar.messages import Estimate, encode_estimate
from ..sidecar.ordering import new_session
from .base import Block, Buffers, checked_config


class user_receiver(Block):
    """One user's samples in; `packets`, `symbols`, `quality` and `estimates` out as messages."""

    def __init__(self, config: Config, user: int, *, equaliser: str = "affine") -> None:
        super().__init__("user_receiver", 1)
        self._new_receiver = partial(Receiver, checked_config(config), user, equaliser)
        self._progress = threading.Condition()
        self._restart()
        self._user = int(user)
        self._offer("packets", "symbols", "quality", "estimates")

    def _wait_for_frame(self, frame: int, timeout_s: float) -> bool:
        """Whether all messages about that frame period are out, for a transmitter that paces itself."""
        with self._progress:
            return self._progress.wait_for(lambda: self._reported >= frame, timeout_s) or self._ended

    def _restart(self) -> None:
        self._receiver = self._new_receiver()
        self._session = new_session()
        self._reported = -1

    def _started(self) -> None:
        self._restart()

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        for report in self._receiver.push(inputs[0]):
            self._announce(report)
            with self._progress:
                self._reported = report.quality["frame"]
                self._progress.notify_all()
        self.consume_each(len(inputs[0]))
        return 0

    def _announce(self, report: Report) -> None:
        frame = report.quality["frame"]
        origin = {"user": self._user, "frame": frame}
        if report.channel is not None:
            link = (report.frame, report.precoder_age, report.link) if hasattr(Estimate, "link") else ()
            estimate = Estimate(
                report.channel, self._user, report.noise_variance, frame, self._session, *link
            )
            self._publish("estimates", lambda: pmt.deserialize_str(encode_estimate(estimate)))
        if report.symbols is not None:
            self._publish("symbols", partial(pdus.make_pdu, origin, report.symbols))
        for packet in report.packets:
            self._publish("packets", partial(pdus.make_pdu, origin, np.frombuffer(packet, np.uint8)))
        if report.newer_format:
            self._faults.note("newer-format", "a frame is in a newer format than this release reads")
        self._publish("quality", partial(pdus.make_value, report.quality))
