from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import pmt

from ..coding.mcs import link_settings
from ..common.storage import PathLike
from ..config import Config
from ..files.calibration import as_calibration, calibration_from_fields
from ..flowgraph import pdus, tags, wiring
from ..flowgraph.block import Block, Buffers, checked_config, has_ended
from ..methods.method import Design
from ..methods.other import AnyPrecoder
from ..methods.references import Reference
from ..transmit.chain import Chain
from ..transmit.credit import Credit
from ..transmit.ending import PacketSources
from ..transmit.framer import Framer
from ..transmit.holding import Holding
from ..transmit.station import Neighbours, Station
from ..transmit.timing import RadioTime, Timing
from ..waveform.calibration import Calibration
from ..waveform.reference.beams import Beams
from .user_receiver import user_receiver


class transmitter(Block):
    """Packets for each user in, one CP-OFDM stream per antenna out.

    Without data, frames still carry the sounding and the radar's beams. A user's packets wait until that
    user has reported its channel, and hold up no others. Every frame begun after a setter returns obeys
    it. The stream ends once all packet sources have ended, or `finish()` is called, and nothing is left
    to send. A run that ends with packets missing logs their totals.

    Ports:
        - `packets0`, `packets1`, … in: PDUs of 1 to 65,535 bytes. `packets` is another name for `packets0`.
        - `estimates` in: from each `user_receiver` in the same flowgraph.
        - `beams` in: from `target_tracker`, a dict of `angles_deg`, `shares` and `search_share`. They
          replace the config's target angles until those are set to others.
        - `tracks` in: from `target_tracker`. Each user is matched to a track, which then steers its data
          between reports, and gives its position in `statistics()`.
        - `calibration` in: a dict of a `Calibration`'s fields, as from `radio_calibrator`.
        - `precoder` in: optional, in the wire's format. It is refused with any `design` but ours.
        - Streams out: tagged `frame_start` with the frame's number, and `precoder` with its sequence number
          where a new one takes effect.
        - `statistics` out: as `statistics()`.

    Args:
        config: The numerology, shared with every receiver.
        design: The method: `"admm"`, `"zero_forcing"`, `"tuned_linear"`, `"paper"`, or your own function
            `design(config, channel, reference, noise_variance)`, or its place as `"FILE.py:NAME"`; see
            docs/own-precoder.md. What it returns is sent, at any PAPR. An external sidecar runs only ours.
        reference: A radar reference of your own, (antennas, subcarriers) in FFT order and at any level; or a
            function from the config to one, or that function's place. `beams` are then refused.
        modulation: `"auto"`, which follows each user's reports and losses, `"bpsk"`, `"qpsk"`, `"16qam"`,
            `"64qam"` or `"256qam"`, or a list with one per user. `None` gives `"auto"`, or `"qpsk"` in frame
            format 1, which lacks `"auto"` and `"256qam"`.
        fec: `"ldpc"`, at the rate that `"auto"` chooses or else 1/2; `"ldpc-2/3"`, `"ldpc-3/4"` or
            `"ldpc-5/6"`; `True` for the rate-1/2 convolutional code; or `False`. `None` gives `"ldpc"`, or
            `True` in frame format 1, which lacks LDPC.
        csi: An external sidecar's endpoint for estimates. Empty for the embedded sidecar.
        precoders: Its endpoint for precoders.
        keys: A folder made by `isacprecoder keys`, for a sidecar that asks for them.
        feedback_delay_frames: For simulation only, and at least 2. Frame k then waits for the precoder
            made from frame k − delay, whatever the machine's speed. New beams still come when they are ready.
        queue_packets: Packets held per user. More are refused and counted. `None` holds 128 MiB, in up to
            2,097,152 packets. A source that must wait for room goes through `stream_to_packets`.
        peak_dbfs: The highest sample. `None` gives −6 dBFS for `radio_device`, or when wired straight to a
            USRP or Soapy sink; and else unit mean power. A frame of another method's that would pass it is
            lowered as a whole, from the end of its sounding.
        window_samples: The fade between symbols, up to half the prefix. It narrows the spectrum and raises
            no peak. `None` gives a fitting one in frame format 2 or with `true_peak`, and else 0.
        calibration: A `Calibration` or its file.
        start_time_s: The radio's time of the first sample, or a function that gives it when that sample
            is made. It adds `tx_sob`, `tx_time` and `tx_eob` tags.
        burst_period_s: From one burst's start to the next. `None` sends continuously.
        burst_frames: Frames in a burst.
        frames: End after this many.
        stale_after_s: Warn after this long without a new precoder. 0 never warns.
        threads: For the solver. 0 is one per core, up to 8, or just one while that has time to spare.
        retransmit: Deliver each packet once and in order, sending it again if need be. `None` does so
            but in frame format 1, which cannot. A user that sends no block ACKs is sent each packet once.
        buffer_s: The signal held ahead of the radio. More rides out a busy host, and delays the feedback.
            `None` gives 5 ms in frame format 2, and 20 ms in format 1 or with `feedback_delay_frames`.
            `radio_device` makes that 15 ms for a radio that buffers little.

    Attributes:
        credits: What a `stream_to_packets` waits on, by the name of a packet port.
    """

    def __init__(
        self,
        config: Config,
        *,
        design: Design = "admm",
        reference: Reference = None,
        modulation: str | Sequence[str] | None = None,
        fec: bool | str | None = None,
        csi: str = "",
        precoders: str = "",
        keys: PathLike | None = None,
        feedback_delay_frames: int | None = None,
        queue_packets: int | None = None,
        peak_dbfs: float | None = None,
        window_samples: int | None = None,
        calibration: Calibration | PathLike | None = None,
        start_time_s: RadioTime | None = None,
        burst_period_s: float | None = None,
        burst_frames: int = 1,
        frames: int | None = None,
        stale_after_s: float = 2.0,
        threads: int = 0,
        retransmit: bool | None = None,
        buffer_s: float | None = None,
    ) -> None:
        super().__init__("transmitter", 0, checked_config(config).antennas)
        link = link_settings(config.frame_format, modulation, fec, retransmit)
        framer = Framer(config, queue_packets=queue_packets, **link)
        timing = Timing(config, start_time_s, burst_period_s, burst_frames)
        self._has_usual_buffer = buffer_s is None and config.frame_format > 1
        self._hold(Holding(config, buffer_s, feedback_delay_frames is not None))
        self._station = station = Station(
            config,
            Chain(config, framer, timing, peak_dbfs, window_samples, threads),
            self._faults,
            self._fail,
            design=design,
            reference=reference,
            calibration=as_calibration(calibration, config),
            csi=csi,
            precoders=precoders,
            keys=keys,
            feedback_delay_frames=feedback_delay_frames,
            frames=frames,
            stale_after_s=stale_after_s,
        )
        # `packets` is Companion's name for a lone port.
        self._packet_ports = {"packets": 0, **{f"packets{user}": user for user in range(config.users)}}
        for port, user in self._packet_ports.items():
            self._listen_in_batches(port, partial(station.take_packets, user, read=pdus.packet_bytes))
        self.credits: defaultdict[str, Credit] = defaultdict(Credit)
        self._listen_for("an estimate", "estimates", partial(station.take_report, pmt.serialize_str))
        self._listen_for("beams", "beams", self._take_beams)
        self._listen_for("tracks", "tracks", lambda message: station.lookout.take(pdus.read_value(message)))
        self._listen_for("a calibration", "calibration", self._take_calibration)
        self._listen("precoder", lambda message: station.take_precoder(pdus.serialise(message)))
        # GNU Radio's own handler would end us at the first source's end, with packets still queued.
        self._listen("system", lambda _: station.neighbours.sources.note_end())
        self._offer("statistics")

    @property
    def config(self) -> Config:
        """As the setters have left it."""
        return self._station.settings.state.scene.config

    @property
    def precoder(self) -> AnyPrecoder | None:
        """The newest; None before the first estimate."""
        return self._station.settings.state.precoder

    @property
    def turns(self) -> tuple[AnyPrecoder, ...]:
        """A precoder for each group of users that is served together. `precoder` is the first."""
        return self._station.settings.state.turns

    def set_config(self, config: Config) -> None:
        """Only rho, papr_db and target_angles_deg may differ from the running config."""
        self._station.change(lambda _: checked_config(config))

    def set_rho(self, rho: float) -> None:
        """The weight of data (1) against radar (0)."""
        self._station.change(lambda config: config.replace(rho=rho))

    def set_papr_db(self, papr_db: float) -> None:
        """The limit on peak over mean power, per antenna."""
        self._station.change(lambda config: config.replace(papr_db=papr_db))

    def set_target_angles_deg(self, angles_deg: float | Sequence[float]) -> None:
        """Where the beams point, from broadside. New angles take about a second to design."""
        self._station.change(lambda config: config.replace(target_angles_deg=angles_deg))

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        """A `Calibration`, its file, or None for ideal chains."""
        self._station.calibrate(as_calibration(calibration, self.config))

    def set_peak_dbfs(self, peak_dbfs: float | None) -> None:
        """The highest sample, or None for the default."""
        self._station.chain.set_peak_dbfs(peak_dbfs)

    def expect_radio(self, buffer_s: float | None = None) -> None:
        """Make the default level one that a radio does not clip. `radio_device` calls it.

        Args:
            buffer_s: A default for that argument, if the radio needs one. Give it before the start.
        """
        self._station.chain.feeds_radio = True
        if buffer_s is not None and self._has_usual_buffer:
            self._hold(Holding(self.config, buffer_s))

    def set_start_time_s(self, start_time_s: RadioTime | None) -> None:
        """For the next start of the flowgraph."""
        self._station.chain.timing.set_start(start_time_s)

    def restart_at(self, time_s: RadioTime) -> None:
        """End the burst with the next frame, and begin again at this radio time, as after an underflow."""
        self._station.chain.timing.restart_at(time_s)

    def finish(self) -> None:
        """End the stream once the queued packets are sent."""
        self._station.finish()

    def statistics(self) -> dict[str, Any]:
        """Counts of frames, packets, precoders and faults. docs/blocks.md lists the keys."""
        return self._station.statistics()

    def handle_general_work(
        self, room: int, lengths: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        # Most calls only want the next piece of a frame.
        return self._holding.hand_out(outputs, room) or self.general_work([], self._as_arrays(outputs, room))

    def _hold(self, holding: Holding) -> None:
        self._holding = holding
        self.set_output_multiple(holding.step_samples)
        self._reserve_output(holding.buffer_samples)

    def _started(self) -> None:
        wires = [wire for wire in wiring.message_wires(self) if wire.sink is self]
        users = [self._packet_ports[wire.sink_port] for wire in wires if wire.sink_port in self._packet_ports]
        others = [wire.source for wire in wires if wire.sink_port not in self._packet_ports]
        reporters = [wire.source for wire in wires if wire.sink_port == "estimates"]
        receivers = [each for each in reporters if isinstance(each, user_receiver)]
        if wiring.feeds_stock_radio(self):
            self.expect_radio()
        self._holding.restart()
        self._station.start(
            Neighbours(
                PacketSources(users, others.count(None), lambda: sum(map(has_ended, filter(None, others)))),
                [each.progress.wait_for for each in receivers],
                partial(self._handle_queued, "estimates"),
                partial(self._handle_queued, *self._packet_ports),
                {each.user: each.recipient.session for each in receivers if each.user < self.config.users},
            )
        )

    def _stopped(self) -> None:
        self._station.stop()
        self._handle_queued(*self._packet_ports)  # so that the totals count them
        if losses := self._station.traffic.losses():
            self._log.warning("%s", losses)

    def _room_at(self, port: str) -> int:
        return self._station.room(self._packet_ports[port]) - len(self._inboxes[port])

    def _take_beams(self, message: Any) -> None:
        self._station.settings.point(Beams.from_dict(pdus.read_value(message)))

    def _take_calibration(self, message: Any) -> None:
        calibration = calibration_from_fields(pdus.read_value(message))
        self._station.settings.calibrate(as_calibration(calibration, self.config))

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        for port, credit in self.credits.items():
            credit.grant(partial(self._room_at, port))
        held = self._holding.frame
        count = self._station.write(held or outputs, partial(tags.add_to_outputs, self.gateway, len(outputs)))
        if count <= 0:
            return count
        if self._has_listener("statistics"):
            self._publish("statistics", lambda: pdus.make_value(self.statistics()))
        return self._holding.begin_frame(outputs) if held else count
