import itertools
import time
from collections.abc import Sequence
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from .. import checks, pdus
from ..config import Config
from ..files.calibration import as_calibration
from ..link.framer import Framer
from ..reporting import Refusal
from ..sidecar.messages import decode_estimate
from ..sidecar.ordering import StaleWatch, UpdateGate
from ..storage import PathLike
from ..waveform import solvers
from ..waveform.calibration import Calibration
from ..waveform.output import EdgeWindow, level_for_peak
from ..waveform.precoder import Precoder
from .base import WORK_DONE, Block, Buffers, buffer_samples, checked_config
from .pacing import Pacing
from .steering import State, Steering
from .timing import Timing

_DRAIN_PATIENCE_S = 5.0
_DRAIN_PATIENCE_FRAMES = 64


class transmitter(Block):
    """Packets for each user in, one stream an antenna out. docs/blocks.md lists the ports and settings.

    The sidecar is embedded unless `csi` and `precoders` name another process's endpoints.
    `feedback_delay_frames` is for simulation only: the block then waits for its receivers.
    """

    def __init__(
        self,
        config: Config,
        *,
        modulation: str | Sequence[str] = "qpsk",
        fec: bool = False,
        csi: str = "",
        precoders: str = "",
        keys: PathLike | None = None,
        feedback_delay_frames: int | None = None,
        queue_packets: int = 1024,
        peak_dbfs: float | None = None,
        window_samples: int = 0,
        calibration: Calibration | PathLike | None = None,
        start_time_s: float | None = None,
        burst_period_s: float | None = None,
        burst_frames: int = 1,
        frames: int | None = None,
        stale_after_s: float = 2.0,
        threads: int = 0,
    ) -> None:
        super().__init__("transmitter", 0, checked_config(config).antennas)
        self._framer = Framer(config, modulation, fec, queue_packets)
        self._timing = Timing(config, start_time_s, burst_period_s, burst_frames)
        self._window = EdgeWindow(config, window_samples)
        self._threads = solvers.thread_count(threads)
        self._frame_limit = None if frames is None else checks.integer("frames", frames, 1)
        if feedback_delay_frames is not None:
            feedback_delay_frames = checks.integer("feedback_delay_frames", feedback_delay_frames, 2, 1000)
        self._feedback_delay = feedback_delay_frames
        calibration = as_calibration(calibration, config)
        self._stale = StaleWatch(self._faults, checks.real("stale_after_s", stale_after_s, 0))
        self._steering = Steering(
            config, calibration, (csi, precoders), keys, self._stale, self._faults, self._fail
        )
        self._gate = UpdateGate(self._faults)
        self.set_peak_dbfs(peak_dbfs)
        self._refused = [0] * config.users
        self._updates = 0
        self._finishing = False
        self._reset()

        self.set_output_multiple(config.frame_samples)
        self._reserve_output(buffer_samples(config))
        for user in range(config.users):
            self._listen(f"packets{user}", partial(self._take_packet, user))
        self._listen("packets", partial(self._take_packet, 0))  # Companion's name for a lone port
        self._listen("estimates", self._take_estimate)
        self._listen("precoder", self._take_precoder)
        self._listen("system", self._source_ended)
        self._offer("statistics")

    @property
    def config(self) -> Config:
        return self._steering.state.scene.config

    @property
    def precoder(self) -> Precoder | None:
        """The newest; None before the first estimate."""
        return self._steering.state.precoder

    def set_config(self, config: Config) -> None:
        """Only rho, papr_db and target_angles_deg may differ. Frames begun after it returns obey them."""
        self._steering.change(lambda _: checked_config(config))

    def set_rho(self, rho: float) -> None:
        self._steering.change(lambda config: config.replace(rho=rho))

    def set_papr_db(self, papr_db: float) -> None:
        self._steering.change(lambda config: config.replace(papr_db=papr_db))

    def set_target_angles_deg(self, angles_deg: float | Sequence[float]) -> None:
        self._steering.change(lambda config: config.replace(target_angles_deg=angles_deg))

    def set_calibration(self, calibration: Calibration | PathLike | None) -> None:
        self._steering.calibrate(as_calibration(calibration, self.config))

    def set_peak_dbfs(self, peak_dbfs: float | None) -> None:
        level_for_peak(self.config, peak_dbfs)
        self._peak_dbfs = peak_dbfs

    def set_start_time_s(self, start_time_s: float | None) -> None:
        """For the next start of the flowgraph."""
        self._timing.set_start(start_time_s)

    def finish(self) -> None:
        """End the stream once the queued packets are sent."""
        self._finishing = True

    def statistics(self) -> dict[str, Any]:
        precoder = self.precoder
        return {
            "frames": self._framer.frames,
            "data_frames": self._framer.data_frames,
            "packets_sent": [queue.sent for queue in self._framer.queues],
            "packets_queued": [len(queue) for queue in self._framer.queues],
            "packets_refused": list(self._refused),
            "precoder_updates": self._updates,
            "precoder_age_s": self._stale.age_s,
            "iterations": precoder.iterations if precoder else 0,
            "faults": self.faults,
        }

    def _reset(self) -> None:
        self._framer.frames = self._framer.data_frames = 0
        self._window.reset()
        self._tagged: State | None = None
        self._pacing: Pacing | None = None
        self._fed_users: set[int] = set()
        self._ended_sources = 0
        self._last_frame_sent = False
        self._data_sent_at = (time.monotonic(), 0)

    def _started(self) -> None:
        self._reset()
        self._stale.refresh()
        self._steering.source.start()

    def _stopped(self) -> None:
        self._finishing = False
        self._steering.source.stop()

    def _take_packet(self, user: int, message: Any) -> None:
        self._fed_users.add(user)
        try:
            if not self._framer.queues[user].put(pdus.packet_bytes(message)):
                raise Refusal("queue-full", "its queue is full")
        except ValueError as error:
            self._refused[user] += 1
            self._faults.refuse(f"a packet for user {user}", error)

    def _take_estimate(self, message: Any) -> None:
        try:
            estimate = decode_estimate(self.config, pdus.serialise(message))
        except ValueError as error:
            self._faults.refuse("an estimate", error)
            return
        if pacing := self._paced():
            pacing.hold(estimate)
        else:
            self._steering.source.submit([estimate])

    def _take_precoder(self, message: Any) -> None:
        if update := self._gate.admit(self.config, pdus.serialise(message)):
            self._steering.adopt(update)

    def _source_ended(self, message: Any) -> None:
        """GNU Radio's own handler would end us at the first source's end, with packets still queued."""
        self._ended_sources += 1

    def _paced(self) -> Pacing | None:
        if self._pacing is None and self._feedback_delay is not None:
            self._pacing = Pacing(self, self._steering.source, self._feedback_delay)
        return self._pacing

    def _work(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._last_frame_sent:
            return WORK_DONE
        first = self._framer.frames
        pacing = self._paced()
        if pacing and not pacing.ready_for(first):
            return 0
        state = self._steering.state
        config = state.scene.config
        affordable = solvers.symbols_per_call(config, state.precoder.iterations if state.precoder else 1)
        count = min(len(outputs[0]) // config.frame_samples, max(1, affordable // config.frame_symbols))
        # One frame without data follows the last packet, so that a delayed receiver gets all of it.
        drained = self._drained()
        count = 1 if pacing or drained else min(count, (self._frame_limit or first + count) - first)
        self._last_frame_sent = drained or first + count == self._frame_limit

        shape = count, config.frame_symbols, config.symbol_samples
        frames = [stream[: count * config.frame_samples].reshape(shape) for stream in outputs]
        levels = state.trims * level_for_peak(config, self._peak_dbfs)
        tag = partial(self._tag, state, range(first, first + count))
        if self._framer.write(frames, state.fixed, state.precoder, levels, self._threads, tag):
            self._data_sent_at = (time.monotonic(), first)
        for index in range(count if self._window.width else 0):
            if self._timing.begins_burst(first + index):
                self._window.reset()
            self._window.apply([antenna[index] for antenna in frames])
        if not pacing:
            self._stale.check()
        self._publish("statistics", lambda: pdus.make_value(self.statistics()))
        return count * config.frame_samples

    def _drained(self) -> bool:
        if self._ended_sources:  # their last packets may have come after the scheduler looked
            for user in ("", *range(self.config.users)):
                self._handle_queued(f"packets{user}")
        if not (self._finishing or 0 < len(self._fed_users) <= self._ended_sources):
            return False
        unsent = sum(map(len, self._framer.queues))
        at_s, at_frame = self._data_sent_at
        overdue = self._framer.frames - at_frame > _DRAIN_PATIENCE_FRAMES + (self._feedback_delay or 0)
        if unsent and overdue and (self._pacing or time.monotonic() - at_s > _DRAIN_PATIENCE_S):
            self._faults.note("unsent", f"ending with {unsent} packets unsent: their users have not reported")
            return True
        return not unsent

    def _tag(self, state: State, frames: range) -> None:
        start, size = self.nitems_written(0), state.scene.config.frame_samples
        tags = []
        if state.precoder is not None and state is not self._tagged:
            self._tagged = state
            self._updates += 1
            tags.append((start, "precoder", pmt.from_long(state.sequence)))
        for frame, offset in zip(frames, itertools.count(start, size)):
            tags.append((offset, "frame_start", pmt.from_long(frame)))
            tags += self._timing.tags(frame, offset, self._last_frame_sent and frame == frames[-1])
        add_tag, tag, antennas = self.gateway.add_item_tag, gr.tag_t(), range(len(state.trims))
        for offset, key, value in tags:
            tag.offset, tag.key, tag.value = offset, pmt.intern(key), value
            for antenna in antennas:
                add_tag(antenna, tag)
