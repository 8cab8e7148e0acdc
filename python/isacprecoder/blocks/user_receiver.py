from functools import partial

import pmt

from ..common import checks
from ..config import Config
from ..flowgraph import pdus
from ..flowgraph.block import Buffers, buffer_samples, checked_config
from ..flowgraph.sink import Sink
from ..receive.progress import Progress
from ..receive.receiver import Receiver, Report
from ..wire.messages import NO_CHANNEL, Estimate, encode_estimate
from ..wire.ordering import new_session


class user_receiver(Sink):
    """Finds frames in one user's samples, measures the channel, and recovers that user's packets.

    Its one input is the stream, at `config.sample_rate_hz` and at any level. Its outputs are messages:
    `packets`, `symbols` (each frame's equalised data), `quality` (a dict for each frame period) and
    `estimates` (reports for the transmitter). It reads the modulation and code from each frame's header.

    Args:
        config: The transmitter's.
        user: Whose data to decode, counted from 0.
        equaliser: "affine" also removes the radar reference. "plain" leaves it in, in format 1 only.
        channel_every_s: Report the channel only this often, to spare the way back; 0 for every frame. The
            reports between still carry the SINR and the acknowledgements.

    Attributes:
        progress: What a transmitter with `feedback_delay_frames` waits on.
        user: As given.
        recipient: What it has delivered. That outlasts `stop()`, so that no packet is delivered twice.
    """

    def __init__(
        self, config: Config, user: int, *, equaliser: str = "affine", channel_every_s: float = 0.0
    ) -> None:
        self._config = checked_config(config)
        every_s = checks.real("channel_every_s", channel_every_s, 0, 3600)
        self._channel_every = round(every_s * config.sample_rate_hz / config.frame_samples)
        super().__init__("user_receiver", 1, max(config.frame_samples, buffer_samples(config) // 4))
        self._new_receiver = partial(Receiver, config, user, equaliser)
        self._receiver = self._new_receiver()
        self.user, self.recipient = int(user), self._receiver.recipient
        self.progress = Progress()
        self._offer("packets", "symbols", "quality", "estimates")

    def _started(self) -> None:
        self._receiver = self._new_receiver(recipient=self.recipient)
        self._session, self._channel_due = new_session(), 0
        self.progress.restart()

    def _stopped(self) -> None:
        self.progress.end()
        if lost := self.recipient.failed:  # a frame that was never heard may have held more
            self._log.warning("ending with packets missing: user %d has lost at least %d", self.user, lost)

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        for report in self._receiver.push(inputs[0]):
            self._announce(report)
            self.progress.reach(report.quality["frame"])
        self.gateway.consume_each(len(inputs[0]))
        self._call_again_with(self._receiver.missing)
        return 0

    def _announce(self, report: Report) -> None:
        origin = {"user": self.user, "frame": report.quality["frame"]}
        if report.quality["found"]:
            self._publish("estimates", partial(self._estimate, report))
        if report.symbols is not None:
            self._publish("symbols", partial(pdus.make_pdu, origin, report.symbols))
        if report.packets and self._has_listener("packets"):
            metadata, port = pdus.make_value(origin), self._output_ports["packets"]
            # All are made first, so that their listener is woken once.
            for message in [pmt.cons(metadata, pdus.make_value(packet)) for packet in report.packets]:
                self.gateway.message_port_pub(port, message)
        if report.newer_format:
            self._faults.note("newer-format", "a frame is in a newer format than this release reads")
        if report.other_format:
            ours = self._config.frame_format
            self._faults.note("other-format", f"frames are in format {3 - ours}, but frame_format is {ours}")
        self._publish("quality", partial(pdus.make_value, report.quality))

    def _estimate(self, report: Report) -> object:
        ours = self.user, report.noise_variance, report.quality["frame"], self._session
        channel = NO_CHANNEL
        if report.channel is not None and report.quality["frame"] >= self._channel_due:
            channel, self._channel_due = report.channel, report.quality["frame"] + self._channel_every
        estimate = Estimate(channel, *ours, report.frame, report.precoder_age, report.link)
        return pmt.deserialize_str(encode_estimate(estimate))
